"""The sweep operator (Goodnight 1979), which holds an ambiguity or releases it in n² steps."""

import math

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.kernels import inner_loop

NORM, LOG_DETERMINANT, HELD = range(3)  # the places in `sums`, all of the double differences held
_GROSS_SQUARE = 5.0**2


@inner_loop
def sweep(
    values: Floats, matrix: Floats, first: int, end: int, k: int, integer: float
) -> tuple[float, float]:
    """Hold ambiguity k at the integer, or release it if it is held, in the rows `first` to `end`.

    Where held, the matrix is -Q⁻¹ and the values are Q⁻¹ (a - z). Elsewhere they are conditional
    covariances and means. Returns the change in the squared norm, and the conditional variance.
    """
    pivot, own = matrix[k, k], matrix[k]
    inverse, sign = 1 / pivot, 1.0 if pivot > 0 else -1.0
    residual = values[k] - integer if pivot > 0 else values[k]
    for i in range(first, end):
        if i != k:
            row, slope = matrix[i], own[i] * inverse
            for j in range(len(values)):
                row[j] -= slope * own[j]
            row[k], values[i] = sign * slope, values[i] - slope * residual
    for j in range(len(values)):
        own[j] *= sign * inverse
    own[k] = -inverse
    values[k] = residual * inverse if pivot > 0 else integer - residual * inverse
    return residual * residual * inverse, pivot if pivot > 0 else -inverse


@inner_loop
def _count(
    swept: tuple[float, float], sign: int, group: int, members: Integers, sums: Floats
) -> None:
    """Keep the `sums`, and the number of each group's `members` that are held."""
    sums[NORM] += swept[0]
    members[group] += sign
    if members[group] > (sign > 0):  # a group's first member only sets its offset
        sums[LOG_DETERMINANT] += sign * math.log(swept[1])
        sums[HELD] += sign


@inner_loop
def toggle(
    values: Floats,
    matrix: Floats,
    k: int,
    integer: float,
    group: int,
    members: Integers,
    sums: Floats,
) -> None:
    sign = 1 if matrix[k, k] > 0 else -1
    _count(sweep(values, matrix, 0, len(values), k, integer), sign, group, members, sums)


@inner_loop
def hold(
    values: Floats,
    matrix: Floats,
    ambiguities: Table,
    members: Integers,
    integers: Floats,
    sums: Floats,
) -> bool:
    """Sweep all that are not NaN. False if the covariance is not positive definite.

    Four rows are swept among themselves and then serve the rest at once, to spare memory traffic.
    At least three rows must follow those of the ambiguities.
    """
    for first in range(0, len(integers), 4):
        for k in range(first, min(first + 4, len(integers))):
            if math.isfinite(integers[k]):
                if not matrix[k, k] > 0:
                    return False
                swept = sweep(values, matrix, first, first + 4, k, integers[k])
                _count(swept, 1, ambiguities[k]["group"], members, sums)
        _follow_four(values, matrix, integers, first)
    return True


@inner_loop
def _follow_four(values: Floats, matrix: Floats, integers: Floats, first: int) -> None:
    """Bring the other rows into step with those of the four from `first` that are now held."""
    a, b, c, d = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
    for i in range(len(values)):
        if not first <= i < first + 4:
            row = matrix[i]
            p, q = _take(row, integers, first), _take(row, integers, first + 1)
            r, s = _take(row, integers, first + 2), _take(row, integers, first + 3)
            for j in range(len(values)):
                row[j] -= p * a[j] + q * b[j] + r * c[j] + s * d[j]
            values[i] -= p * values[first] + q * values[first + 1]
            values[i] -= r * values[first + 2] + s * values[first + 3]


@inner_loop
def _take(row: Floats, integers: Floats, k: int) -> float:
    """The row's covariance with k, which is cleared; or 0 if k is not held."""
    shared = row[k] if k < len(integers) and math.isfinite(integers[k]) else 0.0
    row[k] -= shared
    return float(shared)


@inner_loop
def release_gross(
    values: Floats,
    matrix: Floats,
    ambiguities: Table,
    members: Integers,
    integers: Floats,
    sums: Floats,
) -> None:
    """Data snooping, or the satellites that are judged first would bend to a gross error."""
    for _ in range(len(integers)):
        worst, worst_square = -1, _GROSS_SQUARE
        for k in range(len(integers)):
            if math.isfinite(integers[k]) and values[k] ** 2 > -matrix[k, k] * worst_square:
                worst, worst_square = k, -(values[k] ** 2) / matrix[k, k]
        if worst < 0:
            return
        toggle(values, matrix, worst, integers[worst], ambiguities[worst]["group"], members, sums)
        integers[worst] = math.nan
