"""Brings the codes into the float filter, each for no more than it is worth.

A code's errors last. The filter takes them as white, so each epoch's variance is set such that the
information gathered from a signal equals that of its mean so far, bias included.
"""

import math

import numpy as np

from rtk.engine.algebra import kalman
from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import errors as error_constants
from rtk.engine.constants import filter as constants
from rtk.engine.errors.strength import SIGNAL_KEYS
from rtk.engine.errors.variances import WeightedPair
from rtk.engine.filter.collapse import project_collapsed
from rtk.engine.filter.equations import equations
from rtk.engine.filter.states import AMBIGUITY, BASELINE, CLONE
from rtk.gnss.arrays import Integers, Table
from rtk.gnss.signals import BAND_LIMIT
from rtk.gnss.time import SECOND_NS
from rtk.kernels import loop

_GATHERED = np.dtype(
    [
        ("information", np.float64),  # in 1/m²
        ("time_s", np.float64),
        ("lost_m2", np.float64),  # the filter's losses in all, at that time
    ]
)
_NOTABLE_LOSS_M2 = 0.1**2
_CODES_PER_LOSS = 12  # n codes give a 3D variance of about 12/n times their own


class CodeUpdate:
    def __init__(self) -> None:
        self._gathered = np.zeros(SIGNAL_KEYS, _GATHERED)
        self._time_s = -math.inf
        self._position_m2 = 0.0  # after the last update
        self._lost_m2 = 0.0  # in all
        self._drift_m = np.zeros(3)

    def update(self, state: Estimate, weighted: WeightedPair, places: Integers) -> None:
        time_s, dynamics = weighted.pair.time_ns / SECOND_NS, constants.DYNAMICS
        span_s, lost_m2 = time_s - self._time_s, state.total_variance - self._position_m2
        # Codes a second apart tell little more than one of them, unless the filter has lost track.
        if span_s < dynamics.code_interval_s and lost_m2 < max(self._position_m2, _NOTABLE_LOSS_M2):
            return
        rows, codes = weighted.pair.rows, equations(weighted, places, of_phase=False)
        share = math.tanh(span_s / error_constants.LEARNING.code_window_s / 2)
        timing = time_s, self._time_s - dynamics.code_gap_s, share, dynamics.code_bias_s
        # Each code had a share in what the filter knew, and so has one in what it has lost.
        self._lost_m2 += (
            max(lost_m2, 0.0) * len(rows) / _CODES_PER_LOSS if span_s < math.inf else 0.0
        )
        _set_variances(rows, weighted.variances, *timing, self._lost_m2, self._gathered, codes)
        x, covariance, clock_m2 = state.value, state.covariance, dynamics.free_m**2
        groups = rows["group"].copy()
        innovations, coupling, spread = project_collapsed(codes, groups, clock_m2, x, covariance)
        kalman.update(x, covariance, innovations, coupling, kalman.whitener(spread, overwrite=True))
        if weighted.code and span_s < math.inf:
            self._test_divergence(state, weighted.code, rows, places, span_s)
        self._time_s, self._position_m2 = time_s, state.total_variance

    def _test_divergence(
        self, state: Estimate, code: Estimate, rows: Table, places: Integers, span_s: float
    ) -> None:
        """Slips that too few satellites hid leave the filter metres off, and sure of itself.

        When the code disagrees for some seconds, either may be wrong. So the filter allows that
        baseline and ambiguities are off together, in the way that phases cannot see.
        """
        drift_m, dynamics = self._drift_m, constants.DYNAMICS
        memory_s = max(dynamics.divergence_s, dynamics.divergence_epochs * span_s)
        drift_m -= (code.value - state.value[BASELINE] - drift_m) * math.expm1(-span_s / memory_s)
        allowed = 2 * code.covariance + state.covariance[BASELINE, BASELINE]
        white = kalman.whitener(allowed, overwrite=True).dot(drift_m)
        if math.hypot(*white.tolist()) > dynamics.divergence_sigmas:
            shift_m = np.zeros(len(state.value))
            shift_m[places[:, AMBIGUITY]] = -rows["gradient"] @ drift_m
            shift_m[BASELINE] = shift_m[CLONE][BASELINE] = drift_m
            state.covariance += np.outer(shift_m, shift_m)
            self._gathered["information"] = 0.0


@loop
def _set_variances(
    rows: Table,
    variances: Table,
    time_s: float,
    stale_s: float,
    share: float,
    bias_s: float,
    lost_m2: float,
    gathered: Table,
    codes: Table,
) -> None:
    """Set each code's variance. `share` is how much of an independent mean an epoch is worth."""
    for index in range(len(rows)):
        row, variance = rows[index], variances[index]
        past = gathered[row["satellite"] * BAND_LIMIT + row["band"]]
        held = past["information"] * math.exp((past["time_s"] - time_s) / bias_s)
        held = held if past["time_s"] > stale_s else 0.0
        held /= 1 + held * (lost_m2 - past["lost_m2"])
        room = max(1 - held * variance["code_bias_m2"], 0.0)
        fresh = share / variance["code_mean_m2"] * room
        fresh = fresh * room / (1 + fresh * variance["code_bias_m2"])
        alone = 1 / (variance["code_m2"] + variance["code_bias_m2"])
        fresh = max(min(fresh, alone), alone - held, 1e-12)
        codes[index]["white_m2"] = 1 / fresh
        past["information"], past["time_s"], past["lost_m2"] = held + fresh, time_s, lost_m2
