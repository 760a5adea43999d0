"""Simulate the critical values for fixed failure rates, and write rtk/ambiguity/table.py.

    python tools/generate_critical_values.py

Among models with one bootstrapped failure rate, least squares fails most often where the
covariance is diagonal, for there it gains nothing on bootstrapping. So each entry is the strictest
value over diagonal models in which 1, 2, 3, ... ambiguities are equally weak and the rest certain.

A sample counts with its probability of being wrong, given its residuals, and half the samples are
pushed towards the edge of the pull-in region and weighted. That resolves a rate of one in a million
with a hundred thousand samples.
"""

import argparse
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcinv

Floats = NDArray[np.float64]

FAILURE_RATES = np.array([1e-6, 1e-5, 1e-4, 3e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05])
BOOTSTRAPPED_RATES = [
    *(float(f"{step}e{power}") for power in range(-6, -1) for step in (1.5, 2, 3, 5, 7, 10)),
    *(0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8),
]
DIMENSIONS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 1024)
FEW_DIMENSIONS = (2, 8, 32, 128, 1024)  # enough for the tests that hardly depend on it
FEWEST_ACCEPTED = 20  # a critical value that rests on fewer samples is not trusted
STANDARD_ERRORS = 2
TABLE = Path(__file__).resolve().parents[1] / "rtk" / "ambiguity" / "table.py"


class Samples(NamedTuple):
    best_norm: Floats
    difference: Floats
    projector: Floats
    odds: Floats  # that the best candidate is wrong
    failure: Floats  # each sample's share of the failure rate, were it accepted


def simulate(weak: int, bootstrapped_rate: float, count: int, rng: np.random.Generator) -> Samples:
    sigma = 1 / (np.sqrt(8) * erfcinv(-np.expm1(np.log1p(-bootstrapped_rate) / weak)))
    errors = sigma * rng.standard_normal((count, weak))
    errors[::2, 0] = rng.uniform(-0.5, 0.5, len(errors[::2]))
    residuals = np.abs(errors - np.rint(errors))
    reach = int(6 * sigma) + 1
    rivals = sum(
        np.exp(-step * (step + 2 * residuals) / (2 * sigma**2))
        for step in range(-reach, reach + 1)
        if step
    )
    norms = (residuals / sigma) ** 2
    densities = (1 + rivals) * np.exp(-norms / 2) / (sigma * np.sqrt(2 * np.pi))
    weights = 2 / (1 + (1 / densities).mean(axis=1))
    odds = np.expm1(np.log1p(rivals).sum(axis=1))
    largest = residuals.max(axis=1)
    failure = weights * odds / (1 + odds) / count
    return Samples(norms.sum(axis=1), (1 - 2 * largest) / sigma**2, largest / sigma, odds, failure)


def lowest_scores(scores: Floats, failure: Floats) -> Floats:
    """For each failure rate, the lowest score that may be accepted."""
    order = np.argsort(-scores)
    shares = failure[order]
    upper = np.cumsum(shares) + STANDARD_ERRORS * np.sqrt(np.cumsum(shares**2))
    accepted = np.searchsorted(upper, FAILURE_RATES)
    return np.where(accepted >= FEWEST_ACCEPTED, scores[order[accepted - 1]], np.inf)


def column(bootstrapped_rate: float, samples: int) -> dict[tuple[str, int], Floats]:
    """The lowest acceptable scores at one bootstrapped failure rate, by test and dimension."""
    rng = np.random.default_rng(round(bootstrapped_rate * 1e7))
    strictest: dict[tuple[str, int], Floats] = {}

    def record(test: str, dimension: int, scores: Floats) -> None:
        strictest[test, dimension] = np.maximum(scores, strictest.get((test, dimension), -np.inf))

    for weak in DIMENSIONS:
        count = min(samples, 32 * samples // weak)
        drawn = simulate(weak, bootstrapped_rate, count, rng)
        scores = {"difference": drawn.difference, "projector": -drawn.projector}
        for test, score in (*scores.items(), ("optimal", -drawn.odds)):
            lowest = lowest_scores(score, drawn.failure)
            for dimension in (size for size in FEW_DIMENSIONS if size >= weak):
                record(test, dimension, lowest)
        for dimension in (size for size in DIMENSIONS if size >= weak):
            certain = rng.gamma((dimension - weak) / 2, 2, count)
            excess = drawn.difference / (drawn.best_norm + certain)
            record("ratio", dimension, lowest_scores(excess, drawn.failure))
    return strictest


def spell(score: float) -> str:
    """Three digits, rounded towards the strict side."""
    if score == np.inf:
        return "-"
    context = Context(prec=3, rounding=ROUND_CEILING if score > 0 else ROUND_FLOOR)
    return f"{float(context.create_decimal(abs(score))):g}"


def table_source(samples: int) -> str:
    columns = [column(rate, samples) for rate in BOOTSTRAPPED_RATES]
    lines = []
    for test in ("ratio", "difference", "projector", "optimal"):
        for index, rate in enumerate(FAILURE_RATES):
            for dimension in DIMENSIONS if test == "ratio" else FEW_DIMENSIONS:
                scores = [
                    entries[test, dimension][index]
                    for entries, bootstrapped in zip(columns, BOOTSTRAPPED_RATES, strict=True)
                    if bootstrapped > rate
                ]
                values = " ".join(spell(score) for score in np.maximum.accumulate(scores))
                lines.append(f"{test} {rate:g} {dimension}: {values}".rstrip("- "))
    header = " ".join(f"{rate:g}" for rate in BOOTSTRAPPED_RATES)
    rows = "\n".join(lines)
    return f'''"""Critical values, written by tools/generate_critical_values.py. Do not edit.

A row names a test, a failure rate and a dimension. Its values belong to the bootstrapped failure
rates above that failure rate, in turn; it ends where no value is safe. The rows of the ratio test
and the optimal test hold the critical value less one.
"""
# ruff: noqa: E501

BOOTSTRAPPED_RATES = """\\
{header}
"""

ROWS = """\\
{rows}
"""
'''


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=200_000, help="for each model")
    parser.add_argument("--out", type=Path, default=TABLE)
    arguments = parser.parse_args()
    arguments.out.write_text(table_source(arguments.samples))


if __name__ == "__main__":
    main()
