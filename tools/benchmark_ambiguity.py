"""Time integer least squares on the engine's covariances, in CPU time.

    OPENBLAS_NUM_THREADS=1 python -m tools.benchmark_ambiguity CASE_FOLDER...

"Checked" is `integer_least_squares`, from cold. "Cold" and "warm" are the path that
skips the checks and the back-transformation; "warm" starts from the previous epoch's basis.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from statistics import median

from rtk.ambiguity import integer_least_squares
from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.search import search
from rtk.gnss.arrays import Floats
from tools.real_ambiguities import float_solutions

_REPEATS = 7


def microseconds(work: Callable[[], object]) -> float:
    """The quickest of some runs, which is the one least disturbed by other processes."""
    times_ns = []
    for _ in range(_REPEATS):
        start_ns = time.process_time_ns()
        work()
        times_ns.append(time.process_time_ns() - start_ns)
    return min(times_ns) / 1000


def solve(ambiguities: Floats, covariance: Floats, start: Floats | None) -> None:
    basis = find_basis(covariance, start)
    assert basis is not None
    search(basis.combinations @ ambiguities, basis.lower, basis.variances)


def measure(folder: Path, epochs: int) -> list[float]:
    """The median number of ambiguities, and the median times: checked, cold and warm."""
    rows, start = [], None
    for (_, previous), problem in pairwise(list(islice(float_solutions(folder), epochs))):
        basis = find_basis(previous, start)
        start = basis.combinations if basis else None
        works = (
            partial(integer_least_squares, *problem),
            *(partial(solve, *problem, rows_before) for rows_before in (None, start)),
        )
        rows.append([len(problem[0]), *map(microseconds, works)])
    return [median(column) for column in zip(*rows, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", type=Path, help="folders with a case.toml")
    parser.add_argument("--epochs", type=int, default=100)
    arguments = parser.parse_args()
    print("| Case | Ambiguities | Checked, µs | Cold, µs | Warm, µs |")
    print("| --- | --- | --- | --- | --- |")
    for case in arguments.cases:
        cells = " | ".join(f"{value:.0f}" for value in measure(case, arguments.epochs))
        print(f"| {case.name} | {cells} |")


if __name__ == "__main__":
    main()
