"""Print how honest the sigmas are on the static cases, and how often a cold start fixes at once.

Run it from the top of the checkout: python -m tools.accuracy [FOLDER_OF_CASES]
"""

import argparse
import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtk import Fix
from rtk.gnss.time import SECOND_NS
from tools.cases import CASES, Case

COLD_START_CASES = ("stromlo", "mosaic")


class Honesty(NamedTuple):
    epochs: int
    within_pct: np.ndarray  # of errors within three sigmas: east, north and up
    horizontal_sigma_m: float  # the median, of both axes together


def honesty(case, solutions, fix):
    """None if no solution is in that state."""
    chosen = [solution for solution in solutions if solution.fix is fix]
    if not chosen:
        return None
    sigmas_m = np.array([solution.sigma_enu_m for solution in chosen])
    within = np.abs(case.errors_enu_m(chosen)) <= 3 * sigmas_m
    return Honesty(len(chosen), 100 * within.mean(axis=0), np.median(np.hypot(*sigmas_m.T[:2])))


def cold_starts(case):
    """For a new engine at every minute of the log: whether its first epoch is a good fix."""
    times_ns = np.array(case.times_ns)
    minutes_ns = np.arange(times_ns[0], times_ns[-1] + 1, 60 * SECOND_NS)
    outcomes = []
    for first in np.searchsorted(times_ns, minutes_ns):
        fixed = [solution for solution in case.part(first, 1).solve() if solution.fix is Fix.FIXED]
        outcomes.append(bool((case.errors_m(fixed) <= case.tolerance_m).any()))
    return outcomes


def _cells(figures):
    if figures is None:
        return "0 | |"
    within = " / ".join(f"{share:.1f}" for share in figures.within_pct)
    return f"{figures.epochs} | {within} | {1000 * figures.horizontal_sigma_m:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=CASES)
    cases = parser.parse_args().cases
    if not (descriptions := sorted(cases.glob("*/case.toml"))):
        parser.error(f"{cases} holds no cases; give a folder whose folders each have a case.toml")
    columns = "Within 3 sigmas, E / N / U % | Horizontal sigma, mm"
    print(f"| Case | Fixed epochs | {columns} | Float epochs | {columns} |")
    print("|---" + "|--:" * 6 + "|")
    starts = {}
    for path in descriptions:
        if "ecef" in tomllib.loads(path.read_text())["truth"]:
            case, name = Case.load(path.parent), path.parent.name
            solutions = case.solve()
            cells = (_cells(honesty(case, solutions, fix)) for fix in (Fix.FIXED, Fix.FLOAT))
            print(f"| {name} | {' | '.join(cells)} |")
            if name in COLD_START_CASES:
                starts[name] = cold_starts(case)
    print("\n| Case | Cold starts | Fixed at the first epoch |\n|---|--:|--:|")
    for name, outcomes in starts.items():
        print(f"| {name} | {len(outcomes)} | {sum(outcomes)} |")


if __name__ == "__main__":
    main()
