"""A least-squares fit of a 3-vector and one offset a group, which outliers cannot pull away."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.ranges import ROBUSTNESS, Robustness
from rtk.gnss.arrays import Floats, Table
from rtk.kernels import inner_kernel, kernel

# value = gradient · estimate + offset
EQUATION = np.dtype(
    [
        ("gradient", np.float64, 3),
        ("value", np.float64),
        ("variance", np.float64),
        ("group", np.int64),  # under the number of equations, or of the stated `groups`
        # What the fit leaves.
        ("offset", np.float64),
        ("weight", np.float64),  # from 1 for a value that fits, to 0 for an outlier
        ("square", np.float64),  # of the residual, in sigmas
        ("leverage", np.float64),  # the share of its own error that the fit takes up
    ]
)


@dataclass(slots=True, eq=False)
class Fit:
    estimate: Estimate  # its covariance grows with `variance_factor` where that is over 1
    redundancy: int
    variance_factor: float  # how much larger the variances are than stated


def robust_fit(equations: Table, groups: int = 0) -> Fit | None:
    """Reweighted least squares. None if the equations do not determine the estimate."""
    estimate = Estimate(np.empty(3), np.empty((3, 3)))
    running_sums = np.empty((max(len(equations), groups) + 4, 6))
    redundancy, factor = _reweight(
        equations, estimate.value, estimate.covariance, ROBUSTNESS, running_sums
    )
    return Fit(estimate, redundancy, factor) if redundancy >= 0 else None


@inner_kernel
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


@inner_kernel
def _solve(equations: Table, estimate: Floats, covariance: Floats, running_sums: Floats) -> int:
    """One weighted fit. Returns the redundancy, which is negative if there is no solution."""
    # The normal equations; one row less its group's mean; and for each group the weighted sums of
    # gradient and value, its weight and its size.
    normal, centred, group_sums = running_sums[:3], running_sums[3], running_sums[4:]
    for i in range(len(running_sums)):
        for j in range(6):
            running_sums[i, j] = 0.0
    redundancy = len(equations) - 3
    for equation in equations:
        total, weight = group_sums[equation["group"]], equation["weight"] / equation["variance"]
        for i in range(3):
            total[i] += weight * equation["gradient"][i]
        total[3] += weight * equation["value"]
        total[4] += weight
        total[5] += 1
        redundancy -= total[5] == 1
    for equation in equations:
        # Taking out the group's mean eliminates its offset.
        total, weight = group_sums[equation["group"]], equation["weight"] / equation["variance"]
        for i in range(3):
            centred[i] = equation["gradient"][i] - total[i] / total[4]
        centred[3] = equation["value"] - total[3] / total[4]
        for i in range(3):
            for j in range(4):
                normal[i, j] += weight * centred[i] * centred[j]
    if not _invert(normal, covariance):
        return -1
    for i in range(3):
        estimate[i] = 0.0
        for j in range(3):
            estimate[i] += covariance[i, j] * normal[j, 3]
    for equation in equations:
        total = group_sums[equation["group"]]
        offset, residual = total[3] / total[4], equation["value"]
        for i in range(3):
            offset -= total[i] / total[4] * estimate[i]
            residual -= equation["gradient"][i] * estimate[i]
        equation["offset"] = offset
        fitted = 1 / total[4]
        for i in range(3):
            centred[i] = equation["gradient"][i] - total[i] / total[4]
            for j in range(i + 1):
                fitted += (1 if i == j else 2) * centred[i] * covariance[i, j] * centred[j]
        equation["leverage"] = fitted * equation["weight"] / equation["variance"]
        equation["square"] = (residual - offset) * (residual - offset) / equation["variance"]
    return redundancy


@kernel
def _reweight(
    equations: Table, estimate: Floats, covariance: Floats, model: Robustness, running_sums: Floats
) -> tuple[int, float]:
    for equation in equations:
        equation["weight"] = 1.0
    redundancy, spread, square_sum = -1, 1.0, 0.0
    for _ in range(model.max_rounds):
        redundancy = _solve(equations, estimate, covariance, running_sums)
        if redundancy <= 0:
            return redundancy, 1.0
        log_sum = square_sum = compared = 0.0
        for equation in equations:
            if running_sums[4 + equation["group"], 5] > 1:
                log_sum += math.log(equation["square"] + model.small_square)
                square_sum += equation["weight"] * equation["square"]
                compared += 1

        # A gross error smears over all residuals at first. Judging them against their own
        # geometric mean lets the good ones keep their weight until the fit has moved clear.
        last_spread, spread = spread, max(math.exp(log_sum / compared - model.mean_log_square), 1.0)
        change = abs(math.log(spread / last_spread))
        for equation in equations:
            excess = equation["square"] / (spread * model.half_weight_sigmas**2)
            weight = 1 / (1 + excess * excess)
            change = max(change, abs(weight - equation["weight"]) * math.sqrt(excess))
            equation["weight"] = weight
        if change < model.settled_sigmas:
            break
    for i in range(3):
        for j in range(3):
            covariance[i, j] *= max(square_sum / redundancy, 1.0)
    return redundancy, square_sum / redundancy
