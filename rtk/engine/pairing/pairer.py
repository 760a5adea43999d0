"""The second stage: finds a rover epoch its partner from the base, and differences the two."""

import math
from collections import deque
from dataclasses import dataclass

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.ranges import FAR_FROM_M, MOVING_BASE_WAIT_NS, SAME_INSTANT_NS
from rtk.engine.pairing.base import BaseEpoch, BaseStation
from rtk.engine.pairing.differences import difference
from rtk.engine.pairing.distance import ModelBlend, remove_tides_and_wind_up
from rtk.engine.pairing.interpolation import interpolate
from rtk.engine.pairing.pair import Pair
from rtk.engine.pairing.site import Site
from rtk.engine.pairing.trends import carry_forward
from rtk.engine.ranges import antennas
from rtk.engine.ranges.arcs import TrackedEpoch
from rtk.engine.ranges.residuals import Place, Residuals
from rtk.engine.ranges.rover import Standalone
from rtk.engine.ranges.single_point import SinglePoint
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Base
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.time import SECOND_NS


@dataclass(slots=True, eq=False)
class Pairing:
    """What is known of the base for one rover epoch."""

    shortfall: Shortfall | None = None  # why no baseline may be reported
    site: Site | None = None
    base: Base | None = None
    base_place: Place | None = None
    base_covariance: Floats | None = None  # of a moving base's position
    age_s: float = 0.0
    pair: Pair | None = None
    is_base_moving: bool = False


class Pairer:
    def __init__(
        self, settings: Settings, base: BaseStation, antenna: antennas.AntennaChoice
    ) -> None:
        self._base, self._rover_antenna = base, antenna
        self._is_moving = settings.mode == "moving-base"
        self._max_age_ns = settings.max_age_s * SECOND_NS + SAME_INSTANT_NS
        self._mask_rad = math.radians(settings.elevation_mask_deg)
        self._waiting: deque[TrackedEpoch] = deque()
        self._latest_ns = 0
        self._site: Site | None = None  # of the last pair
        self._blend = ModelBlend(base.model)

    def release(self, epoch: TrackedEpoch) -> TrackedEpoch | None:
        """The rover epoch to solve now: this one, unless a moving base keeps it waiting."""
        if epoch.time_ns < self._latest_ns:
            self._site = None
            self._waiting.clear()
        self._latest_ns = epoch.time_ns
        return self._await_base(epoch) if self._is_moving else epoch

    def pair(self, rover: Standalone) -> Pairing:
        if rover.single is None:
            return Pairing(Shortfall.NO_POSITION)
        partner, later = self._partners(rover.epoch.time_ns)
        site = partner.site if partner else self._base.site
        pairing = Pairing(site=site, is_base_moving=self._is_moving)
        if site and site.base:
            pairing.base, pairing.base_place = site.base, site.place
        if partner is None or site is None:
            pairing.shortfall = Shortfall.NO_BASE
            return pairing
        age_ns = abs(rover.epoch.time_ns - partner.tracked.time_ns)
        if later:
            age_ns = min(age_ns, later.tracked.time_ns - rover.epoch.time_ns)
        pairing.age_s = _seconds(age_ns)
        if age_ns > self._max_age_ns:
            pairing.shortfall = Shortfall.STALE_BASE
        elif self._is_moving and pairing.age_s:
            pairing.shortfall = Shortfall.NOT_SIMULTANEOUS
        elif base := self._base.residuals(partner):
            if self._is_moving:
                x, y, z = base.place.ecef_m.tolist()
                pairing.base, pairing.base_place = Base(site.station_id, (x, y, z)), base.place
                pairing.base_covariance = partner.covariance
            # While a base's position is on its way, its code solution lets the ambiguities settle.
            pairing.pair = self._difference(rover, rover.single, base, partner, later)
        pairing.shortfall = pairing.shortfall or site.shortfall
        if pairing.shortfall is None and not (pairing.pair and pairing.base):
            pairing.shortfall = (
                Shortfall.NO_BASE_SOLUTION if self._is_moving else Shortfall.NO_BASE_POSITION
            )
        return pairing

    def _partners(self, time_ns: int) -> tuple[BaseEpoch | None, BaseEpoch | None]:
        """The base's epoch to difference against, and a later one to interpolate towards."""
        before, after = self._base.epoch_for(time_ns), self._base.epoch_after(time_ns)
        age_ns = time_ns - before.tracked.time_ns if before else math.inf
        if after is None or age_ns <= SAME_INSTANT_NS:
            return before, None
        due_ns = after.tracked.time_ns - time_ns
        if before and before.site is after.site and age_ns + due_ns <= 2 * self._max_age_ns:
            return before, after
        return after if due_ns <= self._max_age_ns < age_ns else before, None

    def _await_base(self, epoch: TrackedEpoch) -> TrackedEpoch | None:
        """A moving base's old epochs are of no use, so the rover's wait for their partners."""
        self._waiting.append(epoch)
        chosen = None
        for waiting in self._waiting:
            partner = self._base.epoch_for(waiting.time_ns)
            if partner and waiting.time_ns - partner.tracked.time_ns <= SAME_INSTANT_NS:
                chosen = waiting
        if chosen is None and epoch.time_ns - self._waiting[0].time_ns > MOVING_BASE_WAIT_NS:
            chosen = self._waiting[0]
        while chosen and self._waiting and self._waiting[0].time_ns <= chosen.time_ns:
            self._waiting.popleft()
        return chosen

    def _difference(
        self,
        rover: Standalone,
        single: SinglePoint,
        base: Residuals,
        partner: BaseEpoch,
        later: BaseEpoch | None,
    ) -> Pair:
        residuals, base_m = single.residuals, base.place.ecef_m
        rows = self._single_differences(residuals, base)
        age_s, due_s = self._bring_up_to_date(rows, residuals, partner, later)
        antennas.correct(rows, self._rover_antenna.calibration, self._base.antenna.calibration)
        coarse = Estimate(single.position.value - base_m, single.position.covariance)
        origin_m, up = residuals.place.ecef_m - base_m, base.place.horizon[2]
        is_first, self._site = partner.site is not self._site, partner.site
        if is_first:
            self._blend = ModelBlend(self._base.model)
        if math.hypot(*origin_m.tolist()) > FAR_FROM_M:
            remove_tides_and_wind_up(rows, residuals, base)
            self._blend.smooth(rows, residuals, base)
        time_ns, velocity = residuals.time_ns, rover.velocity
        return Pair(time_ns, rows, origin_m, up, age_s, coarse, velocity, is_first, due_s)

    def _single_differences(self, rover: Residuals, base: Residuals) -> Table:
        trusted = base.without(self._base.left_out)
        return difference(rover, trusted, self._base.orbits.table, self._mask_rad)

    def _bring_up_to_date(
        self, rows: Table, rover: Residuals, partner: BaseEpoch, later: BaseEpoch | None
    ) -> tuple[float, float]:
        """Returns the pair's `age_s` and `due_s`."""
        age_s = _seconds(rover.time_ns - partner.tracked.time_ns)
        if later and (ahead := self._base.residuals(later)):
            due_s = _seconds(later.tracked.time_ns - rover.time_ns)
            later_rows = self._single_differences(rover, ahead)
            interpolate(rows, later_rows, partner.trends, age_s, due_s)
            return age_s, due_s
        if age_s:
            carry_forward(rows, partner.trends, age_s)
        return max(age_s, 0.0), max(-age_s, 0.0)


def _seconds(span_ns: int) -> float:
    return round(span_ns / SECOND_NS, 3) if abs(span_ns) > SAME_INSTANT_NS else 0.0
