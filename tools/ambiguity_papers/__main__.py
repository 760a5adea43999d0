"""Print the papers' figures beside ours, and run the GECCAR paper's scenarios.

python -m tools.ambiguity_papers
"""

import argparse
from collections.abc import Iterable

import numpy as np

from tools.ambiguity_papers import geccar, published


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def spell(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(number, 4):g}" for number in numbers)


def scenario_rows(level: str, interval_s: float) -> Iterable[list[str]]:
    sigma_m = geccar.IONOSPHERE_SIGMAS_M[level]
    epochs = list(geccar.observe(sigma_m, interval_s))
    papers = geccar.PUBLISHED.get(level, "," * 11).split(",")
    for (name, signals), paper in zip(geccar.SCENARIOS.items(), papers, strict=True):
        results = np.array([geccar.outcomes(epoch, signals, sigma_m) for epoch in epochs])
        right, wrong = (100 * (results == sign).mean(axis=0) for sign in (1, -1))
        cells = [f"{share:.1f}" for share in right[:-2]]
        cells += [f"{right[k]:.1f} ({wrong[k]:.1f})" for k in (-2, -1)]
        yield [name, *cells, " / ".join(paper.split())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--interval", type=float, default=20, help="seconds between epochs")
    interval_s = parser.parse_args().interval
    for paper in published.PAPERS:
        rows = ([figure.name, spell(figure.published), spell(figure.ours)] for figure in paper())
        print_table(str(paper.__doc__), ["Figure", "Published", "Ours"], rows)
    for level in geccar.IONOSPHERE_SIGMAS_M:
        print_table(
            f"Morujão and Mendes (2008), {level} ionosphere: % right (accepted but wrong)",
            ["Scenario", *geccar.METHODS, "Paper: GECCAR / 1.44 / 2"],
            scenario_rows(level, interval_s),
        )


if __name__ == "__main__":
    main()
