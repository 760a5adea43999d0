"""The engine's float ambiguities and their covariances on a recorded case."""

import tomllib
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from rtk.engine.engine import Engine
from rtk.engine.settings import Mode, Settings
from rtk.gnss.arrays import Floats
from rtk.logs import Log
from rtk.replay.merge import solve


def float_solutions(folder: Path, mode: Mode = "kinematic") -> Iterator[tuple[Floats, Floats]]:
    """One for each epoch with a float solution, of the logs that `folder`/case.toml names."""
    case = tomllib.loads((folder / "case.toml").read_text())
    paths = [[folder / name for name in case.get(side, ())] for side in ("rover", "base", "nav")]
    day = date.fromisoformat(case["date"]) if "date" in case else None
    every = [path for side in paths for path in side]
    rover, base, navigation = (Log(side, day, date_from=every) for side in paths)
    base_ecef_m = tuple(case["base_ecef"]) if "base_ecef" in case else None
    engine = Engine(Settings(mode=mode, base_ecef_m=base_ecef_m))
    for record in navigation.navigation():
        engine.add_navigation(record)
    for _ in solve(engine, rover, base):
        if (solution := engine.float_ambiguities()) is not None and len(solution[0]):
            yield solution
