"""What a covariance says about the chance of finding the right integers, without simulation."""

from math import erf, exp, lgamma, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import Floats, check_count, checked_covariance, checked_vector
from rtk.ambiguity.bootstrapping import failure_rates, geometric_sigma
from rtk.ambiguity.decorrelation import decorrelate
from rtk.ambiguity.factors import factorise
from rtk.ambiguity.search import STEP_LIMIT, search


class Bounds(NamedTuple):
    lower: float
    upper: float


class AdopBounds(NamedTuple):
    """Upper bounds on the success rates, under any transformation."""

    bootstrapping: float
    least_squares: float


def bootstrapped_success_rate(
    covariance: ArrayLike, transform: ArrayLike | None = None, *, size: int | None = None
) -> float:
    """Exact for bootstrapping all, or the first `size`; a sharp lower bound for least squares."""
    variances = decorrelate(covariance, transform).conditional_variances
    if size is not None:
        check_count(size, "the size")
        if size > len(variances):
            raise ValueError(f"the size must be at most {len(variances)}, not {size}")
    return _success_rate(variances[:size])


def bootstrapped_probability(
    error: ArrayLike, covariance: ArrayLike, transform: ArrayLike | None = None
) -> float:
    """The probability mass function: the chance that bootstrapping is off by these integers."""
    decorrelation = decorrelate(covariance, transform)
    offsets = checked_vector(error, "the error", len(decorrelation.lower))
    if (offsets % 1).any():
        raise ValueError("the error must be whole numbers of cycles")
    conditional = np.asarray(
        np.linalg.solve(decorrelation.lower, decorrelation.transform @ offsets)
    )
    return float(interval_masses(conditional, decorrelation.conditional_variances).prod())


def rounding_bounds(covariance: ArrayLike, transform: ArrayLike | None = None) -> Bounds:
    """On the success rate of rounding.

    It is no worse than if the ambiguities were independent, and no better than bootstrapping or
    than its weakest ambiguity alone.
    """
    decorrelation = decorrelate(covariance, transform)
    variances = decorrelation.covariance.diagonal().copy()
    weakest = _success_rate(variances.max(keepdims=True))
    bootstrapped = _success_rate(decorrelation.conditional_variances)
    return Bounds(_success_rate(variances), min(weakest, bootstrapped))


def adop(covariance: ArrayLike) -> float:
    """The ambiguity dilution of precision in cycles, which no transformation changes."""
    return geometric_sigma(factorise(checked_covariance(covariance))[1])


def adop_bounds(covariance: ArrayLike) -> AdopBounds:
    """The best that a cube, and a ball, of unit volume can hold of the distribution."""
    matrix = checked_covariance(covariance)
    size, variance = len(matrix), adop(matrix) ** 2
    squared_radius = exp(-2 * _log_unit_ball(size) / size)
    return AdopBounds(
        _success_rate(np.full(size, variance)), chi_square_cdf(squared_radius / variance, size)
    )


def eigenvalue_bounds(covariance: ArrayLike, transform: ArrayLike | None = None) -> Bounds:
    """On the success rate of least squares, from the extreme eigenvalues once transformed."""
    eigenvalues = np.linalg.eigvalsh(decorrelate(covariance, transform).covariance)
    smallest, largest = np.abs(eigenvalues[[0, -1]])
    size = len(eigenvalues)
    return Bounds(_success_rate(np.full(size, largest)), _success_rate(np.full(size, smallest)))


def minimum_distance_bounds(covariance: ArrayLike, *, step_limit: int = STEP_LIMIT) -> Bounds:
    """On the success rate of least squares, from the shortest integer vector.

    The pull-in region holds the ball of half that length, and lies within the band of that width.
    """
    check_count(step_limit, "the step limit")
    decorrelation = decorrelate(covariance)
    variances = decorrelation.conditional_variances
    size = len(variances)
    found = search(np.zeros(size), decorrelation.lower, variances, 2, step_limit=step_limit)
    if not found.complete:
        raise ValueError("the search for the shortest vector reached its step limit; raise it")
    squared_length = float(found.norms[1])
    return Bounds(chi_square_cdf(squared_length / 4, size), erf(sqrt(squared_length / 8)))


def search_volume(covariance: ArrayLike, bound: float) -> float:
    """The volume of the ellipsoid with this squared norm: about the candidates it holds."""
    if not 0 < bound < np.inf:
        raise ValueError(f"the bound must be a positive squared norm, not {bound}")
    matrix = checked_covariance(covariance)
    size = len(matrix)
    with np.errstate(over="ignore"):
        return float(np.exp(_log_unit_ball(size) + size * log(sqrt(bound) * adop(matrix))))


def elongation(covariance: ArrayLike) -> float:
    """The longest axis of the search space over its shortest, for the covariance as given."""
    return float(np.linalg.cond(np.linalg.cholesky(checked_covariance(covariance))))


def interval_masses(centres: Floats, variances: Floats) -> Floats:
    """The mass of zero-mean normal distributions within half a cycle of `centres`."""
    from scipy.special import ndtr

    sigmas = np.sqrt(variances)
    distances = np.abs(centres)  # stay in the lower tail, which keeps its digits
    masses: Floats = ndtr((0.5 - distances) / sigmas) - ndtr((-0.5 - distances) / sigmas)
    return masses


def chi_square_cdf(value: float, degrees: int) -> float:
    from scipy.special import gammainc

    return float(gammainc(degrees / 2, value / 2))


def _success_rate(variances: Floats) -> float:
    return 1 - float(failure_rates(variances)[-1])


def _log_unit_ball(size: int) -> float:
    return size / 2 * log(pi) - lgamma(size / 2 + 1)
