"""What the demo's subscriber makes of the positions it receives."""

import math
from typing import Any

from rtk.gnss.arrays import Vector
from rtk.gnss.time import from_week
from rtk.simulation.simulator import Step

_ROW = "{:<10}  {:<12}  {:>13}  {:>13}  {:>10}  {:>10}  {:>9}"
HEADING = _ROW.format("UTC", "fix", "latitude", "longitude", "height", "satellites", "error")
_LINE_EVERY = 6  # positions, unless the fix changes sooner
_MATCH_NS = 10_000_000  # coarser than the receiver's clock offset, finer than its interval


class Score:
    def __init__(self) -> None:
        self.positions = 0
        self.fixed = 0
        self._awaited: dict[int, Vector] = {}
        self._fix = ""
        self._square_sum_m2 = self._worst_m = 0.0

    @property
    def is_up_to_date(self) -> bool:
        return not self._awaited

    def expect(self, step: Step) -> None:
        self._awaited[round(step.truth.time_ns / _MATCH_NS)] = step.truth.ecef_m

    def add(self, position: dict[str, Any]) -> str | None:
        """Compares a position message with the truth, and now and then returns a line to show."""
        key = round(from_week(position["gps_week"], position["gps_tow_s"]) / _MATCH_NS)
        truth_m = self._awaited.get(key)
        if truth_m is None:  # MQTT may deliver a message twice
            return None
        self._awaited = {later: ecef_m for later, ecef_m in self._awaited.items() if later > key}
        error_m = math.dist(position["ecef_m"], truth_m)
        self.positions += 1
        if position["fix"] == "fixed":
            self.fixed += 1
            self._square_sum_m2 += error_m**2
            self._worst_m = max(self._worst_m, error_m)
        changed, self._fix = position["fix"] != self._fix, position["fix"]
        return _line(position, error_m) if changed or not self.positions % _LINE_EVERY else None

    def summary(self) -> str:
        text = f"{self.positions} positions came over MQTT, {self.fixed} of them fixed."
        if not self.fixed:
            return text
        rms_m = math.sqrt(self._square_sum_m2 / self.fixed)
        return (
            f"{text}\nTheir 3D error against the simulated truth: "
            f"{_length(rms_m)} RMS, {_length(self._worst_m)} at worst."
        )


def _line(position: dict[str, Any], error_m: float) -> str:
    return _ROW.format(
        position["time"][11:21],
        position["fix"],
        f"{position['lat_deg']:.8f}",
        f"{position['lon_deg']:.8f}",
        f"{position['height_m']:.3f} m",
        position["satellites"],
        _length(error_m),
    )


def _length(metres: float) -> str:
    return f"{metres * 1000:.0f} mm" if metres < 1 else f"{metres:.2f} m"
