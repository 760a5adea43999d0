"""A least-squares fit of a 3-vector and one offset a group, which outliers cannot pull away."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from rtk.gnss.arrays import Floats, Integers

_HALF_WEIGHT_SIGMAS = 2.5
_MAX_ROUNDS = 30
_LOG_CHI2_MEAN = -1.0  # of the logarithm of a squared unit normal, with the floor used below


class Fit(NamedTuple):
    estimate: Floats
    covariance: Floats  # from the stated variances and the weights, without `variance_factor`
    offsets: Floats  # by group
    residuals: Floats
    weights: Floats  # from 1 for a value that fits, to 0 for an outlier
    redundancy: int
    variance_factor: float  # how much larger the variances are than stated


def robust_fit(design: Floats, values: Floats, variances: Floats, groups: Integers) -> Fit | None:
    """Fit `values = design @ estimate + offsets[groups]`; None if that is not determined."""
    if len(values) < 4:
        return None
    estimate, covariance = np.zeros(3), np.empty((3, 3))
    residuals, weights = np.empty(len(values)), np.ones(len(values))
    offsets = np.zeros(groups.max() + 1)
    redundancy, factor = _reweight(
        design, values, variances, groups, estimate, covariance, offsets, residuals, weights
    )
    if redundancy < 0:
        return None
    return Fit(estimate, covariance, offsets, residuals, weights, redundancy, factor)


@njit(cache=True, error_model="numpy")
def _invert(matrix: Floats, inverse: Floats) -> bool:
    """Invert the leading 3 by 3 block of a normal matrix, unless it is nearly singular."""
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[j, i] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    determinant = trace = 0.0
    for i in range(3):
        determinant += matrix[0, i] * inverse[i, 0]
        trace += matrix[i, i]
    for i in range(3):
        for j in range(3):
            inverse[i, j] /= determinant
    return determinant > 1e-9 * trace * trace * trace


@njit(cache=True, error_model="numpy")
def _reweight(
    design: Floats,
    values: Floats,
    variances: Floats,
    groups: Integers,
    estimate: Floats,
    covariance: Floats,
    offsets: Floats,
    residuals: Floats,
    weights: Floats,
) -> tuple[int, float]:
    count, centred, spread = len(values), np.empty(4), 1.0
    for _ in range(_MAX_ROUNDS):
        # Taking out each group's weighted mean eliminates its offset.
        sums, normal = np.zeros((len(offsets), 6)), np.zeros((3, 4))
        for row in range(count):
            total, weight = sums[groups[row]], weights[row] / variances[row]
            for i in range(3):
                total[i] += weight * design[row, i]
            total[3] += weight * values[row]
            total[4] += weight
            total[5] += 1
        for row in range(count):
            total, weight = sums[groups[row]], weights[row] / variances[row]
            for i in range(4):
                centred[i] = (design[row, i] if i < 3 else values[row]) - total[i] / total[4]
            for i in range(3):
                for j in range(4):
                    normal[i, j] += weight * centred[i] * centred[j]
        if not _invert(normal, covariance):
            return -1, math.nan
        for i in range(3):
            estimate[i] = 0.0
            for j in range(3):
                estimate[i] += covariance[i, j] * normal[j, 3]

        redundancy, compared = count - 3, 0
        for group in range(len(offsets)):
            total = sums[group]
            if total[5]:
                redundancy -= 1
                fitted = total[0] * estimate[0] + total[1] * estimate[1] + total[2] * estimate[2]
                offsets[group] = (total[3] - fitted) / total[4]
        log_sum = square_sum = 0.0
        for row in range(count):
            residuals[row] = values[row] - offsets[groups[row]]
            for i in range(3):
                residuals[row] -= design[row, i] * estimate[i]
            if sums[groups[row], 5] > 1:
                square = residuals[row] * residuals[row] / variances[row]
                log_sum += math.log(square + 0.01)
                square_sum += weights[row] * square
                compared += 1
        if redundancy <= 0:
            return redundancy, 1.0

        # A gross error smears over all residuals at first. Judging them against their own
        # geometric mean lets the good ones keep their weight until the fit has moved clear.
        last_spread, spread = spread, max(math.exp(log_sum / compared - _LOG_CHI2_MEAN), 1.0)
        change = abs(math.log(spread / last_spread))
        for row in range(count):
            excess = residuals[row] * residuals[row] / (variances[row] * spread)
            excess /= _HALF_WEIGHT_SIGMAS * _HALF_WEIGHT_SIGMAS
            weight = 1 / (1 + excess * excess)
            change = max(change, abs(weight - weights[row]) * math.sqrt(excess))
            weights[row] = weight
        if change < 0.1:
            break
    return redundancy, square_sum / redundancy
