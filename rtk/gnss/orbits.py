"""The ephemerides at hand, and which of them holds for a satellite at a time."""

import math

import numpy as np

from rtk.gnss.arrays import Floats, Integers
from rtk.gnss.ephemeris import Ephemeris, GlonassEphemeris
from rtk.gnss.propagation import ORBIT, orbit_row, propagate
from rtk.gnss.signals import SATELLITE_LIMIT, System, system_of
from rtk.gnss.time import SECOND_NS

_MINUTE_NS = 60 * SECOND_NS

# How far from its reference time an ephemeris is used. It stays good to a few metres there.
_REACH_NS = {
    System.GPS: 150 * _MINUTE_NS,
    System.GLONASS: 45 * _MINUTE_NS,
    System.GALILEO: 180 * _MINUTE_NS,
    System.BEIDOU: 150 * _MINUTE_NS,
    System.QZSS: 120 * _MINUTE_NS,
}
_UPLOAD_NS = _MINUTE_NS  # GPS marks a fresh upload by a reference time a few seconds early
_REVIEW_NS = 2 * _MINUTE_NS
_STREAMED_LIMIT = 8  # for each satellite, so that a daemon's memory does not grow
_NEVER_NS = -(2**62)

_Shelf = dict[tuple[int, str], Ephemeris]  # by reference time and message


class Orbits:
    """Holds ephemerides from any stream, and computes satellite states from them."""

    def __init__(self) -> None:
        self.table = np.zeros(SATELLITE_LIMIT, ORBIT)  # the ephemeris in use, by satellite
        self.version = 0  # changes with `table`
        self.glonass_channels = np.zeros(SATELLITE_LIMIT, np.int64)
        self._streamed: dict[int, _Shelf] = {}
        self._read_ahead: dict[int, _Shelf] = {}
        self._chosen: dict[int, Ephemeris | None] = {}
        self._chosen_at_ns = np.full(SATELLITE_LIMIT, _NEVER_NS)

    def add(self, ephemeris: Ephemeris, *, read_ahead: bool = False) -> None:
        """Keep an ephemeris: for good if it was read ahead, else until newer ones displace it."""
        if not _is_plausible(ephemeris):
            return
        satellite, key = ephemeris.satellite, (ephemeris.toe_ns, _message(ephemeris))
        shelf = (self._read_ahead if read_ahead else self._streamed).setdefault(satellite, {})
        if shelf.get(key) == ephemeris:
            return
        shelf[key] = ephemeris
        if not read_ahead and len(shelf) > _STREAMED_LIMIT:
            del shelf[next(iter(shelf))]
        self._chosen_at_ns[satellite] = _NEVER_NS
        if isinstance(ephemeris, GlonassEphemeris):
            self.glonass_channels[satellite] = ephemeris.channel

    def ephemerides(self) -> list[Ephemeris]:
        satellites = sorted(self._read_ahead.keys() | self._streamed.keys())
        return [ephemeris for satellite in satellites for ephemeris in self._held(satellite)]

    def choose(self, satellite: int, time_ns: int) -> Ephemeris | None:
        """The healthy ephemeris nearest in time, unless a newer one calls the satellite sick."""
        reach_ns = _REACH_NS[system_of(satellite)]
        valid = [e for e in self._held(satellite) if abs(e.toe_ns - time_ns) <= reach_ns]
        best = min(
            (e for e in valid if e.healthy),
            key=lambda e: (abs(e.toe_ns - time_ns), _message(e) == "FNAV"),
            default=None,
        )
        if best is None or any(
            not e.healthy and e.toe_ns + _UPLOAD_NS >= best.toe_ns for e in valid
        ):
            return None
        return best

    def select(self, satellites: Integers, time_ns: int) -> None:
        """Bring `table` up to date for these satellites."""
        due = abs(self._chosen_at_ns[satellites] - time_ns) > _REVIEW_NS
        for satellite in satellites[due].tolist():
            self._chosen_at_ns[satellite] = time_ns
            ephemeris = self.choose(satellite, time_ns)
            if ephemeris is not self._chosen.get(satellite):
                self._chosen[satellite] = ephemeris
                self.table[satellite] = orbit_row(ephemeris)
                self.version += 1

    def selected_states(self, satellites: Integers, times_ns: Integers) -> Floats:
        """Rows of ECEF position, velocity and clock from `table` as it stands; NaN if no orbit."""
        states = np.full((len(satellites), 7), np.nan)
        propagate(self.table, satellites, times_ns, states)
        return states

    def states(self, satellites: Integers, times_ns: Integers) -> tuple[Floats, Floats, Floats]:
        """Positions (m), velocities (m/s) and clocks (s) at times within a moment of each other.

        Each is in the ECEF frame of its own time. Clocks include relativity but no group delay.
        """
        if len(satellites):
            self.select(satellites, int(times_ns[0]))
        states = self.selected_states(satellites, times_ns)
        return states[:, :3], states[:, 3:6], states[:, 6]

    def _held(self, satellite: int) -> list[Ephemeris]:
        shelf = self._read_ahead.get(satellite, {}) | self._streamed.get(satellite, {})
        return list(shelf.values())


def _message(ephemeris: Ephemeris) -> str:
    return "FDMA" if isinstance(ephemeris, GlonassEphemeris) else ephemeris.message


def _is_plausible(ephemeris: Ephemeris) -> bool:
    """Receivers send zeroed and half-filled records for satellites that they have just found."""
    if not 0 < ephemeris.satellite < SATELLITE_LIMIT or not 0 <= ephemeris.toe_ns < -_NEVER_NS:
        return False
    is_glonass = system_of(ephemeris.satellite) == System.GLONASS
    if isinstance(ephemeris, GlonassEphemeris):
        return is_glonass and 2.4e7 < math.hypot(*ephemeris.position_m) < 2.7e7
    return (
        not is_glonass
        and 0 <= ephemeris.toc_ns < -_NEVER_NS
        and 4500 < ephemeris.sqrt_a_sqrtm < 7000
        and 0 <= ephemeris.eccentricity < 0.5
    )
