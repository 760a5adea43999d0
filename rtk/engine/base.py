"""The reference station: its recent epochs, each bound to the place where it was measured."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtk.engine.equipment import Equipment
from rtk.engine.residuals import Residuals, residuals_at, satellite_states
from rtk.engine.settings import Settings
from rtk.engine.single import SinglePoint, solve_single
from rtk.engine.solution import Base, Event
from rtk.engine.tracking import TrackedEpoch, Tracker
from rtk.gnss.arrays import Vector
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.frames import is_near_ground
from rtk.gnss.observations import Epoch
from rtk.gnss.orbits import Orbits
from rtk.gnss.records import LeapSeconds, Record, StationPosition
from rtk.gnss.time import SECOND_NS

SAME_INSTANT_NS = 25_000_000  # receivers tag one instant differently, each by its own clock

_HISTORY = 1200  # epochs: a rover's stream may lag the base's
_COMPLETE_SHARE = 0.75
_COMPLETE_WITHIN_NS = 5 * SECOND_NS
_SAME_PLACE_M = 0.001
_CHECK_EVERY_NS = 10 * SECOND_NS
_DOUBT_BEYOND_M = 30.0  # more than the errors of a code solution under open sky
_DOUBTS_TO_SAY_SO = 3


@dataclass(slots=True, eq=False)
class Site:
    """One station at one place. Ambiguities never pass from one site to another."""

    station_id: str
    stated_m: Vector | None = None
    misplaced_m: float | None = None  # how far off the position is, if the code says it is


@dataclass(slots=True, eq=False)
class BaseEpoch:
    tracked: TrackedEpoch
    site: Site


class BaseStation:
    """Takes the base's records. Any number of engines can share one."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self.orbits = Orbits()
        self.equipment = Equipment()
        self.leap_seconds: int | None = None
        self.site: Site | None = None
        self._tracker = Tracker(self._settings.systems)
        self._epochs: deque[BaseEpoch] = deque(maxlen=_HISTORY)
        self._announced: StationPosition | None = None
        self._modelled: deque[tuple[BaseEpoch, int, Residuals]] = deque(maxlen=4)
        self._checked_ns = 0
        self._doubts = 0

    @property
    def info(self) -> Base | None:
        position_m = self.site and self.position_of(self.site)
        return Base(self.site.station_id, position_m) if self.site and position_m else None

    @property
    def latest_ns(self) -> int | None:
        return self._epochs[-1].tracked.time_ns if self._epochs else None

    def add(self, record: Record) -> list[Event]:
        if isinstance(record, Epoch):
            return self._add_epoch(record)
        if isinstance(record, Ephemeris):
            self.orbits.add(record)
        elif isinstance(record, LeapSeconds):
            self.leap_seconds = record.count
        elif isinstance(record, StationPosition):
            if is_near_ground(record.ecef_m) and self._settings.mode != "moving-base":
                self._announced = record
                return self._take_position()
        else:
            self.equipment.add(record)
        return []

    def position_of(self, site: Site) -> Vector | None:
        return self._settings.base_ecef_m or site.stated_m

    def epoch_for(self, time_ns: int) -> BaseEpoch | None:
        """The latest epoch up to that time, or a slightly older one if messages of it were lost."""
        end = bisect_right(self._epochs, time_ns + SAME_INSTANT_NS, key=_time_ns)
        if not end:
            return None
        best = latest = self._epochs[end - 1]
        if self._settings.mode == "moving-base":
            return latest
        for index in range(end - 2, -1, -1):
            older = self._epochs[index]
            if older.site is not latest.site or time_ns - _time_ns(older) > _COMPLETE_WITHIN_NS:
                break
            if len(best.tracked.satellites) < _COMPLETE_SHARE * len(older.tracked.satellites):
                best = older
        return best

    def residuals(self, epoch: BaseEpoch) -> Residuals | None:
        """With the ephemerides now selected, so that they are the rover's. None if unplaced."""
        for known, version, residuals in self._modelled:
            if known is epoch and version == self.orbits.version:
                return residuals
        if self._settings.mode == "moving-base":
            guess_m = self._modelled[0][2].position_m if self._modelled else None
            single = self._locate(epoch, guess_m)
            position_m = single.position.value if single else None
        else:
            position_m = self.position_of(epoch.site)
        if position_m is None:
            return None
        states = satellite_states(epoch.tracked, self.orbits)
        residuals = residuals_at(np.array(position_m, float), epoch.tracked, states, self.orbits)
        self._modelled.appendleft((epoch, self.orbits.version, residuals))
        return residuals

    def _add_epoch(self, epoch: Epoch) -> list[Event]:
        latest_ns = self.latest_ns
        if latest_ns is not None and epoch.time_ns < latest_ns - _COMPLETE_WITHIN_NS:
            self._epochs.clear()  # the stream has started over
        elif latest_ns is not None and epoch.time_ns <= latest_ns:
            return []
        events = []
        if self.site is None:
            self.site = Site(epoch.station_id)
        elif not _may_be_same(epoch.station_id, self.site.station_id):
            message = f"The base changed from station {self.site.station_id} to {epoch.station_id}."
            events.append(Event(epoch.time_ns, "base_changed", message))
            self.site = Site(epoch.station_id)
            self.equipment.keep_only(epoch.station_id)
        self.site.station_id = self.site.station_id or epoch.station_id
        events += self._take_position()
        self._epochs.append(BaseEpoch(self._tracker.follow(epoch), self.site))
        if abs(epoch.time_ns - self._checked_ns) >= _CHECK_EVERY_NS:
            self._checked_ns = epoch.time_ns
            events += self._check_position(self._epochs[-1])
        return events

    def _take_position(self) -> list[Event]:
        """A position waits until epochs of its station come."""
        site, announced = self.site, self._announced
        if not (site and announced and _may_be_same(site.station_id, announced.station_id)):
            return []
        self._announced = None
        if site.stated_m is None:
            site.station_id, site.stated_m = announced.station_id, announced.ecef_m
            return []
        moved_m = math.dist(site.stated_m, announced.ecef_m)
        if moved_m < _SAME_PLACE_M:
            return []
        self.site = Site(announced.station_id, announced.ecef_m)
        message = f"The stated position of base {announced.station_id} moved by {moved_m:.3f} m."
        return [Event(self.latest_ns or 0, "base_changed", message)]

    def _check_position(self, epoch: BaseEpoch) -> list[Event]:
        site, position_m = epoch.site, self.position_of(epoch.site)
        if position_m is None or self._settings.mode == "moving-base":
            return []
        self.orbits.select(epoch.tracked.satellites, epoch.tracked.time_ns)
        single = self._locate(epoch, position_m)
        if single is None:
            return []
        off_m = math.dist(single.position.value, position_m)
        if off_m < max(_DOUBT_BEYOND_M, 4 * math.sqrt(single.position.covariance.trace())):
            self._doubts, site.misplaced_m = 0, None
            return []
        self._doubts += 1
        if self._doubts < _DOUBTS_TO_SAY_SO or site.misplaced_m is not None:
            return []
        site.misplaced_m = off_m
        message = (
            f"The base position is {off_m:.0f} m from the base's own code solution, and the "
            "rover inherits that error; check the base's coordinates."
        )
        return [Event(epoch.tracked.time_ns, "base_position_doubtful", message)]

    def _locate(self, epoch: BaseEpoch, guess_m: object) -> SinglePoint | None:
        states = satellite_states(epoch.tracked, self.orbits)
        start_m = None if guess_m is None else np.array(guess_m, float)
        mask_rad = math.radians(self._settings.elevation_mask_deg)
        return solve_single(epoch.tracked, states, self.orbits, start_m, mask_rad)


def _time_ns(epoch: BaseEpoch) -> int:
    return epoch.tracked.time_ns


def _may_be_same(station_id: str, other_id: str) -> bool:
    return not station_id or not other_id or station_id == other_id
