"""Learns where each of the base's residuals is heading, and how well that can be foretold.

The atmosphere and the orbit's error change smoothly, so their rates carry an old epoch forward. A
satellite's clock walks at random, and the errors of past predictions tell how far.
"""

import math

import numpy as np

from rtk.engine.constants.ranges import SKY_RATE_RADPS, TREND_MODEL
from rtk.engine.ranges.residuals import Residuals
from rtk.gnss.arrays import Integers, Table, new_table
from rtk.gnss.signals import SATELLITE_LIMIT
from rtk.gnss.time import SECOND_NS
from rtk.kernels import inner_kernel, loop

TREND = np.dtype(
    [
        ("rate_mps", np.float64),  # alike on all bands; but for a rate that all satellites share
        ("ionosphere_mps", np.float64),  # of the delay on L1
        ("rate_m2ps2", np.float64),  # the variance of the two together
        ("walk_m2ps", np.float64),
        ("steps", np.int64),  # how many it has learnt from
        ("time_ns", np.int64),  # of the last
        ("outlier_mps", np.float64),  # the error of the last, if that was not believed
    ]
)

# How one signal's residuals changed between two epochs, beyond its satellite's trend.
CHANGE = np.dtype(
    [
        ("satellite", np.int64),
        ("row", np.int64),  # among the later epoch's residuals
        ("had_phase", np.bool_),
        ("is_unbroken", np.bool_),  # the phase is of one arc
        ("half_cycle_resolved", np.bool_),
        ("dispersion", np.float64),
        ("code_m", np.float64),  # like the phase, with the change of the receiver's clock
        ("phase_m", np.float64),
        ("ageing_m2", np.float64),
    ],
    align=True,
)

# A satellite's mean error over its bands, the scatter about it, and the ionosphere's part.
_ERROR = np.dtype(
    [
        ("satellite", np.int64),
        ("mean_m", np.float64),
        ("scatter_m2", np.float64),
        ("ionosphere_m", np.float64),
        ("dispersion", np.float64),  # the mean of its bands'
        ("ageing_m2", np.float64),
    ]
)


class Trends:
    def __init__(self) -> None:
        self._fresh = np.zeros(1, TREND)
        self._fresh["rate_m2ps2"] = TREND_MODEL.rate_mps**2
        self._fresh["walk_m2ps"] = TREND_MODEL.walk_m2ps
        self.table = self._fresh.repeat(SATELLITE_LIMIT)

    def doubt(self, misplaced_m: float) -> None:
        """An error in the base's position adds to the rates, as the sky turns."""
        rate_m2ps2 = (misplaced_m * SKY_RATE_RADPS) ** 2
        self._fresh["rate_m2ps2"] = TREND_MODEL.rate_mps**2 + rate_m2ps2
        self.table["rate_m2ps2"] += rate_m2ps2
        self.table[self.table["steps"] == 0] = self._fresh

    def changes(self, before: Residuals, now: Residuals) -> Table:
        """`CHANGE` rows for the signals of both epochs, which must be modelled alike."""
        changes = new_table(len(now.rows), CHANGE)
        span_s = (now.time_ns - before.time_ns) / SECOND_NS
        return changes[: _compare(before.rows, now.rows, self.table, span_s, changes)]

    def learn(self, changes: Table, span_s: float, time_ns: int) -> None:
        errors = np.empty(len(changes), _ERROR)
        errors = errors[: _by_satellite(changes, errors)]
        if len(errors) > 2:  # of two satellites, either may be the one that is off
            clock_m = float(np.sort(errors["mean_m"])[len(errors) // 2])
            _learn(errors, clock_m, span_s, time_ns, self.table)
        _forget(self.table, self._fresh, time_ns)

    def of(self, satellites: Integers) -> Table:
        """A copy of the trends as they now stand."""
        return self.table.take(satellites)


@inner_kernel
def _ageing_m2(trend: Table, age_s: float) -> float:
    return float(trend["walk_m2ps"] * abs(age_s) + trend["rate_m2ps2"] * age_s * age_s)


@loop
def carry_forward(differences: Table, trends: Table, age_s: float) -> None:
    """Bring the base's part of the differences to the rover's time. `trends` go by `base_sight`."""
    for row in differences:
        trend = trends[row["base_sight"]]
        ionosphere_mps = trend["ionosphere_mps"] * row["dispersion"]
        row["code_m"] -= (trend["rate_mps"] + ionosphere_mps) * age_s
        row["phase_m"] -= (trend["rate_mps"] - ionosphere_mps) * age_s
        row["ageing_m2"] = _ageing_m2(trend, abs(age_s))


@loop
def _compare(before: Table, now: Table, trends: Table, span_s: float, changes: Table) -> int:
    count = earlier = 0
    for index in range(len(now)):
        new = now[index]
        if new["elevation_rad"] < TREND_MODEL.lowest_rad:
            continue
        key = new["satellite"], new["code"]
        while (
            earlier < len(before) and (before[earlier]["satellite"], before[earlier]["code"]) < key
        ):
            earlier += 1
        if earlier == len(before) or (before[earlier]["satellite"], before[earlier]["code"]) != key:
            continue
        old, change, trend = before[earlier], changes[count], trends[new["satellite"]]
        ionosphere_mps = trend["ionosphere_mps"] * new["dispersion"]
        change["satellite"], change["row"] = new["satellite"], index
        change["had_phase"] = old["arc"] > 0
        change["is_unbroken"] = new["arc"] > 0 and new["arc"] == old["arc"]
        change["half_cycle_resolved"] = new["half_cycle_resolved"] and old["half_cycle_resolved"]
        change["dispersion"], change["ageing_m2"] = new["dispersion"], _ageing_m2(trend, span_s)
        change["code_m"] = new["code_m"] - old["code_m"]
        change["code_m"] -= (trend["rate_mps"] + ionosphere_mps) * span_s
        change["phase_m"] = new["phase_m"] - old["phase_m"]
        change["phase_m"] -= (trend["rate_mps"] - ionosphere_mps) * span_s
        count += 1
    return count


@loop
def _by_satellite(changes: Table, errors: Table) -> int:
    """Fits a line to each satellite's unbroken phases against their dispersion."""
    count = start = 0
    while start < len(changes):
        end, bands, mean_m, mean_dispersion = start, 0, 0.0, 0.0
        while end < len(changes) and changes[end]["satellite"] == changes[start]["satellite"]:
            if changes[end]["is_unbroken"] and math.isfinite(changes[end]["phase_m"]):
                bands += 1
                mean_m += (changes[end]["phase_m"] - mean_m) / bands
                mean_dispersion += (changes[end]["dispersion"] - mean_dispersion) / bands
            end += 1
        scatter_m2 = spread = product_m = 0.0
        for change in changes[start:end]:
            if change["is_unbroken"] and math.isfinite(change["phase_m"]):
                off_m, offset = change["phase_m"] - mean_m, change["dispersion"] - mean_dispersion
                scatter_m2 += off_m * off_m / bands
                spread, product_m = spread + offset * offset, product_m + offset * off_m
        if bands:
            error, count = errors[count], count + 1
            error["satellite"] = changes[start]["satellite"]
            error["ageing_m2"] = changes[start]["ageing_m2"]
            error["mean_m"], error["scatter_m2"] = mean_m, scatter_m2
            is_dispersive = spread > TREND_MODEL.least_dispersion**2 / 2
            error["ionosphere_m"] = -product_m / spread if is_dispersive else 0.0
            error["dispersion"] = mean_dispersion
        start = end
    return count


@loop
def _learn(errors: Table, clock_m: float, span_s: float, time_ns: int, trends: Table) -> None:
    """`clock_m` is a first guess, which no slip can spoil, at the step of the receiver's clock."""
    weight_sum = weighted_m = 0.0
    for error in errors:
        off_m = error["mean_m"] - clock_m
        weight = 1 / (error["ageing_m2"] + off_m * off_m / TREND_MODEL.outlier_square)
        if off_m * off_m < 4 * TREND_MODEL.outlier_square * error["ageing_m2"]:
            weight_sum, weighted_m = weight_sum + weight, weighted_m + weight * off_m
    clock_m += weighted_m / weight_sum

    for error in errors:
        trend, off_m = trends[error["satellite"]], error["mean_m"] - clock_m
        # The clock has taken up a share of each satellite's own error.
        redundancy = max(1 - 1 / (error["ageing_m2"] * weight_sum), 1 / len(errors))
        square = (off_m * off_m / redundancy + error["scatter_m2"]) / error["ageing_m2"]
        trend["steps"], trend["time_ns"] = trend["steps"] + 1, time_ns
        last_outlier_m, trend["outlier_mps"] = trend["outlier_mps"] * span_s, 0.0
        if square < TREND_MODEL.outlier_square:
            ionosphere_m = (
                error["ionosphere_m"] * span_s / (span_s + TREND_MODEL.ionosphere_memory_s)
            )
            gain = trend["rate_m2ps2"] * span_s * span_s / error["ageing_m2"]
            trend["ionosphere_mps"] += ionosphere_m / span_s
            trend["rate_mps"] += gain * (off_m + error["dispersion"] * ionosphere_m) / span_s
            least_m2ps2 = trend["walk_m2ps"] / TREND_MODEL.rate_memory_s
            trend["rate_m2ps2"] = max(trend["rate_m2ps2"] * (1 - gain), least_m2ps2)
        elif abs(off_m - last_outlier_m) < TREND_MODEL.alike_share * abs(off_m):
            # The same error twice is no slip, but a new rate.
            trend["ionosphere_mps"] += error["ionosphere_m"] / span_s
            trend["rate_mps"] += (off_m + error["dispersion"] * error["ionosphere_m"]) / span_s
        else:
            trend["outlier_mps"] = off_m / span_s
        # Later steps count for more, so that the cautious first guess is soon forgotten.
        share = max(2 / (trend["steps"] + 4), 1 / TREND_MODEL.walk_memory_steps)
        walk_m2ps = trend["walk_m2ps"] * (1 + share * (min(square, TREND_MODEL.outlier_square) - 1))
        trend["walk_m2ps"] = max(walk_m2ps, TREND_MODEL.least_walk_m2ps)


@loop
def _forget(trends: Table, fresh: Table, time_ns: int) -> None:
    for satellite in range(len(trends)):
        age_s = (time_ns - trends[satellite]["time_ns"]) / SECOND_NS
        if trends[satellite]["steps"] > 0 and age_s > TREND_MODEL.forget_after_s:
            trends[satellite] = fresh[0]
