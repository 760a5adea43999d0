"""Critical values for a fixed failure rate, looked up fast enough for every epoch."""

from bisect import bisect_left, bisect_right
from functools import cache
from math import inf, log
from typing import Literal, get_args

from rtk.ambiguity import table
from rtk.ambiguity.arrays import check_count, check_rate

Test = Literal["ratio", "f-ratio", "difference", "projector", "optimal"]

# The ratios and the difference accept from their critical value upwards, the others downwards.
ACCEPT_ALL = {"ratio": 1.0, "f-ratio": 1.0, "difference": 0.0, "projector": inf, "optimal": inf}
ACCEPT_NONE = {"ratio": inf, "f-ratio": inf, "difference": inf, "projector": -inf, "optimal": -inf}

_BOOTSTRAPPED_RATES = [float(rate) for rate in table.BOOTSTRAPPED_RATES.split()]


def check_test(test: str) -> None:
    if test not in ACCEPT_ALL:
        raise ValueError(f"the test must be one of {', '.join(get_args(Test))}, not {test!r}")


def critical_value(
    test: Test,
    dimension: int,
    bootstrapped_failure_rate: float,
    failure_rate: float = 0.001,
    *,
    redundancy: int = 0,
) -> float:
    """A critical value at which wrong integers are accepted at most at `failure_rate`.

    `redundancy` is that of the float solution, for the F-ratio test. Beyond the table, the value
    is one that accepts nothing.
    """
    check_test(test)
    check_count(dimension, "the dimension")
    check_rate(failure_rate, "the failure rate")
    if not 0 <= bootstrapped_failure_rate <= 1 or redundancy < 0:
        raise ValueError("give a bootstrapped failure rate from 0 to 1 and a redundancy from 0 up")
    if bootstrapped_failure_rate <= failure_rate:
        return ACCEPT_ALL[test]
    # The float residuals enter the F-ratio just as that many certain ambiguities enter the ratio.
    name, size = ("ratio", dimension + redundancy) if test == "f-ratio" else (test, dimension)
    value = _look_up(name, size, bootstrapped_failure_rate, failure_rate)
    if value is None:
        return ACCEPT_NONE[test]
    return 1 + value if name in ("ratio", "optimal") else value


def _look_up(test: str, dimension: int, bootstrapped: float, failure_rate: float) -> float | None:
    """Take the stricter neighbour along each axis."""
    rates, dimensions, rows = _rows_of(test)
    level, above = bisect_right(rates, failure_rate) - 1, bisect_left(dimensions, dimension)
    if level < 0 or above == len(dimensions):
        return None
    rate = rates[level]
    column = bisect_left(_BOOTSTRAPPED_RATES, bootstrapped)
    column -= bisect_right(_BOOTSTRAPPED_RATES, rate)
    high = dimensions[above]
    low = dimensions[above - 1] if test == "ratio" and dimension < high else high
    low_row, high_row = rows[rate, low], rows[rate, high]
    if column >= min(len(low_row), len(high_row)):
        return None
    if low == high:
        return float(high_row[column])
    # The ratio falls convexly with the dimension, so a chord lies on the safe side.
    share = log(dimension / low) / log(high / low)
    return (1 - share) * float(low_row[column]) + share * float(high_row[column])


@cache
def _rows_of(test: str) -> tuple[list[float], list[int], dict[tuple[float, int], list[str]]]:
    rows = {}
    for line in table.ROWS.splitlines():
        key, _, values = line.partition(":")
        name, rate, dimension = key.split()
        if name == test:
            rows[float(rate), int(dimension)] = values.split()
    return sorted({rate for rate, _ in rows}), sorted({size for _, size in rows}), rows
