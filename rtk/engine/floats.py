"""The float solution as integer fixing needs it: double differences in cycles, best first."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from rtk.engine import kalman
from rtk.engine.float_filter import FloatFilter
from rtk.engine.noise import ageing_m2
from rtk.engine.pair import Phases
from rtk.engine.single import Estimate
from rtk.engine.states import BASELINE, CLOCK, MARK
from rtk.gnss.arrays import Floats, Integers, Mask, Table
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE, System

_MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
_POSITIONS = np.r_[BASELINE, MARK]
_BOTH_POSITIONS = np.vstack([np.eye(3), np.eye(3)])

# Errors that no amount of filtering averages out, and that the filter therefore leaves to here.
_LASTING_MULTIPATH_SHARE = 0.15
_LASTING_SATELLITE_M = 0.001  # antenna patterns and turbulence; grows as 1/sin²(elevation)
_LASTING_POSITION_M, _LASTING_POSITION_PPM = 0.07, 5e-6  # the same, seen through changing geometry
_LASTING_POSITION_M_PER_DB = 0.2  # under cover, sliding phases mislead the float position
# Makers' offsets between code and phase differ by up to half a microsecond. On GLONASS that is a
# bias in proportion to the channel, which the search then estimates along with the integers.
_GLONASS_OFFSET_M = 80.0


@dataclass(frozen=True, slots=True, eq=False)
class FloatSolution:
    """`values`: the ambiguities, then the baseline, the filter's mark and the ionosphere delays."""

    values: Floats
    covariance: Floats
    members: Integers  # ambiguity k is that of row `members[k]` less that of `pivots[k]`
    pivots: Integers

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def parameters(self) -> Estimate:
        """All that follows the ambiguities."""
        return Estimate(self.values[self.size :], self.covariance[self.size :, self.size :])

    @property
    def baseline(self) -> Estimate:
        return self.parameters.head(3)

    def given(self, chosen: Integers, integers: Floats) -> Estimate:
        """The parameters once the `chosen` ambiguities are known."""
        rows = self.covariance[chosen]
        whitening = kalman.whitener(rows[:, chosen])
        values = self.values[self.size :].copy()
        covariance = self.covariance[self.size :, self.size :].copy()
        innovations = integers - self.values[chosen]
        kalman.update(values, covariance, innovations, rows[:, self.size :], whitening)
        return Estimate(values, covariance)


def is_glonass(rows: Table) -> Mask:
    return np.equal(rows["satellite"] // SYSTEM_STRIDE, int(System.GLONASS))


def rank(phases: Phases, doubtful: Mask) -> Integers:
    """The rows that may be fixed, from the most trustworthy to the least."""
    rows, noise = phases.rows, phases.noise
    sigma_cycles = np.sqrt(noise["multipath_m2"] + noise["tracking_m2"]) / rows["wavelength_m"]
    order = (sigma_cycles + 0.01 * is_glonass(rows) + doubtful).argsort(kind="stable")
    return order.compress(rows["half_cycle_resolved"][order])


def float_solution(
    estimator: FloatFilter, phases: Phases, age_s: float, order: Integers
) -> FloatSolution:
    """Difference each of the rows in `order` against the first of its group."""
    rows, x, layout = phases.rows, estimator.x, estimator.layout
    members, pivots = _pair_up(rows, order)
    with_ionosphere = bool(layout.ionospheres[:1].any())
    others = np.r_[_POSITIONS, np.unique(layout.ionospheres)] if with_ionosphere else _POSITIONS

    # Against the code's clock, GLONASS ambiguities are whole cycles of their own wavelengths.
    # A receiver that steps its code alone by a millisecond has not changed them.
    clocks_m = x[CLOCK] - phases.code_clocks_m
    clocks_m -= np.rint(clocks_m / _MILLISECOND_M) * _MILLISECOND_M
    per_m = 1 / rows["wavelength_m"]
    cycles = (x[layout.ambiguities] + clocks_m) * per_m
    values = np.concatenate([cycles[members] - cycles[pivots], x[others]])

    size = len(members)
    columns, weights = np.full((len(values), 3), CLOCK), np.zeros((len(values), 3))
    columns[:size, 0], weights[:size, 0] = layout.ambiguities[members], per_m[members]
    columns[:size, 1], weights[:size, 1] = layout.ambiguities[pivots], -per_m[pivots]
    weights[:size, 2] = weights[:size, 0] + weights[:size, 1]
    columns[size:, 0], weights[size:, 0] = others, 1.0
    coupling = kalman.sparse_product(columns, weights, estimator.covariance)
    covariance = kalman.sparse_product(columns, weights, coupling.T.copy())

    length_m = math.hypot(*x[BASELINE])
    ionosphere_m = 0.0 if with_ionosphere else estimator.ionosphere_gradient * length_m
    slants2 = rows["troposphere_factor"] ** 2
    satellite_m2 = (_LASTING_SATELLITE_M**2 * slants2 + ionosphere_m**2) * slants2
    _add_lasting_errors(
        covariance,
        rows,
        members,
        pivots,
        _LASTING_MULTIPATH_SHARE * phases.noise["multipath_m2"],
        satellite_m2 + ageing_m2(age_s),
    )
    covered_m = _LASTING_POSITION_M_PER_DB * max(phases.cover_db - 1, 0.0)
    shift = np.zeros((len(values), 3))
    steps = rows["gradient"] * per_m[:, None]
    shift[:size], shift[size : size + 6] = steps[pivots] - steps[members], _BOTH_POSITIONS
    shift *= math.hypot(_LASTING_POSITION_M, _LASTING_POSITION_PPM * length_m, covered_m)
    covariance += shift @ shift.T
    return FloatSolution(values, covariance, members, pivots)


@njit(cache=True)
def _pair_up(rows: Table, order: Integers) -> tuple[Integers, Integers]:
    members, pivots = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    firsts, count = np.zeros(len(rows), np.int64), 0  # by group: one more than the pivot's row
    for row in order:
        group = rows[row]["group"]
        if firsts[group]:
            members[count], pivots[count] = row, firsts[group] - 1
            count += 1
        else:
            firsts[group] = row + 1
    return members[:count], pivots[:count]


@njit(cache=True, error_model="numpy")
def _add_lasting_errors(
    covariance: Floats,
    rows: Table,
    members: Integers,
    pivots: Integers,
    signal_m2: Floats,
    satellite_m2: Floats,
) -> None:
    size = len(members)
    ends, satellites = np.empty((2, size), np.int64), np.empty((2, size), np.int64)
    per_m = np.empty((2, size))
    for k in range(size):
        for side, row in enumerate((members[k], pivots[k])):
            ends[side, k], satellites[side, k] = row, rows[row]["satellite"]
            per_m[side, k] = (1 - 2 * side) / rows[row]["wavelength_m"]
    for k in range(size):
        target = covariance[k]
        for side in range(2):
            row, satellite = ends[side, k], satellites[side, k]
            own_m, shared_m = signal_m2[row] * per_m[side, k], satellite_m2[row] * per_m[side, k]
            for other_side in range(2):
                for j in range(size):
                    error_m = shared_m * (satellites[other_side, j] == satellite)
                    error_m += own_m * (ends[other_side, j] == row)
                    target[j] += error_m * per_m[other_side, j]
        # The two wavelengths differ only between GLONASS channels.
        offset_m = _GLONASS_OFFSET_M * _GLONASS_OFFSET_M * (per_m[0, k] + per_m[1, k])
        for j in range(size):
            if pivots[j] == pivots[k]:
                target[j] += offset_m * (per_m[0, j] + per_m[1, j])
