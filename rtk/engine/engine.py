"""One rover's engine: it takes records, runs each epoch through the stages, and reports."""

import math
from collections import deque

import numpy as np

from rtk.engine import antennas, reasons, report
from rtk.engine.base import SAME_INSTANT_NS, BaseStation, Site
from rtk.engine.differences import difference
from rtk.engine.history import FixHistory
from rtk.engine.kalman import Estimate
from rtk.engine.pair import Pair
from rtk.engine.relative import RelativeSolver
from rtk.engine.report import Progress
from rtk.engine.residuals import Place, Residuals, satellite_states
from rtk.engine.settings import Settings
from rtk.engine.single import SinglePoint, doppler_velocity, solve_single
from rtk.engine.solution import Base, Event, SatelliteCounts, SkySignal, Solution, Status
from rtk.engine.tracking import TrackedEpoch, Tracker
from rtk.gnss.arrays import Floats
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.observations import Epoch
from rtk.gnss.records import LeapSeconds, Record, StationEquipment
from rtk.gnss.time import SECOND_NS, leap_seconds_at

_MOVING_BASE_WAIT_NS = 3 * SECOND_NS
_CONTRADICTION_M, _CONTRADICTION_SIGMAS = 50.0, 6.0
_EVENT_LIMIT = 1000  # for callers that never take them


class Engine:
    """Give it the base's records and the rover's as they come; rover epochs return solutions.

    Engines for several rovers can share one `base`, which then takes the base's records itself.
    """

    def __init__(self, settings: Settings | None = None, base: BaseStation | None = None) -> None:
        self._settings = settings = settings or Settings()
        self._base = base or BaseStation(settings)
        self._mask_rad = math.radians(settings.elevation_mask_deg)
        self._tracker = Tracker(settings.systems)
        self._antenna = antennas.AntennaChoice(settings.antennas, settings.rover_antenna)
        self._solver = RelativeSolver(settings)
        self._history = FixHistory()
        self._events: deque[Event] = deque(maxlen=_EVENT_LIMIT)
        self._waiting: deque[TrackedEpoch] = deque()
        self._site: Site | None = None
        self._latest_ns: int | None = None
        self._leap_seconds: int | None = None
        self._place: Place | None = None
        self._progress: Progress | None = None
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
            tracked = self._admit(record)
            return self._solve(tracked) if tracked else None
        if isinstance(record, Ephemeris):
            self._base.orbits.add(record)
        elif isinstance(record, LeapSeconds):
            self._leap_seconds = record.count
        elif isinstance(record, StationEquipment):
            self._antenna.add(record)
        return None

    def take_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def sky(self) -> list[SkySignal]:
        """The signals of the latest epoch."""
        return report.sky(self._progress) if self._progress else []

    def float_ambiguities(self) -> tuple[Floats, Floats] | None:
        """The latest epoch's double-difference ambiguities in cycles, and their covariance."""
        relative = self._progress and self._progress.relative
        if not (relative and relative.floats):
            return None
        floats, members = relative.floats, relative.phases.take(relative.floats.members)
        order = np.lexsort((members["satellite"], members["bias"]))  # as steady as the sky
        return floats.values[order], floats.covariance[np.ix_(order, order)]

    def _admit(self, epoch: Epoch) -> TrackedEpoch | None:
        """The epoch to solve now."""
        if epoch.time_ns == self._latest_ns:
            return None
        if self._latest_ns is not None and epoch.time_ns < self._latest_ns:
            self._solver = RelativeSolver(self._settings)
            self._waiting.clear()
        self._latest_ns = epoch.time_ns
        tracked = self._tracker.follow(epoch)
        return self._await_base(tracked) if self._settings.mode == "moving-base" else tracked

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

    def _solve(self, epoch: TrackedEpoch) -> Solution | None:
        progress = self._progress = self._locate(epoch)
        single, time_ns = progress.single, progress.time_ns
        reason = self._relate(progress, single) if single else None
        solution = None
        if single:
            leap_seconds = self._leap_seconds or self._base.leap_seconds or leap_seconds_at(time_ns)
            time_in_fix_s = self._history.time_in_fix_s(time_ns, progress.fix)
            solution = report.solution(progress, single, leap_seconds, time_in_fix_s)
        counts = report.counts(progress, solution.satellites if solution else 0)
        if solution is None:
            reason = reasons.no_position(counts)
        elif reason is None and progress.relative is None:
            reason = reasons.few_in_common(counts)
        self.status = Status(time_ns, progress.fix, reason, counts)
        self._events.extend(self._history.add(time_ns, self.status))
        return solution

    def _locate(self, epoch: TrackedEpoch) -> Progress:
        orbits = self._base.orbits
        orbits.select(epoch.satellites, epoch.time_ns)
        states = satellite_states(epoch, orbits)
        single = solve_single(epoch, states, orbits, self._place, self._mask_rad)
        progress = Progress(epoch, int(np.count_nonzero(np.isfinite(states[:, 0]))), single)
        if single:
            self._place = single.residuals.place
            progress.velocity = doppler_velocity(single.residuals.rows)
        return progress

    def _relate(self, progress: Progress, single: SinglePoint) -> str | None:
        """Go on from the single-point solution with the base. Returns why there is no fix."""
        time_ns, settings = progress.epoch.time_ns, self._settings
        partner = self._base.epoch_for(time_ns)
        site = partner.site if partner else self._base.site
        if site and site.base:
            progress.base, progress.base_place = site.base, site.place
        if partner is None or site is None:
            return reasons.NO_BASE
        age_ns = time_ns - partner.tracked.time_ns
        age_s = round(age_ns / SECOND_NS, 3) if age_ns > SAME_INSTANT_NS else 0.0
        if age_ns > settings.max_age_s * SECOND_NS + SAME_INSTANT_NS:
            return reasons.stale(age_s, settings.max_age_s)
        if settings.mode == "moving-base" and age_s:
            return reasons.NOT_SIMULTANEOUS
        base = self._base.residuals(partner)
        if base and settings.mode == "moving-base":
            x, y, z = base.place.ecef_m.tolist()
            progress.base, progress.base_place = Base(site.station_id, (x, y, z)), base.place
            progress.base_covariance = partner.covariance
        if site is not self._site:
            self._site, self._solver = site, RelativeSolver(settings)
        # While a base's position is on its way, its code solution lets the ambiguities settle.
        pair = self._pair(single, base, age_s, progress.velocity) if base else None
        relative = self._solver.solve(pair) if pair else None
        if pair is None or progress.base is None:
            is_moving = settings.mode == "moving-base"
            return (
                reasons.NO_BASE_SOLUTION if is_moving else reasons.no_base_position(site.station_id)
            )

        if relative and site.is_confirmed and _contradicts(relative.baseline, pair.single):
            return reasons.BASE_MOVED  # its new position message may be many seconds away
        progress.age_s, progress.common, progress.relative = age_s, pair.rows, relative
        if site.misplaced_m and not (relative and relative.reason is None):
            return reasons.misplaced_base(site.misplaced_m)
        return relative.reason if relative else None

    def _pair(
        self, single: SinglePoint, base: Residuals, age_s: float, velocity: Estimate | None
    ) -> Pair:
        rover, base_m = single.residuals, base.place.ecef_m
        rows = difference(rover, base, self._mask_rad)
        antennas.correct(rows, self._antenna.calibration, self._base.antenna.calibration)
        coarse = Estimate(single.position.value - base_m, single.position.covariance)
        origin_m, up = rover.place.ecef_m - base_m, base.place.horizon[2]
        return Pair(rover.time_ns, rows, origin_m, up, age_s, coarse, velocity)


def _contradicts(relative: Estimate, single: Estimate) -> bool:
    distance_m = math.dist(relative.value.tolist(), single.value.tolist())
    sigma_m = math.sqrt(relative.total_variance + single.total_variance)
    return distance_m > max(_CONTRADICTION_M, _CONTRADICTION_SIGMAS * sigma_m)
