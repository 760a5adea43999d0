"""One direction's way through the epochs, and its returns over those that it could not yet fix."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import SkySignal, Solution, Status
from rtk.engine.two_way import Paired, TwoWaySolver
from rtk.gnss.arrays import Mask
from rtk.replay.smoothing.tape import Tape

_PROVEN_EPOCHS = 5  # integers that are soon lost again are the likeliest to be wrong


class Result(NamedTuple):
    solution: Solution | None
    shortfall: Shortfall | None  # None for a fix
    status: Status
    sky: Sequence[SkySignal]

    @property
    def has_integers(self) -> bool:
        """They passed validation, even if their satellites are too few for a fix's precision."""
        return self.shortfall in (None, Shortfall.WEAK_GEOMETRY)


class Pass:
    def __init__(self, epochs: Tape[Paired], results: Tape[Result], *, with_sky: bool) -> None:
        self.results = results
        self.has_integers = np.zeros(len(epochs), np.bool_)
        self._epochs = epochs
        self._with_sky = with_sky

    def run(self, solver: TwoWaySolver, is_served: Mask, *, backward: bool) -> Iterator[int]:
        """Yields how many epochs are done, after each piece of work.

        Integers that took a while to find held before that too. So once they have proved
        themselves, they are taken back over the epochs before, unless all of those `is_served`.
        """
        order = range(len(self._epochs))[:: -1 if backward else 1]
        streak = 0
        wanted_from: int | None = None  # the first in `order` without any, since the last return
        for done, index in enumerate(order):
            self._keep(index, self._solve(solver, index, backward))
            yield done
            streak = streak + 1 if self.has_integers[index] else 0
            if wanted_from is None and not (streak or is_served[index]):
                wanted_from = done
            is_last_chance = streak > 1 and index == order[-1]
            if wanted_from is not None and (streak == _PROVEN_EPOCHS or is_last_chance):
                for _ in self._return(solver.fork(), order[wanted_from:done][::-1], not backward):
                    yield done
                wanted_from = None

    def _return(self, solver: TwoWaySolver, order: range, backward: bool) -> Iterator[None]:
        """It sees these data again and overrates them.

        So it may hold its integers but not find new ones, and it does not overrule an epoch that
        had integers and was too imprecise.
        """
        for index in order:
            result = self._solve(solver, index, backward)
            if not result.has_integers:
                return
            if not self.has_integers[index]:
                self._keep(index, result)
            yield

    def _solve(self, solver: TwoWaySolver, index: int, backward: bool) -> Result:
        solution = solver.solve(self._epochs[index], backward=backward)
        sky = solver.sky() if self._with_sky else ()
        return Result(solution, solver.shortfall, solver.status, sky)

    def _keep(self, index: int, result: Result) -> None:
        self.results[index], self.has_integers[index] = result, result.has_integers
