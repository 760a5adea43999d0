"""Compares each of the base's epochs with earlier ones: for its steps, and for its trends."""

from dataclasses import replace

import numpy as np

from rtk.engine.constants.ranges import (
    ADRIFT_MPS,
    COMPLETE_SHARE,
    COMPLETE_WITHIN_NS,
    POSITION_WAIT_NS,
    SAME_INSTANT_NS,
    SKY_RATE_RADPS,
    TREND_STEP_NS,
)
from rtk.engine.pairing.steps import Step, measure_step, step_by_arcs
from rtk.engine.pairing.trends import Trends
from rtk.engine.ranges.arcs import TrackedEpoch
from rtk.engine.ranges.residuals import Place, RangeModel, Residuals
from rtk.gnss.arrays import Integers
from rtk.gnss.time import SECOND_NS


class Watch:
    def __init__(self, model: RangeModel) -> None:
        self._model = model
        self.trends = Trends()
        self.ignored = np.empty(0, np.int64)  # satellites whose ranges are grossly wrong
        self.latest: Residuals | None = None
        self.origin: Residuals | None = None  # from which the latest step was measured
        self._last: Residuals | None = None  # the latest, unless that has lost messages
        self._reference: Residuals | None = None  # where the trends last learnt
        self._misplaced_m = 0.0
        self._was_broken = False

    def settle(self, place: Place, epoch: TrackedEpoch, misplaced_m: float) -> None:
        """Go on from this epoch at another place, which the code finds so far from the truth."""
        self.trends.doubt(max(misplaced_m, self._misplaced_m))
        self.latest = self._last = self._reference = self._residuals(place, epoch)
        self._misplaced_m = misplaced_m

    def follow(self, epoch: TrackedEpoch) -> Step:
        """The step since the last epoch, or since the reference if the base is creeping."""
        if self._last is None or self._reference is None:
            return Step()
        last = self.origin = self._model.refreshed(self._last)
        now = self.latest = self._residuals(last.place, epoch)
        gap_ns = now.time_ns - last.time_ns
        step = measure_step(self.trends.changes(last, now), now.rows)
        # Lock times are capped, so they vouch for no long gap. And of a base whose arcs never last,
        # one more break is no news.
        is_broken = step.is_broken or not 0 < gap_ns <= POSITION_WAIT_NS
        if self._was_broken or is_broken != step.is_broken:
            step = replace(step, is_broken=is_broken and not self._was_broken)
        self._was_broken = is_broken
        if not (step.is_broken or step.has_moved):
            step = self._learn(self._reference, now) or step
        if step.is_broken or step.has_moved or gap_ns < 0:
            self._last = self._reference = now
        elif len(now.rows) >= COMPLETE_SHARE * len(last.rows) or gap_ns > COMPLETE_WITHIN_NS:
            self._last = now
        else:
            self._last = last
        return step

    def measure_from(self, origin: Residuals, epoch: TrackedEpoch) -> Step:
        now = self._residuals(origin.place, epoch)
        return measure_step(self.trends.changes(self._model.refreshed(origin), now), now.rows)

    def adrift(self, satellites: Integers) -> Integers:
        """Those whose residuals run away, unless that is the rule, as under a dithered clock."""
        limit_mps = ADRIFT_MPS + self._misplaced_m * SKY_RATE_RADPS
        chosen: Integers = satellites[np.abs(self.trends.table["rate_mps"][satellites]) > limit_mps]
        return chosen if 4 * len(chosen) < len(satellites) else chosen[:0]

    def _learn(self, reference: Residuals, now: Residuals) -> Step | None:
        """Returns the step since the reference if that is a move, which must teach nothing."""
        span_ns = now.time_ns - reference.time_ns
        if span_ns < TREND_STEP_NS - SAME_INSTANT_NS:
            return None
        reference = self._model.refreshed(reference)
        changes = self.trends.changes(reference, now)
        creep = step_by_arcs(changes, now.rows)
        if creep and creep.has_moved:
            self.origin = reference
            return creep
        self.trends.learn(changes, span_ns / SECOND_NS, now.time_ns)
        self._reference = now
        return None

    def _residuals(self, place: Place, epoch: TrackedEpoch) -> Residuals:
        return self._model.residuals(place, epoch, self._model.states(epoch)).without(self.ignored)
