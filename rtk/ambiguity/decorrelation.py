"""The decorrelating transformation of the LAMBDA method (De Jonge and Tiberius 1996, section 3).

Throughout the package z = Z a and cov(z) = L D L', with L unit lower triangular. So the first
ambiguity is fixed first, and D holds each one's variance given all those before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import Floats, Integers, checked_covariance, checked_numbers
from rtk.ambiguity.factors import factorise
from rtk.kernels import inner_kernel, loop

# A swap must gain more than rounding errors can, or two ambiguities could trade places for ever.
_SWAP_GAIN = 1 - 1e-6
# Moving an ambiguity forward past several others has no such simple end, so it is rationed.
_LEAP_GAIN = 0.9
_LEAP_ROUNDS = 4
# Transformations are held as floats, for BLAS. Below this size their products stay exact.
_LARGEST_COEFFICIENT = 2.0**26
# A start with larger coefficients would cost the transformed covariance too many digits.
_LARGEST_START_COEFFICIENT = 2.0**12


@dataclass(frozen=True, slots=True)
class Decorrelation:
    """transform @ covariance @ transform.T = lower @ diag(conditional_variances) @ lower.T"""

    transform: Integers
    inverse: Integers
    lower: Floats
    conditional_variances: Floats

    @property
    def covariance(self) -> Floats:
        """The covariance of the decorrelated ambiguities."""
        return (self.lower * self.conditional_variances) @ self.lower.T


class Basis(NamedTuple):
    """Integer combinations in the order of fixing, with the factors of their covariance."""

    combinations: Floats  # whole numbers, one combination a row
    lower: Floats
    variances: Floats

    @property
    def covariance(self) -> Floats:
        return (self.lower * self.variances) @ self.lower.T

    def head(self, size: int) -> "Basis":
        return Basis(self.combinations[:size], self.lower[:size, :size], self.variances[:size])


def decorrelate(covariance: ArrayLike, transform: ArrayLike | None = None) -> Decorrelation:
    """Find integer combinations of the ambiguities that are precise and nearly uncorrelated.

    With a `transform`, such as the identity or a cascade's, take its combinations as they are.
    """
    return decorrelate_checked(checked_covariance(covariance), transform)


def decorrelate_checked(covariance: Floats, given: ArrayLike | None = None) -> Decorrelation:
    if given is not None:
        return _reparametrise(covariance, checked_numbers(given, "the transform"))
    lower, variances = factorise(covariance)
    transform = np.eye(len(lower))
    inverse_columns = transform.copy()
    if not _reduce(lower, variances, transform, inverse_columns):
        raise ValueError(
            "the covariance is too close to singular to decorrelate; leave out dependent entries"
        )
    return Decorrelation(
        transform.astype(np.int64), inverse_columns.T.astype(np.int64), lower, variances
    )


def basis_of(decorrelation: Decorrelation) -> Basis:
    rows = decorrelation.transform.astype(np.float64)
    return Basis(rows, decorrelation.lower, decorrelation.conditional_variances)


def _reparametrise(covariance: Floats, transform: Floats) -> Decorrelation:
    if transform.shape != covariance.shape:
        raise ValueError(f"the transform must have the covariance's shape, {covariance.shape}")
    try:
        inverse = np.rint(np.linalg.inv(transform))
    except np.linalg.LinAlgError:
        inverse = np.zeros_like(transform)
    if (transform % 1).any() or not np.array_equal(transform @ inverse, np.eye(len(inverse))):
        raise ValueError("the transform is not admissible; give integers with determinant 1 or -1")
    lower, variances = factorise(transform @ covariance @ transform.T)
    return Decorrelation(transform.astype(np.int64), inverse.astype(np.int64), lower, variances)


def reduce_combinations(covariance: Floats, combinations: Floats) -> Basis | None:
    """Decorrelate `combinations` further, given their own covariance. Checks no argument.

    The rows may be of any length. None if the covariance is numerically singular or not finite.
    """
    try:
        lower, variances = factorise(covariance)
    except np.linalg.LinAlgError:
        return None
    rows = np.array(combinations, dtype=np.float64, order="C")
    if not _reduce(lower, variances, rows, np.empty((len(rows), 0))):
        return None
    return Basis(rows, lower, variances)


def reduce_floats(covariance: Floats, floats: Floats) -> tuple[Floats, Basis] | None:
    """The decorrelated floats, and their basis with the way back. Checks no argument.

    Its `combinations` are the inverse ones: a row of integers times them gives the ambiguities.
    """
    try:
        lower, variances = factorise(covariance)
    except np.linalg.LinAlgError:
        return None
    values, back = floats.copy(), np.zeros(covariance.shape)
    back.ravel()[:: len(back) + 1] = 1.0
    if not _reduce(lower, variances, values.reshape(-1, 1), back):
        return None
    return values, Basis(back, lower, variances)


def find_basis(covariance: Floats, start: Floats | None = None) -> Basis | None:
    """Decorrelate, from an earlier basis's combinations where they are of use. Checks nothing."""
    if (
        start is not None
        and start.shape == covariance.shape
        and np.abs(start).max(initial=0) <= _LARGEST_START_COEFFICIENT
    ):
        basis = reduce_combinations(start @ covariance @ start.T, start)
        if basis is not None:
            return basis
    return reduce_combinations(covariance, np.eye(len(covariance)))


@loop
def _reduce(lower: Floats, variances: Floats, rows: Floats, inverse_columns: Floats) -> bool:
    """Flatten the conditional variances, in place. False if the coefficients grow too large."""
    for rounds in range(_LEAP_ROUNDS + 1):
        if not _swap_neighbours(lower, variances, rows, inverse_columns):
            return False
        has_leapt = False
        for k in range(len(variances)):
            if not _shorten(lower, rows, inverse_columns, k):
                return False
            if rounds < _LEAP_ROUNDS:
                for place in range(k, _earliest_gain(lower, variances, k), -1):
                    _swap(lower, variances, rows, inverse_columns, place)
                    has_leapt = True
        if not has_leapt:
            break
    oversized = 0
    for k in range(len(variances)):
        for column in range(rows.shape[1]):
            oversized += abs(rows[k, column]) > _LARGEST_COEFFICIENT
    return oversized == 0


@inner_kernel
def _swap_neighbours(
    lower: Floats, variances: Floats, rows: Floats, inverse_columns: Floats
) -> bool:
    k = min(1, len(variances))  # a literal 1 would compile the kernels below a second time
    while k < len(variances):
        whole = np.rint(lower[k, k - 1])
        slope = lower[k, k - 1] - whole
        if variances[k] + slope * slope * variances[k - 1] < _SWAP_GAIN * variances[k - 1]:
            # Other rows can wait until the end: shortening them changes no conditional variance.
            if whole != 0 and not _shorten(lower, rows, inverse_columns, k):
                return False
            _swap(lower, variances, rows, inverse_columns, k)
            k = max(k - 1, 1)
        else:
            k += 1
    return True


@inner_kernel
def _earliest_gain(lower: Floats, variances: Floats, k: int) -> int:
    """The first place where ambiguity k would be more precise than the one that is there.

    Swapping neighbours alone can leave the variances falling slowly over many places, which costs
    success rate and search time (the deep insertions of Schnorr and Euchner).
    """
    place, variance = k, variances[k]
    for j in range(k - 1, -1, -1):
        variance += lower[k, j] * lower[k, j] * variances[j]
        if variance < _LEAP_GAIN * variances[j]:
            place = j
    return place


@inner_kernel
def _shorten(lower: Floats, rows: Floats, inverse_columns: Floats, k: int) -> bool:
    """Integer Gauss transformations that bring row k of L within one half."""
    for j in range(k - 1, -1, -1):
        if abs(lower[k, j]) <= 0.5:
            continue
        whole = np.rint(lower[k, j])
        if not abs(whole) <= _LARGEST_COEFFICIENT:
            return False
        for column in range(j + 1):
            lower[k, column] -= whole * lower[j, column]
        for column in range(rows.shape[1]):
            rows[k, column] -= whole * rows[j, column]
        for column in range(inverse_columns.shape[1]):
            inverse_columns[j, column] += whole * inverse_columns[k, column]
    return True


@inner_kernel
def _swap(lower: Floats, variances: Floats, rows: Floats, inverse_columns: Floats, k: int) -> None:
    """Let ambiguities k - 1 and k trade places."""
    j = k - 1
    slope = lower[k, j]
    first_variance = variances[k] + slope * slope * variances[j]
    new_slope = slope * variances[j] / first_variance
    variances[k] *= variances[j] / first_variance
    variances[j] = first_variance
    lower[k, j] = new_slope
    for row in range(k + 1, len(variances)):
        remainder = lower[row, j] - slope * lower[row, k]
        lower[row, j] = lower[row, k] + new_slope * remainder
        lower[row, k] = remainder
    _exchange(lower, k, j)
    _exchange(rows, k, rows.shape[1])
    _exchange(inverse_columns, k, inverse_columns.shape[1])


@inner_kernel
def _exchange(matrix: Floats, k: int, columns: int) -> None:
    for column in range(columns):
        matrix[k - 1, column], matrix[k, column] = matrix[k, column], matrix[k - 1, column]
