"""Simulate the failure rate that the table's critical values give on real covariances.

python -m tools.check_critical_values ../shared/cases/*
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import get_args

from rtk import ambiguity
from rtk.ambiguity.bootstrapping import subset_size
from rtk.ambiguity.critical import Test
from rtk.gnss.arrays import Floats
from tools.real_ambiguities import float_solutions

_REDUNDANCY = 10  # of the float solution, for the F-ratio


def weak_covariances(folder: Path, failure_rate: float, epochs: int = 10) -> Iterator[Floats]:
    """Subsets from a case's first and a later epoch that need the table to keep the rate."""
    solutions = list(islice(float_solutions(folder), epochs))
    for _, covariance in solutions[:1] + solutions[1:][-1:]:
        decorrelation = ambiguity.decorrelate(covariance)
        variances = decorrelation.conditional_variances
        for size in sorted({subset_size(variances, rate) for rate in (0.99, 0.5)} - {0}):
            subset = decorrelation.covariance[:size, :size]
            if 1 - ambiguity.bootstrapped_success_rate(subset) > failure_rate:
                yield subset


def rates(covariance: Floats, test: Test, failure_rate: float, samples: int) -> ambiguity.Rates:
    bootstrapped = 1 - ambiguity.bootstrapped_success_rate(covariance)
    value = ambiguity.critical_value(
        test, len(covariance), bootstrapped, failure_rate, redundancy=_REDUNDANCY
    )
    return ambiguity.simulate_rates(
        covariance, test=test, critical_value=value, redundancy=_REDUNDANCY, samples=samples
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", type=Path, help="folders with a case.toml")
    parser.add_argument("--failure-rate", type=float, default=0.001)
    parser.add_argument("--samples", type=int, default=50_000)
    arguments = parser.parse_args()
    rate = arguments.failure_rate
    covariances = [each for case in arguments.cases for each in weak_covariances(case, rate)]
    if not covariances:
        raise SystemExit("these cases are strong enough without a test; add weaker ones")
    sizes = [len(covariance) for covariance in covariances]
    print(f"{len(sizes)} covariances of {min(sizes)} to {max(sizes)} ambiguities\n")
    print("| Test | Mean failure | Largest failure (95% interval) | Mean success |")
    print("| --- | --- | --- | --- |")
    for test in get_args(Test):
        results = [rates(each, test, rate, arguments.samples) for each in covariances]
        worst = max(result.failure for result in results)
        failure = sum(result.failure.value for result in results) / len(results)
        success = sum(result.success.value for result in results) / len(results)
        largest = f"{worst.value:.3%} ({worst.lower:.3%} to {worst.upper:.3%})"
        print(f"| {test} | {failure:.3%} | {largest} | {success:.1%} |", flush=True)


if __name__ == "__main__":
    main()
