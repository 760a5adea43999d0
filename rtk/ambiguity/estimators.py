"""The estimators, on float ambiguities in cycles and their covariance.

Where there is a `transform`, it is the LAMBDA decorrelation unless given. Pass the identity to work
on the ambiguities as they are, or a cascade's transform for TCAR and CIR.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import (
    Floats,
    Integers,
    check_count,
    checked_problem,
    checked_vector,
)
from rtk.ambiguity.cascades import checked_frequencies
from rtk.ambiguity.critical import Test
from rtk.ambiguity.decorrelation import basis_of, decorrelate_checked
from rtk.ambiguity.parameters import checked_parameters, general_metric
from rtk.ambiguity.resolution import (
    Context,
    Estimator,
    Method,
    Resolution,
    resolve_basis,
    resolve_cascade,
)
from rtk.ambiguity.search import STEP_LIMIT, Candidates, bootstrap_each, search


@dataclass(frozen=True, slots=True)
class EquivariantEstimate:
    ambiguities: Floats
    covariance: Floats  # of the true integers about the estimate, given the data
    complete: bool  # False if the weakest combinations had to be left real-valued


def integer_rounding(
    ambiguities: ArrayLike, covariance: ArrayLike, transform: ArrayLike | None = None
) -> Integers:
    """Round each transformed ambiguity by itself."""
    values, matrix = checked_problem(ambiguities, covariance)
    decorrelation = decorrelate_checked(matrix, transform)
    whole, fractions = _split(values)
    rounded = np.rint(decorrelation.transform @ fractions).astype(np.int64)
    return whole + decorrelation.inverse @ rounded


def integer_bootstrapping(
    ambiguities: ArrayLike, covariance: ArrayLike, transform: ArrayLike | None = None
) -> Integers:
    """Round each transformed ambiguity, given the integers of those before it."""
    values, matrix = checked_problem(ambiguities, covariance)
    decorrelation = decorrelate_checked(matrix, transform)
    whole, fractions = _split(values)
    rounded: Integers = bootstrap_each(
        (decorrelation.transform @ fractions)[None],
        decorrelation.lower,
        decorrelation.conditional_variances,
    )[0]
    return whole + decorrelation.inverse @ rounded


def integer_least_squares(
    ambiguities: ArrayLike,
    covariance: ArrayLike,
    candidates: int = 2,
    *,
    step_limit: int = STEP_LIMIT,
) -> Candidates:
    """The integer vectors nearest to the float ambiguities, by the LAMBDA method."""
    check_count(candidates, "candidates")
    return _nearest(*checked_problem(ambiguities, covariance), candidates, step_limit)


def candidates_within(
    ambiguities: ArrayLike,
    covariance: ArrayLike,
    bound: float,
    *,
    most: int = 100_000,
    step_limit: int = STEP_LIMIT,
) -> Candidates:
    """All integer vectors with a squared norm up to `bound`; not complete if over `most` exist."""
    check_count(most, "most")
    if not 0 <= bound < np.inf:
        raise ValueError(f"the bound must be a finite squared norm from 0 up, not {bound}")
    found = _nearest(*checked_problem(ambiguities, covariance), most + 1, step_limit, bound)
    complete = found.complete and len(found.norms) <= most
    return Candidates(found.candidates[:most], found.norms[:most], complete)


def general_criterion(
    ambiguities: ArrayLike,
    covariance: ArrayLike,
    parameter_covariance: ArrayLike,
    cross_covariance: ArrayLike,
    candidates: int = 2,
    *,
    step_limit: int = STEP_LIMIT,
) -> Candidates:
    """GASC: the integer vectors with the smallest da + db, which are the `norms` of the result."""
    check_count(candidates, "candidates")
    values, matrix = checked_problem(ambiguities, covariance)
    parameters = checked_parameters(matrix, parameter_covariance, cross_covariance)
    metric = general_metric(matrix, parameters.covariance, parameters.cross_covariance)
    return _nearest(values, metric, candidates, step_limit)


def best_integer_equivariant(
    ambiguities: ArrayLike, covariance: ArrayLike, *, step_limit: int = STEP_LIMIT // 25
) -> EquivariantEstimate:
    """BIE: the real-valued estimate with the smallest mean squared error."""
    values, matrix = checked_problem(ambiguities, covariance)
    decorrelation = decorrelate_checked(matrix)
    whole, fractions = _split(values)
    basis = basis_of(decorrelation)
    mean = resolve_basis(fractions, basis, Method(estimator="bie", step_limit=step_limit))
    size = len(mean.values)
    lower = decorrelation.inverse @ basis.lower
    gain = np.linalg.solve(basis.lower[:size, :size].T, lower[:, :size].T).T
    estimate = fractions - gain @ (mean.combinations @ fractions - mean.values)
    spread = (lower[:, size:] * basis.variances[size:]) @ lower[:, size:].T
    if mean.covariance is not None:
        spread += gain @ mean.covariance @ gain.T
    return EquivariantEstimate(whole + estimate, spread, mean.complete)


def resolve(
    ambiguities: ArrayLike,
    covariance: ArrayLike,
    *,
    estimator: Estimator = "partial",
    test: Test | None = "ratio",
    failure_rate: float = 0.001,
    critical_value: float | None = None,
    success_rate: float = 0.99,
    step_limit: int = STEP_LIMIT,
    parameter_covariance: ArrayLike | None = None,
    cross_covariance: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    frequencies_hz: ArrayLike | None = None,
    float_norm: float | None = None,
    redundancy: int | None = None,
) -> Resolution:
    """Estimate and validate. Where all ambiguities have a value, `combinations` is the identity.

    "partial" takes the decorrelated ambiguities that reach `success_rate`. "general" needs the two
    covariances of the parameters. "cascade" uses them too, and needs each ambiguity's frequency and
    group (its satellite pair). "f-ratio" needs the float residuals' squared norm and redundancy.
    """
    values, matrix = checked_problem(ambiguities, covariance)
    method = Method(
        estimator=estimator,
        test=test,
        failure_rate=failure_rate,
        critical_value=critical_value,
        success_rate=success_rate,
        step_limit=step_limit,
    )
    context = _residual_context(test, float_norm, redundancy)
    if parameter_covariance is not None and cross_covariance is not None:
        parameters = checked_parameters(matrix, parameter_covariance, cross_covariance)
        context = replace(context, parameters=parameters)
    elif estimator == "general" or parameter_covariance is not None or cross_covariance is not None:
        raise ValueError("the general criterion needs parameter_covariance and cross_covariance")
    whole, fractions = _split(values)
    if estimator == "cascade":
        context = _with_bands(context, groups, frequencies_hz, len(values))
        result = resolve_cascade(fractions, matrix, method, context)
    else:
        result = resolve_basis(fractions, basis_of(decorrelate_checked(matrix)), method, context)
    if len(result.values) == len(values):
        result = _untransformed(result)
    return replace(result, values=result.values + result.combinations @ whole)


def _residual_context(
    test: Test | None, float_norm: float | None, redundancy: int | None
) -> Context:
    if test != "f-ratio":
        return Context()
    if float_norm is None or redundancy is None:
        raise ValueError("the F-ratio test needs the float solution's float_norm and redundancy")
    if not (0 <= float_norm < np.inf and redundancy >= 0 and redundancy % 1 == 0):
        raise ValueError("float_norm must be a number and redundancy a whole number, from 0 up")
    return Context(float_norm=float_norm, redundancy=int(redundancy))


def _with_bands(
    context: Context, groups: ArrayLike | None, frequencies_hz: ArrayLike | None, size: int
) -> Context:
    if groups is None or frequencies_hz is None:
        raise ValueError("the cascade needs groups and frequencies_hz, one for each ambiguity")
    numbers = np.unique(checked_vector(groups, "the groups", size), return_inverse=True)[1]
    frequencies = checked_frequencies(checked_vector(frequencies_hz, "the frequencies", size))
    return replace(context, groups=numbers, frequencies_hz=frequencies)


def _untransformed(result: Resolution) -> Resolution:
    inverse = np.rint(np.linalg.inv(result.combinations))
    covariance = None if result.covariance is None else inverse @ result.covariance @ inverse.T
    identity = np.eye(len(inverse))
    if not np.array_equal(inverse @ result.combinations, identity):
        return result  # too ill-conditioned to invert exactly, and still right as it stands
    values = inverse @ result.values
    return replace(result, combinations=identity, values=values, covariance=covariance)


def _split(values: Floats) -> tuple[Integers, Floats]:
    """Whole cycles and fractions. Only the fractions are transformed, so none loses digits."""
    whole = np.rint(values)
    return whole.astype(np.int64), values - whole


def _nearest(
    values: Floats, covariance: Floats, count: int, step_limit: int, bound: float = np.inf
) -> Candidates:
    check_count(step_limit, "the step limit")
    decorrelation = decorrelate_checked(covariance)
    whole, fractions = _split(values)
    found = search(
        decorrelation.transform @ fractions,
        decorrelation.lower,
        decorrelation.conditional_variances,
        count,
        step_limit=step_limit,
        bound=bound,
    )
    integers = whole + found.candidates @ decorrelation.inverse.T
    return Candidates(integers, found.norms, found.complete)
