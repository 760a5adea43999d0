"""Success, failure and undecided rates by simulation, for one covariance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.aperture import contenders, direction, passes, statistics
from rtk.ambiguity.arrays import Floats, Integers, Mask, check_count, check_rate
from rtk.ambiguity.critical import ACCEPT_ALL, ACCEPT_NONE, Test, check_test
from rtk.ambiguity.decorrelation import Basis, basis_of, decorrelate
from rtk.ambiguity.search import REAL_TIME_STEP_LIMIT, bootstrap_each, search_each

IntegerEstimator = Literal["least-squares", "bootstrapping", "rounding"]

_NUMBERS_PER_BATCH = 16_384


class Rate(NamedTuple):
    """A share of the samples, with its exact (Clopper and Pearson) confidence interval."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True, slots=True)
class Rates:
    success: Rate
    failure: Rate
    undecided: Rate
    incomplete: int  # searches that reached the step limit; they count as undecided


class _Outcomes(NamedTuple):
    correct: Mask
    complete: Mask
    statistic: Floats


def simulate_rates(
    covariance: ArrayLike,
    *,
    estimator: IntegerEstimator = "least-squares",
    transform: ArrayLike | None = None,
    test: Test | None = None,
    critical_value: float | None = None,
    redundancy: int = 0,
    samples: int = 100_000,
    confidence: float = 0.95,
    seed: int = 0,
    step_limit: int = REAL_TIME_STEP_LIMIT,
) -> Rates:
    """The rates of an estimator alone, or of least squares with a test and its critical value."""
    check_rate(confidence, "the confidence")
    if (test is None) != (critical_value is None):
        raise ValueError("give both a test and its critical value, or neither")
    if test is not None and estimator != "least-squares":
        raise ValueError("the tests are defined for least squares; leave out the estimator")
    basis = basis_of(decorrelate(covariance, transform))
    outcomes = _simulate(basis, estimator, test, redundancy, samples, seed, step_limit)
    accepted = outcomes.complete
    if test is not None and critical_value is not None:
        accepted = accepted & passes(test, outcomes.statistic, critical_value)
    return Rates(
        _rate(accepted & outcomes.correct, confidence),
        _rate(accepted & ~outcomes.correct, confidence),
        _rate(~accepted, confidence),
        int((~outcomes.complete).sum()),
    )


def simulate_critical_value(
    covariance: ArrayLike,
    test: Test = "ratio",
    failure_rate: float = 0.001,
    *,
    redundancy: int = 0,
    samples: int = 100_000,
    seed: int = 0,
    step_limit: int = REAL_TIME_STEP_LIMIT,
) -> float:
    """The critical value that gives this very covariance the failure rate."""
    check_test(test)
    check_rate(failure_rate, "the failure rate")
    allowed = int(failure_rate * samples)
    if allowed < 10:
        raise ValueError(f"this failure rate needs at least {10 / failure_rate:.0f} samples")
    basis = basis_of(decorrelate(covariance))
    outcomes = _simulate(basis, "least-squares", test, redundancy, samples, seed, step_limit)
    if not outcomes.complete.any():
        return ACCEPT_NONE[test]
    wrong = direction(test) * outcomes.statistic[outcomes.complete & ~outcomes.correct]
    if len(wrong) <= allowed:
        return ACCEPT_ALL[test]
    return direction(test) * float(np.sort(wrong)[-allowed])


def check_estimator(estimator: str) -> None:
    if estimator not in get_args(IntegerEstimator):
        names = ", ".join(get_args(IntegerEstimator))
        raise ValueError(f"the estimator must be one of {names}, not {estimator!r}")


def draw_errors(basis: Basis, samples: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Batches of float ambiguities, with zero for the true integers."""
    check_count(samples, "samples")
    size = len(basis.variances)
    root = basis.lower * np.sqrt(basis.variances)
    batch = max(_NUMBERS_PER_BATCH // size, 1)
    for start in range(0, samples, batch):
        yield rng.standard_normal((min(batch, samples - start), size)) @ root.T


def estimate_each(
    samples: Floats, basis: Basis, estimator: IntegerEstimator, step_limit: int
) -> tuple[Integers, Mask]:
    """Each row's integers, and whether its search finished."""
    finished = np.ones(len(samples), dtype=np.bool_)
    if estimator == "rounding":
        return np.rint(samples).astype(np.int64), finished
    if estimator == "bootstrapping":
        return bootstrap_each(samples, basis.lower, basis.variances), finished
    found, _, finished = search_each(
        samples, basis.lower, basis.variances, 1, step_limit=step_limit
    )
    return found[:, 0], finished


def _simulate(
    basis: Basis,
    estimator: IntegerEstimator,
    test: Test | None,
    redundancy: int,
    samples: int,
    seed: int,
    step_limit: int,
) -> _Outcomes:
    check_estimator(estimator)
    check_count(step_limit, "the step limit")
    if test is not None:
        check_test(test)
    if redundancy < 0:
        raise ValueError(f"the redundancy must be 0 or more, not {redundancy}")
    rng = np.random.default_rng(seed)
    batches = []
    for errors in draw_errors(basis, samples, rng):
        if test is None:
            integers, complete = estimate_each(errors, basis, estimator, step_limit)
            statistic = np.zeros(len(errors))
        else:
            found, norms, complete = contenders(test, errors, basis, step_limit)
            float_norms = rng.gamma(redundancy / 2, 2, len(errors))  # chi-square, or zero
            integers, statistic = found[:, 0], statistics(test, found, norms, basis, float_norms)
        batches.append((~integers.any(axis=1), complete, statistic))
    return _Outcomes(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))


def _rate(events: Mask, confidence: float) -> Rate:
    from scipy.special import betaincinv

    count, total, tail = int(events.sum()), len(events), (1 - confidence) / 2
    lower = betaincinv(count, total - count + 1, tail) if count else 0.0
    upper = betaincinv(count + 1, total - count, 1 - tail) if count < total else 1.0
    return Rate(count / total, float(lower), float(upper))
