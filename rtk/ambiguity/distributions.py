"""The fixed solution and the distributions that come of fixing.

After Teunissen, Mixed Integer Estimation and Validation for Next Generation GNSS, section 4.

`cross_covariance` has a row for each parameter and a column for each ambiguity. The estimators work
on the decorrelated ambiguities. Bootstrapping's mass function is exact; the others' is simulated.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import (
    Floats,
    Integers,
    check_count,
    check_rate,
    checked_covariance,
    checked_numbers,
    checked_problem,
    checked_vector,
)
from rtk.ambiguity.decorrelation import Basis, basis_of, decorrelate_checked
from rtk.ambiguity.monte_carlo import IntegerEstimator, check_estimator, draw_errors, estimate_each
from rtk.ambiguity.parameters import Parameters, checked_parameters
from rtk.ambiguity.quality import Bounds, chi_square_cdf, interval_masses
from rtk.ambiguity.search import STEP_LIMIT, search

_SMALLEST_MASS = 1e-9
_MOST_TERMS = 200_000
_MASS_SAMPLES = 100_000
_NUMBERS_PER_BATCH = 2_000_000
_DENSITY_MARGIN = 40.0  # terms beyond it weigh less than 2e-9 of the largest
_TOO_WEAK = "the model is too weak to sum over its integer vectors; use fewer or better ambiguities"


class FixedSolution(NamedTuple):
    parameters: Floats
    covariance: Floats  # if the integers are right


@dataclass(frozen=True, slots=True)
class CrossValidation:
    prediction_error: Floats  # with the ambiguities fixed
    density: float  # of that error, if the model holds
    p_value: float  # the chance of an error with a lower density
    accepted: bool


class _Mixture(NamedTuple):
    """Normal distributions with one covariance, a term for each integer error."""

    centres: Floats
    masses: Floats
    root: Floats  # the Cholesky factor of the covariance

    def density(self, points: Floats) -> Floats:
        white_points = np.linalg.solve(self.root, points.T).T
        white_centres = np.linalg.solve(self.root, self.centres.T).T
        batches = min(len(points), len(points) * self.centres.size // _NUMBERS_PER_BATCH + 1)
        sums = [
            np.exp(-((batch[:, None] - white_centres) ** 2).sum(axis=2) / 2) @ self.masses
            for batch in np.array_split(white_points, batches)
        ]
        return np.asarray(np.concatenate(sums) / (np.sqrt(2 * np.pi) * self.root.diagonal()).prod())


def fixed_solution(
    parameters: ArrayLike,
    ambiguities: ArrayLike,
    integers: ArrayLike,
    *,
    covariance: ArrayLike,
    parameter_covariance: ArrayLike,
    cross_covariance: ArrayLike,
    combinations: ArrayLike | None = None,
) -> FixedSolution:
    """The parameters, given that the ambiguities or their `combinations` equal `integers`."""
    values, matrix = checked_problem(ambiguities, covariance)
    model = checked_parameters(matrix, parameter_covariance, cross_covariance)
    estimate = checked_vector(parameters, "the parameters", len(model.covariance))
    rows = np.eye(len(values))
    if combinations is not None:
        rows = np.atleast_2d(checked_numbers(combinations, "the combinations"))
    if rows.shape[1:] != values.shape or (len(rows) and np.linalg.matrix_rank(rows) < len(rows)):
        raise ValueError(f"the combinations must be independent rows of {len(values)} numbers")
    whole = np.rint(values)
    fixed = checked_vector(integers, "the integers", len(rows)) - rows @ whole
    gain, conditional = _condition(model, rows, rows @ matrix @ rows.T)
    return FixedSolution(estimate - gain @ (rows @ (values - whole) - fixed), conditional)


def coverage_bounds(success_rate: float, bound: float, dimension: int = 3) -> Bounds:
    """On the chance that the fixed parameters lie within the squared norm `bound` of the truth.

    The norm is that of the fixed solution's covariance.
    """
    check_count(dimension, "the dimension")
    if not (0 <= success_rate <= 1 and bound >= 0):
        raise ValueError("give a success rate from 0 to 1 and a bound from 0 up")
    if_correct = chi_square_cdf(bound, dimension)
    return Bounds(if_correct * success_rate, if_correct)


def fixed_density(
    errors: ArrayLike,
    *,
    covariance: ArrayLike,
    parameter_covariance: ArrayLike,
    cross_covariance: ArrayLike,
    estimator: IntegerEstimator = "bootstrapping",
    seed: int = 0,
) -> Floats:
    """The density of the fixed parameters at each row of `errors` from the truth."""
    matrix = checked_covariance(covariance)
    model = checked_parameters(matrix, parameter_covariance, cross_covariance)
    points = _checked_points(errors, "the errors", len(model.covariance))
    basis = basis_of(decorrelate_checked(matrix))
    return _mixture(basis, model, estimator, np.random.default_rng(seed)).density(points)


def residual_density(
    residuals: ArrayLike, covariance: ArrayLike, *, estimator: IntegerEstimator = "least-squares"
) -> Floats:
    """The density of float minus integer ambiguities at each row; 0 outside the pull-in region."""
    check_estimator(estimator)
    basis = basis_of(decorrelate_checked(checked_covariance(covariance)))
    points = _checked_points(residuals, "the residuals", len(basis.lower)) @ basis.combinations.T
    inside = ~_integers(points, basis, estimator).any(axis=1)
    log_scale = np.log(2 * np.pi * basis.variances).sum()
    densities = np.zeros(len(points))
    for index in np.flatnonzero(inside):
        densities[index] = np.exp(-(_near_norms(points[index], basis) + log_scale) / 2).sum()
    return densities


def cross_validate(
    prediction_error: ArrayLike,
    ambiguities: ArrayLike,
    *,
    covariance: ArrayLike,
    error_covariance: ArrayLike,
    cross_covariance: ArrayLike,
    false_alarm_rate: float = 0.01,
    estimator: IntegerEstimator = "bootstrapping",
    samples: int = 20_000,
    seed: int = 0,
) -> CrossValidation:
    """Test observations that were left out against their prediction from the rest.

    `prediction_error` is that of the float solution. The test accepts where the density of the
    fixed error is highest, so it allows for the chance that the integers are wrong.
    """
    check_rate(false_alarm_rate, "the false alarm rate")
    check_count(samples, "samples")
    if false_alarm_rate * samples < 10:
        raise ValueError(f"this false alarm rate needs {10 / false_alarm_rate:.0f} samples or more")
    values, matrix = checked_problem(ambiguities, covariance)
    model = checked_parameters(matrix, error_covariance, cross_covariance)
    error = checked_vector(prediction_error, "the prediction error", len(model.covariance))
    basis = basis_of(decorrelate_checked(matrix))
    rng = np.random.default_rng(seed)
    mixture = _mixture(basis, model, estimator, rng)
    transformed = basis.combinations @ (values - np.rint(values))
    gain, _ = _condition(model, basis.combinations, basis.covariance)
    error = error - gain @ (transformed - _integers(transformed[None], basis, estimator)[0])
    density = float(mixture.density(error[None])[0])
    drawn = rng.choice(mixture.centres, samples, p=mixture.masses / mixture.masses.sum())
    drawn += rng.standard_normal(drawn.shape) @ mixture.root.T
    p_value = float((mixture.density(drawn) <= density).mean())
    return CrossValidation(error, density, p_value, p_value >= false_alarm_rate)


def _checked_points(points: ArrayLike, name: str, size: int) -> Floats:
    array = checked_numbers(points, name)
    array = array.reshape(-1, 1) if size == 1 and array.ndim < 2 else np.atleast_2d(array)
    if array.shape[1:] != (size,) or not len(array):
        raise ValueError(f"{name} must be rows of {size} numbers, not of shape {array.shape}")
    return array


def _condition(model: Parameters, rows: Floats, row_covariance: Floats) -> tuple[Floats, Floats]:
    """The parameters' gain on some combinations, and their covariance once these are known."""
    cross = model.cross_covariance @ rows.T
    gain = np.asarray(np.linalg.solve(row_covariance, cross.T)).T
    return gain, model.covariance - gain @ cross.T


def _integers(samples: Floats, basis: Basis, estimator: IntegerEstimator) -> Integers:
    integers, complete = estimate_each(samples, basis, estimator, STEP_LIMIT)
    if not complete.all():
        raise ValueError(_TOO_WEAK)
    return integers


def _near_norms(point: Floats, basis: Basis) -> Floats:
    for count in (256, _MOST_TERMS):  # most points need little room
        found = search(
            point,
            basis.lower,
            basis.variances,
            count,
            step_limit=STEP_LIMIT,
            margin=_DENSITY_MARGIN,
        )
        if found.complete and len(found.norms) < count:
            return found.norms
    raise ValueError(_TOO_WEAK)


def _mixture(
    basis: Basis, model: Parameters, estimator: IntegerEstimator, rng: np.random.Generator
) -> _Mixture:
    check_estimator(estimator)
    if estimator == "bootstrapping":
        errors, masses = _bootstrapped_masses(basis)
    else:
        batches = draw_errors(basis, _MASS_SAMPLES, rng)
        drawn = np.vstack([_integers(batch, basis, estimator) for batch in batches])
        distinct, counts = np.unique(drawn, axis=0, return_counts=True)
        errors, masses = distinct.astype(np.float64), counts / _MASS_SAMPLES
    gain, conditional = _condition(model, basis.combinations, basis.covariance)
    return _Mixture(errors @ gain.T, masses, np.asarray(np.linalg.cholesky(conditional)))


def _bootstrapped_masses(basis: Basis) -> tuple[Floats, Floats]:
    """Every integer error that matters with its mass, grown one ambiguity at a time."""
    conditional, masses = np.empty((1, 0)), np.ones(1)
    for k, variance in enumerate(basis.variances):
        reach = int(6 * np.sqrt(variance)) + 1
        if len(masses) > _MOST_TERMS or len(masses) * reach > 20 * _MOST_TERMS:
            raise ValueError(_TOO_WEAK)
        shift = conditional @ basis.lower[k, :k]
        options = (np.rint(shift) - shift)[:, None] + np.arange(-reach, reach + 1)
        products = masses[:, None] * interval_masses(options, variance)
        parents, choices = np.nonzero(products >= _SMALLEST_MASS)
        conditional = np.column_stack([conditional[parents], options[parents, choices]])
        masses = products[parents, choices]
    if masses.sum() < 0.999:
        raise ValueError(_TOO_WEAK)
    return np.rint(conditional @ basis.lower.T), masses
