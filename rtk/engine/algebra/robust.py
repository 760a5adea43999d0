"""A least-squares fit of a 3-vector and one offset a group, which outliers cannot pull away."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.ranges import ROBUSTNESS
from rtk.gnss.arrays import Floats, Table
from rtk.kernels import inner_loop, matrix_loop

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
    running_sums = np.empty((max(len(equations), groups) + 3, 6))
    redundancy, factor = _reweight(equations, estimate.value, estimate.covariance, running_sums)
    return Fit(estimate, redundancy, factor) if redundancy >= 0 else None


@inner_loop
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


@inner_loop
def _centred(equation: Table, means: Floats) -> tuple[float, float, float, float]:
    """Gradient and value less their group's means, which eliminates its offset."""
    gradient = equation["gradient"]
    return (
        gradient[0] - means[0],
        gradient[1] - means[1],
        gradient[2] - means[2],
        equation["value"] - means[3],
    )


@inner_loop
def _solve(equations: Table, estimate: Floats, covariance: Floats, running_sums: Floats) -> int:
    """One weighted fit. Returns the redundancy, which is negative if there is no solution."""
    # The normal equations; and for each group the weighted means of gradient and value, the
    # variance of such a mean, and its size.
    normal, groups = running_sums[:3], running_sums[3:]
    for i in range(len(running_sums)):
        for j in range(6):
            running_sums[i, j] = 0.0
    for equation in equations:
        total, weight = groups[equation["group"]], equation["weight"] / equation["variance"]
        for i in range(3):
            total[i] += weight * equation["gradient"][i]
        total[3] += weight * equation["value"]
        total[4] += weight
        total[5] += 1
    redundancy = len(equations) - 3
    for total in groups:
        if total[5]:
            redundancy, total[4] = redundancy - 1, 1 / total[4]
            for i in range(4):
                total[i] *= total[4]
    for equation in equations:
        centred = _centred(equation, groups[equation["group"]])
        weight = equation["weight"] / equation["variance"]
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
        x, y, z, value = _centred(equation, groups[equation["group"]])
        residual = value - x * estimate[0] - y * estimate[1] - z * estimate[2]
        equation["square"] = residual * residual / equation["variance"]
    return redundancy


@inner_loop
def _describe(equations: Table, estimate: Floats, covariance: Floats, groups: Floats) -> None:
    """Each equation's offset and leverage, in the fit that `_solve` has just made."""
    for equation in equations:
        means = groups[equation["group"]]
        centred, offset, fitted = _centred(equation, means), means[3], means[4]
        for i in range(3):
            offset -= means[i] * estimate[i]
            for j in range(3):
                fitted += centred[i] * covariance[i, j] * centred[j]
        equation["offset"] = offset
        equation["leverage"] = fitted * equation["weight"] / equation["variance"]


@inner_loop
def _spread(equations: Table, groups: Floats) -> tuple[float, float]:
    """The squares' geometric mean over its expectation, and their weighted sum."""
    product, log_sum, square_sum, compared = 1.0, 0.0, 0.0, 0
    for equation in equations:
        if groups[equation["group"], 5] > 1:
            product *= equation["square"] + ROBUSTNESS.small_square
            square_sum, compared = (
                square_sum + equation["weight"] * equation["square"],
                compared + 1,
            )
            if compared % 8 == 0:  # one logarithm serves as many as cannot overflow
                product, log_sum = 1.0, log_sum + math.log(product)
    log_mean = (log_sum + math.log(product)) / compared
    return math.exp(log_mean - ROBUSTNESS.mean_log_square), square_sum


@inner_loop
def _weight(equation: Table, spread: float) -> tuple[float, float]:
    """Its new weight, and about how many sigmas that would change its pull by."""
    excess = equation["square"] / (spread * ROBUSTNESS.half_weight_sigmas**2)
    weight = 1 / (1 + excess * excess)
    return weight, abs(weight - equation["weight"]) * math.sqrt(excess)


@matrix_loop
def _reweight(
    equations: Table, estimate: Floats, covariance: Floats, running_sums: Floats
) -> tuple[int, float]:
    for equation in equations:
        equation["weight"] = 1.0
    redundancy, spread, square_sum, groups = -1, 1.0, 0.0, running_sums[3:]
    for round_ in range(ROBUSTNESS.max_rounds):
        redundancy = _solve(equations, estimate, covariance, running_sums)
        if redundancy < 0:
            return redundancy, 1.0
        if redundancy == 0:
            _describe(equations, estimate, covariance, groups)
            return redundancy, 1.0

        # A gross error smears over all residuals at first. Judging them against their own
        # geometric mean lets the good ones keep their weight until the fit has moved clear.
        shown, square_sum = _spread(equations, groups)
        last_spread, spread = spread, max(shown, 1.0)
        change = abs(math.log(spread / last_spread))
        for equation in equations:
            change = max(change, _weight(equation, spread)[1])
        is_last = change < ROBUSTNESS.settled_sigmas or round_ == ROBUSTNESS.max_rounds - 1
        if is_last:
            _describe(equations, estimate, covariance, groups)
        for equation in equations:
            equation["weight"] = _weight(equation, spread)[0]
        if is_last:
            break
    for i in range(3):
        for j in range(3):
            covariance[i, j] *= max(square_sum / redundancy, 1.0)
    return redundancy, square_sum / redundancy
