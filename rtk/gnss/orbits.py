"""The broadcast and precise orbits at hand, and which of them holds for a satellite at a time."""

import math
from collections.abc import Mapping

import numpy as np

from rtk.gnss.antenna import Antenna, Antennas
from rtk.gnss.arrays import Floats, Integers
from rtk.gnss.ephemeris import Ephemeris, GlonassEphemeris
from rtk.gnss.orbit_errors import broadcast_sigma_m, is_premature, least_precise_sigma_m
from rtk.gnss.precise import PreciseOrbit, PreciseOrbits
from rtk.gnss.propagation import FIT, ORBIT, orbit_row, propagate
from rtk.gnss.signals import SATELLITE_LIMIT, System, system_of
from rtk.gnss.time import SECOND_NS
from rtk.kernels import loop

_MINUTE_NS = 60 * SECOND_NS

# How long before and after its reference time an ephemeris is used. It stays good to a few metres
# there. Galileo's are meant for the four hours after it. Before it they are a last resort, for a
# satellite that rose later at the station which logged them: 2 m off at an hour, 30 m at three.
_REACH_MINUTES = {
    System.GPS: (150, 150),
    System.GLONASS: (45, 45),
    System.GALILEO: (60, 240),
    System.BEIDOU: (150, 150),
    System.QZSS: (120, 120),
}
_UPLOAD_NS = _MINUTE_NS  # GPS marks a fresh upload by a reference time a few seconds early
_REVIEW_NS = 2 * _MINUTE_NS
_MISFIT_SIGMA_M = 3.0  # precise samples that are no smoother than this are damaged
_STREAMED_LIMIT = 8  # for each satellite, so that a daemon's memory does not grow
_NEVER_NS = -(2**62)

_Shelf = dict[tuple[int, str], Ephemeris]  # by reference time and message


class Orbits:
    """Holds orbits from any stream or file, and computes satellite states from them.

    A precise orbit goes before a broadcast one. The clock stays the broadcast one where there is
    any, since it cancels between receivers, and a system's satellites must agree on their time.
    """

    def __init__(self, antennas: Mapping[str, Antenna] | None = None) -> None:
        self.table = np.zeros(SATELLITE_LIMIT, ORBIT)  # what is in use, by satellite
        self.version = 0  # changes with the states that `table` gives, however little
        self.glonass_channels = np.zeros(SATELLITE_LIMIT, np.int64)
        self._precise = PreciseOrbits(antennas.satellites if isinstance(antennas, Antennas) else ())
        self._fits, self._runge_kutta = np.zeros((SATELLITE_LIMIT, 2), FIT), np.empty((4, 6))
        self._streamed: dict[int, _Shelf] = {}
        self._read_ahead: dict[int, _Shelf] = {}
        self._chosen: dict[int, Ephemeris | None] = {}
        self._chosen_at_ns = np.full(SATELLITE_LIMIT, _NEVER_NS)

    def add(self, ephemeris: Ephemeris | PreciseOrbit, *, read_ahead: bool = False) -> None:
        """Keep an orbit: for good if precise or read ahead, else until newer ones displace it."""
        if isinstance(ephemeris, PreciseOrbit):
            self._precise.add(ephemeris)
            self._chosen_at_ns[:] = _NEVER_NS
            return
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
        valid = self._valid(satellite, time_ns)
        best = min(
            (e for e in valid if e.healthy),
            key=lambda e: (
                is_premature(e, time_ns),
                abs(e.toe_ns - time_ns),
                _message(e) == "FNAV",
            ),
            default=None,
        )
        if best is None or any(
            not e.healthy and e.toe_ns + _UPLOAD_NS >= best.toe_ns for e in valid
        ):
            return None
        return best

    def select(self, satellites: Integers, time_ns: int) -> None:
        """Bring `table` up to date for these satellites."""
        while satellite := _first_due(self._chosen_at_ns, satellites, time_ns):
            self._chosen_at_ns[satellite] = time_ns
            self._review(satellite, time_ns)

    def selected_states(self, satellites: Integers, times_ns: Integers) -> Floats:
        """Rows of ECEF position, velocity and clock from `table` as it stands; NaN if no orbit."""
        states = np.empty((len(satellites), 7))
        propagate(self.table, self._fits, satellites, times_ns, self._runge_kutta, states)
        if self._precise:
            self._precise.overwrite(satellites, times_ns, states)
        return states

    def states(self, satellites: Integers, times_ns: Integers) -> tuple[Floats, Floats, Floats]:
        """Positions (m), velocities (m/s) and clocks (s) at times within a moment of each other.

        Each is in the ECEF frame of its own time. Clocks include relativity but no group delay.
        """
        if len(satellites):
            self.select(satellites, int(times_ns[0]))
        states = self.selected_states(satellites, times_ns)
        return states[:, :3], states[:, 3:6], states[:, 6]

    def _review(self, satellite: int, time_ns: int) -> None:
        row, arc = self.table[satellite], self._precise.arcs[satellite]
        ephemeris = self.choose(satellite, time_ns)
        is_refitted = bool(self._precise) and self._precise.fit(satellite, time_ns)
        is_precise = arc["is_used"] = self._can_use_arc(satellite, time_ns, ephemeris)
        has_stepped = (
            ephemeris is not self._chosen.get(satellite) or is_precise != row["is_precise"]
        )
        if has_stepped:
            self._chosen[satellite], revision = ephemeris, row["revision"] + 1
            self.table[satellite] = orbit_row(ephemeris)
            row["is_precise"], row["revision"] = is_precise, revision
        self.version += bool(has_stepped or is_refitted)
        if is_precise:
            row["channel"] = self.glonass_channels[satellite]
            row["sigma_m"] = max(arc["sigma_m"], least_precise_sigma_m(satellite, ephemeris))
        elif ephemeris:
            row["sigma_m"] = broadcast_sigma_m(ephemeris, time_ns)

    def _can_use_arc(self, satellite: int, time_ns: int, ephemeris: Ephemeris | None) -> bool:
        arc = self._precise.arcs[satellite]
        if not (arc["origin_ns"] and arc["sigma_m"] < _MISFIT_SIGMA_M):
            return False
        if ephemeris:
            return bool(arc["sigma_m"] < 2 * broadcast_sigma_m(ephemeris, time_ns))
        is_sick = bool(self._valid(satellite, time_ns))
        lacks_channel = system_of(satellite) == System.GLONASS and not self._held(satellite)
        return not (is_sick or lacks_channel or math.isnan(arc["clock_s"] + arc["clock_drift"]))

    def _valid(self, satellite: int, time_ns: int) -> list[Ephemeris]:
        before, after = _REACH_MINUTES[system_of(satellite)]
        first_ns, last_ns = time_ns - after * _MINUTE_NS, time_ns + before * _MINUTE_NS
        return [e for e in self._held(satellite) if first_ns <= e.toe_ns <= last_ns]

    def _held(self, satellite: int) -> list[Ephemeris]:
        shelf = self._read_ahead.get(satellite, {}) | self._streamed.get(satellite, {})
        return list(shelf.values())


@loop
def _first_due(chosen_at_ns: Integers, satellites: Integers, time_ns: int) -> int:
    """The first satellite whose choice of orbit wants a review, or 0."""
    for satellite in satellites:
        if satellite and abs(chosen_at_ns[satellite] - time_ns) > _REVIEW_NS:
            return int(satellite)
    return 0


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
