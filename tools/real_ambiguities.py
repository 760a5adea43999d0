"""The engine's float ambiguities and their covariances on a recorded case."""

from collections.abc import Iterator
from pathlib import Path

import rtk
from rtk.gnss.arrays import Floats
from tools.cases import Case


def float_solutions(folder: Path) -> Iterator[tuple[Floats, Floats]]:
    """One for each epoch with a float solution, of the logs that `folder`/case.toml names."""
    case = Case.load(folder)
    engine = case.engine()
    for _ in rtk.solve(engine, case.rover, case.base):
        if (solution := engine.float_ambiguities()) is not None and len(solution[0]):
            yield solution
