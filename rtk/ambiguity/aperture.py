"""The tests that accept or refuse an integer solution (Verhagen and Teunissen 2006)."""

import numpy as np

from rtk.ambiguity.arrays import Floats, Integers, Mask
from rtk.ambiguity.critical import Test
from rtk.ambiguity.decorrelation import Basis
from rtk.ambiguity.search import search_each, squared_norms

# The optimal test sums over all integer vectors. These many, this near the best, stand for them.
_OPTIMAL_CANDIDATES = 24, 256  # the first is usually room enough
_OPTIMAL_MARGIN = 34.0  # a weight of 4e-8


def contenders(
    test: Test | None, samples: Floats, basis: Basis, step_limit: int
) -> tuple[Integers, Floats, Mask]:
    """The candidates that a test compares, for each row of `samples`: at least the best two."""
    lower, variances = basis.lower, basis.variances
    found, norms, complete = search_each(samples, lower, variances, 2, step_limit=step_limit)
    if test != "optimal":
        return found, norms, complete
    for count in _OPTIMAL_CANDIDATES:
        more, more_norms, also_complete = search_each(
            samples, lower, variances, count, step_limit=step_limit, margin=_OPTIMAL_MARGIN
        )
        if more_norms.shape[1] < count:
            break
    more[:, :2], more_norms[:, :2] = found, norms
    return more, more_norms, complete & also_complete


def statistics(
    test: Test, found: Integers, norms: Floats, basis: Basis, float_norm: Floats | float
) -> Floats:
    """Each problem's test statistic, for its first candidate against the others."""
    first, second = norms[:, 0], norms[:, 1]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        match test:
            case "ratio":
                return second / first
            case "f-ratio":
                return (float_norm + second) / (float_norm + first)
            case "difference":
                return second - first
            case "projector":
                # The residual's component towards the rival, by the law of cosines.
                step = (found[:, 1] - found[:, 0]).astype(np.float64)
                length = squared_norms(step, basis.lower, basis.variances)
                return np.asarray(np.abs(length + first - second) / (2 * np.sqrt(length)))
            case "optimal":
                return np.asarray(np.exp((first[:, None] - norms) / 2).sum(axis=1))


def direction(test: Test) -> int:
    """1 if large statistics are accepted, -1 if small ones are."""
    return -1 if test in ("projector", "optimal") else 1


def passes(test: Test, statistic: Floats, critical_value: float) -> Mask:
    sign = direction(test)
    # An infinite critical value refuses even the infinite ratio of a float vector that is whole.
    return (sign * statistic >= sign * critical_value) & (sign * critical_value < np.inf)
