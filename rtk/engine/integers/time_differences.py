"""Carries a fix to the next epochs by time-differenced phases, between updates of the filter.

While the phases run unbroken the integers stay the same, so a small fit gives the rover's step.
Anything unusual ends that, and the epoch goes the full way.
"""

import math
from dataclasses import replace

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.algebra.robust import EQUATION, robust_fit
from rtk.engine.constants import integers as constants
from rtk.engine.errors.variances import WeightedPair
from rtk.engine.integers.baseline import Relative
from rtk.engine.integers.posterior import Mixture, widened
from rtk.engine.pairing.pair import Pair
from rtk.engine.solution import Fix
from rtk.gnss.arrays import Floats, Mask, Table, new_table
from rtk.gnss.signals import BAND_LIMIT
from rtk.gnss.time import SECOND_NS
from rtk.kernels import inner_loop, loop

_TIME_TAGS_S = 0.01  # they are not round


class TimeDifferences:
    """From one fix, at the epoch of `weighted`, for at most `interval_s`."""

    def __init__(
        self, weighted: WeightedPair, fix: Relative, interval_s: float, largest_m: float
    ) -> None:
        """The baseline's sigma may grow to `largest_m`."""
        assert fix.is_fixed is not None
        self._start, self._fix, self._multipath_s = weighted.pair, fix, weighted.multipath_s
        self._held = weighted.pair.rows, weighted.variances, fix.is_fixed
        self._interval_s, self._largest_m2 = interval_s + _TIME_TAGS_S, largest_m**2
        self._offset_m = fix.baseline.value - weighted.pair.origin_m
        self._phases = int(np.count_nonzero(fix.is_fixed))
        self._last_s, self._last_m = 0.0, fix.baseline.value
        self.is_spent = False  # the filter is due for an update

    @property
    def step_m(self) -> Floats:
        """From the fix to the last epoch that was carried."""
        return self._last_m - self._fix.baseline.value

    def carry(self, pair: Pair) -> Relative | None:
        """The fix at this epoch, or None if it must be solved in full."""
        fix, span_s = self._fix, (pair.time_ns - self._start.time_ns) / SECOND_NS
        step_s = span_s - self._last_s
        if not (0 < 2 * step_s <= self._interval_s and span_s <= self._interval_s):
            return None
        decayed = -math.expm1(-span_s / self._multipath_s)
        equations, is_fixed, own_share = self._equations(pair, span_s, decayed)
        if not (step := self._step(equations, own_share)):
            return None

        # The step takes out the echoes that have passed, so the fix's allowance for them goes too.
        baseline_m = fix.baseline.value + step.value - decayed * fix.fault_m
        baseline = Estimate(baseline_m, fix.baseline.covariance + step.covariance)
        components = widened(fix.errors.components, step.covariance)
        errors, figures = Mixture(components, fix.errors.reported_m), fix.ambiguities
        if lost := self._phases - len(equations):
            figures = replace(figures, fixed=figures.fixed - lost)
        carried = Relative(Fix.FIXED, baseline, errors, None, figures, is_fixed, continues=True)
        carried.problem = fix.problem
        if fix.velocity_mps is not None:
            carried.velocity_mps = (baseline.value - self._last_m) / step_s
        self._last_s, self._last_m = span_s, baseline.value
        self.is_spent = span_s + step_s > self._interval_s
        return carried

    def _equations(self, pair: Pair, span_s: float, decayed: float) -> tuple[Table, Mask, float]:
        """What `_differences` gives, with the mask of its phases; no equation after a fade."""
        equations, is_fixed = new_table(self._phases, EQUATION), np.zeros(len(pair.rows), np.bool_)
        offsets_m = self._offset_m, self._fix.baseline.value - pair.origin_m
        is_same_base = abs(pair.age_s - self._start.age_s - span_s) < _TIME_TAGS_S
        model = span_s, decayed, constants.CARRYING.lasting_share
        count, fade_db, own_share = _differences(
            *self._held, pair.rows, *offsets_m, *model, is_same_base, equations, is_fixed
        )
        return equations[: count * (fade_db < constants.CARRYING.fade_db)], is_fixed, own_share

    def _step(self, equations: Table, own_share: float) -> Estimate | None:
        limits = constants.CARRYING
        if len(equations) < (1 - limits.lost_share) * self._phases:
            return None
        fit = robust_fit(equations, len(self._start.rows))
        if not fit or fit.variance_factor > limits.variance_factor:
            return None
        step_m2, fix_m2 = fit.estimate.total_variance, self._fix.baseline.total_variance
        # What an old base epoch adds, an update of the filter would have too.
        spare_m2 = max(limits.variance_share * fix_m2, limits.negligible_m**2)
        if own_share * step_m2 > spare_m2 or fix_m2 + step_m2 > self._largest_m2:
            return None
        return None if _has_slip(equations, limits.slip_sigmas, limits.slip_m) else fit.estimate


@inner_loop
def _key(row: Table) -> int:
    return int(row["satellite"] * BAND_LIMIT + row["band"])


@loop
def _differences(
    before: Table,
    variances: Table,
    was_fixed: Mask,
    now: Table,
    offset_before_m: Floats,
    offset_m: Floats,
    span_s: float,
    decayed: float,
    lasting_share: float,
    is_same_base: bool,
    equations: Table,
    is_fixed: Mask,
) -> tuple[int, float, float]:
    """An equation for each fixed phase that is unbroken.

    Returns their number, their mean fade, and the share of their variance that is not ageing.
    """
    count = index = 0
    fade_db = weights = fresh_weights = 0.0
    for earlier in range(len(before)):
        if not was_fixed[earlier]:
            continue
        old, variance, equation = before[earlier], variances[earlier], equations[count]
        while index < len(now) - 1 and _key(now[index]) < _key(old):
            index += 1
        new = now[index]
        is_same = _key(new) == _key(old) and new["bias"] == old["bias"]
        if not (is_same and new["arc"] == old["arc"] and new["half_cycle_resolved"]):
            continue
        equation["value"] = new["phase_m"] - old["phase_m"]
        for axis in range(3):
            equation["gradient"][axis] = new["gradient"][axis]
            equation["value"] -= new["gradient"][axis] * offset_m[axis]
            equation["value"] += old["gradient"][axis] * offset_before_m[axis]
        # Each group has its own offset, which also takes up the wind-up as the antenna turns.
        equation["group"] = old["group"]
        own_m2 = 2 * (variance["white_m2"] + decayed * variance["multipath_m2"])
        own_m2 += lasting_share * (
            variance["bias_m2"] + variance["path_m2"] + variance["multipath_m2"]
        )
        shared_m2 = variance["ionosphere_m2ps"] * span_s * new["ionosphere_factor"] ** 2
        ageing_m2 = abs(new["ageing_m2"] + (-1 if is_same_base else 1) * old["ageing_m2"])
        bands = 0  # they share an error, so together they must count as one
        for other in range(max(index - BAND_LIMIT, 0), min(index + BAND_LIMIT, len(now))):
            bands += now[other]["satellite"] == new["satellite"]
        fresh_m2 = own_m2 + variance["walk_m2ps"] * span_s + bands * shared_m2
        equation["variance"] = fresh_m2 + bands * ageing_m2
        weights, fresh_weights = weights + 1 / equation["variance"], fresh_weights + 1 / fresh_m2
        if math.isfinite(old["cn0_dbhz"] - new["cn0_dbhz"]):
            fade_db += old["cn0_dbhz"] - new["cn0_dbhz"]
        is_fixed[index], count = True, count + 1
    return count, fade_db / count, weights / fresh_weights


@loop
def _has_slip(equations: Table, limit_sigmas: float, limit_m: float) -> bool:
    """Whether a phase differs from what the others give by more than both limits."""
    for equation in equations:
        redundancy = max(1 - equation["leverage"], 1e-6)
        w2 = equation["square"] / redundancy
        if w2 > limit_sigmas**2 and w2 * equation["variance"] / redundancy > limit_m**2:
            return True
    return False
