"""What the daemon and a replay hand to the outputs."""

from collections.abc import Sequence
from typing import NamedTuple

from rtk.engine.engine import Engine
from rtk.engine.solution import Event, Solution


class Step(NamedTuple):
    """One rover epoch, just solved."""

    name: str
    engine: Engine
    solution: Solution | None
    events: Sequence[Event]
