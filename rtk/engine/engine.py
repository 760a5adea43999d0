"""One rover's engine: it takes records, runs each epoch through the stages, and reports."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from rtk.engine import reasons, report
from rtk.engine.base import SAME_INSTANT_NS, BaseStation, Site
from rtk.engine.differences import NO_DIFFERENCES, difference
from rtk.engine.equipment import Equipment, phase_centre_excess_m
from rtk.engine.history import FixHistory
from rtk.engine.pair import Pair
from rtk.engine.relative import Relative, RelativeSolver
from rtk.engine.residuals import Residuals, satellite_states
from rtk.engine.settings import Settings
from rtk.engine.single import Estimate, SinglePoint, doppler_velocity, solve_single
from rtk.engine.solution import (
    Ambiguities,
    Base,
    Event,
    Fix,
    SatelliteCounts,
    SkySignal,
    Solution,
    Status,
)
from rtk.engine.tracking import TrackedEpoch, Tracker
from rtk.gnss.antenna import Antenna, antenna_key
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.frames import enu_rotation, to_geodetic
from rtk.gnss.observations import Epoch
from rtk.gnss.records import LeapSeconds, Record
from rtk.gnss.time import SECOND_NS, leap_seconds_at

_MILLISECOND_NS = 1_000_000
_MOVING_BASE_WAIT_NS = 3 * SECOND_NS
_EVENT_LIMIT = 1000  # for callers that never take them

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Progress:
    """How far one epoch got."""

    epoch: TrackedEpoch
    with_orbit: int = 0
    single: SinglePoint | None = None
    velocity: Estimate | None = None
    base: Base | None = None
    age_s: float | None = None
    common: Table = field(default_factory=lambda: NO_DIFFERENCES)
    relative: Relative | None = None


class Engine:
    """Give it the base's records and the rover's as they come; rover epochs return solutions.

    Engines for several rovers can share one `base`, which then takes the base's records itself.
    """

    def __init__(self, settings: Settings | None = None, base: BaseStation | None = None) -> None:
        self._settings = settings or Settings()
        self._base = base or BaseStation(self._settings)
        self._mask_rad = math.radians(self._settings.elevation_mask_deg)
        self._tracker = Tracker(self._settings.systems)
        self._equipment = Equipment()
        self._solver = RelativeSolver(self._settings)
        self._history = FixHistory()
        self._events: deque[Event] = deque(maxlen=_EVENT_LIMIT)
        self._waiting: deque[TrackedEpoch] = deque()
        self._unknown_antennas: set[str] = set()
        self._site: Site | None = None
        self._latest_ns: int | None = None
        self._leap_seconds: int | None = None
        self._position_m: Floats | None = None
        self._progress: _Progress | None = None
        self.status = Status(None, None, reasons.NO_ROVER, SatelliteCounts())

    def add_base(self, record: Record) -> None:
        self._events.extend(self._base.add(record))

    def add_navigation(self, record: Record) -> None:
        """Read ahead: keep an ephemeris for whenever it holds. Other records are ignored."""
        if isinstance(record, Ephemeris):
            self._base.orbits.add(record, read_ahead=True)

    def add_rover(self, record: Record) -> Solution | None:
        """The solution, if the record is an epoch and has one; `status` tells why if not."""
        if isinstance(record, Epoch):
            return self._add_epoch(record)
        if isinstance(record, Ephemeris):
            self._base.orbits.add(record)
        elif isinstance(record, LeapSeconds):
            self._leap_seconds = record.count
        else:
            self._equipment.add(record)
        return None

    def take_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def sky(self) -> list[SkySignal]:
        """The signals of the latest epoch."""
        if self._progress is None:
            return []
        single, relative = self._progress.single, self._progress.relative
        return report.sky_signals(
            self._progress.epoch.signals,
            single.residuals.rows if single else NO_DIFFERENCES,
            self._progress.common if relative else single.used if single else NO_DIFFERENCES,
            relative.fixed if relative else NO_DIFFERENCES,
        )

    def float_ambiguities(self) -> tuple[Floats, Floats] | None:
        """The latest epoch's double-difference ambiguities in cycles, and their covariance."""
        relative = self._progress and self._progress.relative
        if not (relative and relative.floats):
            return None
        size = relative.floats.size
        return relative.floats.values[:size].copy(), relative.floats.covariance[:size, :size].copy()

    def _add_epoch(self, epoch: Epoch) -> Solution | None:
        if epoch.time_ns == self._latest_ns:
            return None
        if self._latest_ns is not None and epoch.time_ns < self._latest_ns:
            self._solver = RelativeSolver(self._settings)
            self._waiting.clear()
        self._latest_ns = epoch.time_ns
        tracked: TrackedEpoch | None = self._tracker.follow(epoch)
        if tracked and self._settings.mode == "moving-base":
            tracked = self._await_base(tracked)
        if tracked is None:
            return None

        progress = self._progress = _Progress(tracked)
        self._locate(progress)
        reason = self._relate(progress, progress.single) if progress.single else None
        solution = self._solution(progress, progress.single) if progress.single else None
        counts = _counts(progress, solution)
        if solution is None:
            reason = reasons.no_position(counts)
        elif progress.age_s is not None and progress.relative is None:
            reason = reasons.few_in_common(counts)
        time_ns = solution.time_ns if solution else tracked.time_ns
        self.status = Status(time_ns, solution.fix if solution else None, reason, counts)
        self._events.extend(self._history.add(time_ns, self.status))
        return solution

    def _await_base(self, epoch: TrackedEpoch) -> TrackedEpoch | None:
        """A moving base's old epochs are of no use, so the rover's wait for their partners."""
        self._waiting.append(epoch)
        chosen = None
        for waiting in self._waiting:
            partner = self._base.epoch_for(waiting.time_ns)
            if partner and waiting.time_ns - partner.tracked.time_ns <= SAME_INSTANT_NS:
                chosen = waiting
        if chosen is None and epoch.time_ns - self._waiting[0].time_ns > _MOVING_BASE_WAIT_NS:
            chosen = self._waiting[0]
        while chosen and self._waiting and self._waiting[0].time_ns <= chosen.time_ns:
            self._waiting.popleft()
        return chosen

    def _locate(self, progress: _Progress) -> None:
        epoch, orbits = progress.epoch, self._base.orbits
        orbits.select(epoch.satellites, epoch.time_ns)
        states = satellite_states(epoch, orbits)
        progress.with_orbit = int(np.count_nonzero(np.isfinite(states[:, 0])))
        progress.single = solve_single(epoch, states, orbits, self._position_m, self._mask_rad)
        if progress.single:
            self._position_m = progress.single.position.value
            progress.velocity = doppler_velocity(progress.single.residuals.rows)

    def _relate(self, progress: _Progress, single: SinglePoint) -> str | None:
        """Go on from the single-point solution with the base. Returns why there is no fix."""
        time_ns, is_moving = progress.epoch.time_ns, self._settings.mode == "moving-base"
        progress.base = None if is_moving else self._base.info
        partner = self._base.epoch_for(time_ns)
        if partner is None:
            return reasons.NO_BASE
        age_ns = time_ns - partner.tracked.time_ns
        age_s = round(age_ns / SECOND_NS, 3) if age_ns > SAME_INSTANT_NS else 0.0
        if age_s > self._settings.max_age_s + SAME_INSTANT_NS / SECOND_NS:
            return reasons.stale(age_s, self._settings.max_age_s)
        if is_moving and age_s:
            return reasons.NOT_SIMULTANEOUS
        base = self._base.residuals(partner)
        if base is None and is_moving:
            return reasons.NO_BASE_SOLUTION
        if base is None:
            return reasons.no_base_position(partner.site.station_id)
        if partner.site is not self._site:
            self._site, self._solver = partner.site, RelativeSolver(self._settings)

        progress.base = Base(partner.site.station_id, report.as_vector(base.position_m))
        progress.age_s = age_s
        pair = self._pair(single, base, age_s, progress.velocity)
        progress.common, progress.relative = pair.rows, self._solver.solve(pair)
        reason = progress.relative.reason if progress.relative else None
        if reason and partner.site.misplaced_m:
            return reasons.misplaced_base(partner.site.misplaced_m)
        return reason

    def _pair(
        self, single: SinglePoint, base: Residuals, age_s: float, velocity: Estimate | None
    ) -> Pair:
        rover = single.residuals
        rows = difference(rover, base, self._mask_rad)
        for sign, name in (
            (1, self._settings.rover_antenna or self._equipment.antenna),
            (-1, self._settings.base_antenna or self._base.equipment.antenna),
        ):
            if antenna := self._calibration(name):
                excess_m = sign * phase_centre_excess_m(antenna, rows)
                rows["phase_m"] -= excess_m
                rows["code_m"] -= excess_m
        origin_m, up = (
            rover.position_m - base.position_m,
            base.position_m / math.hypot(*base.position_m),
        )
        coarse = replace(single.position, value=single.position.value - base.position_m)
        return Pair(rover.time_ns, rows, origin_m, up, age_s, coarse, velocity)

    def _calibration(self, name: str) -> Antenna | None:
        antennas = self._settings.antennas
        if not (antennas and name):
            return None
        key = antenna_key(name)
        # IGS practice: an uncalibrated radome counts as none.
        antenna = antennas.get(key) or antennas.get(antenna_key(key.partition(" ")[0]))
        if antenna is None and key not in self._unknown_antennas:
            self._unknown_antennas = {key, *list(self._unknown_antennas)[:8]}
            log.warning("The ANTEX file has no antenna %r, so it goes uncorrected.", key)
        return antenna

    def _solution(self, progress: _Progress, single: SinglePoint) -> Solution:
        relative, base = progress.relative, progress.base
        position = single.position
        velocity_mps = progress.velocity.value if progress.velocity else None
        if relative and base:
            position = replace(relative.baseline, value=base.ecef_m + relative.baseline.value)
            velocity_mps = relative.velocity_mps if velocity_mps is None else velocity_mps

        # Outputs give the time to a millisecond, so the position is moved to that instant.
        exact_ns = progress.epoch.time_ns - round(single.clock_s * SECOND_NS)
        time_ns = (exact_ns + _MILLISECOND_NS // 2) // _MILLISECOND_NS * _MILLISECOND_NS
        ecef_m = position.value
        if velocity_mps is not None and self._settings.mode != "moving-base":
            ecef_m = ecef_m + velocity_mps * ((time_ns - exact_ns) / SECOND_NS)

        lat_rad, lon_rad, height_m = to_geodetic(ecef_m)
        horizon = enu_rotation(lat_rad, lon_rad)
        covariance_enu = horizon @ position.covariance @ horizon.T
        (ee, en, eu), (_, nn, nu), (_, _, uu) = covariance_enu.tolist()
        baseline_enu_m, attitude = None, None
        if base:
            base_horizon = enu_rotation(*to_geodetic(base.ecef_m)[:2])
            baseline_enu_m = report.as_vector(base_horizon @ (ecef_m - base.ecef_m))
            if relative and self._settings.mode == "moving-base":
                attitude = report.attitude(baseline_enu_m, covariance_enu)
        fix = relative.fix if relative else Fix.SINGLE
        satellites = report.one_per_satellite(progress.common) if relative else single.used
        return Solution(
            time_ns=time_ns,
            leap_seconds=self._leap_seconds or self._base.leap_seconds or leap_seconds_at(time_ns),
            fix=fix,
            time_in_fix_s=self._history.time_in_fix_s(time_ns, fix),
            ecef_m=report.as_vector(ecef_m),
            lat_deg=math.degrees(lat_rad),
            lon_deg=math.degrees(lon_rad),
            height_m=height_m,
            sigma_enu_m=(math.sqrt(ee), math.sqrt(nn), math.sqrt(uu)),
            covariance_en_eu_nu_m2=(en, eu, nu),
            baseline_enu_m=baseline_enu_m,
            velocity_enu_mps=None
            if velocity_mps is None
            else report.as_vector(horizon @ velocity_mps),
            satellites=len(satellites),
            hdop=report.horizontal_dilution(satellites, horizon),
            age_s=progress.age_s if relative else None,
            ambiguities=relative.ambiguities if relative else Ambiguities(),
            base=base,
            attitude=attitude,
        )


def _counts(progress: _Progress, solution: Solution | None) -> SatelliteCounts:
    fixed = progress.relative.fixed if progress.relative else NO_DIFFERENCES
    return SatelliteCounts(
        tracked=len(progress.epoch.satellites),
        with_orbit=progress.with_orbit,
        common=len(set(progress.common["satellite"].tolist())),
        used=solution.satellites if solution else 0,
        fixed=len(set(fixed["satellite"].tolist())),
    )
