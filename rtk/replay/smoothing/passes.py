"""One direction's way through the epochs, and how it serves those that it could not yet fix."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtk.engine.integers.held import NONE_HELD
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import SkySignal, Solution, Status
from rtk.engine.two_way import Paired, TwoWaySolver
from rtk.gnss.arrays import Mask, Table
from rtk.replay.smoothing.tape import Tape

_PROVEN_EPOCHS = 5  # integers that are soon lost again are the likeliest to be wrong


class Result(NamedTuple):
    solution: Solution | None
    shortfall: Shortfall | None  # None for a fix
    status: Status
    sky: Sequence[SkySignal]
    integers: Table = NONE_HELD
    is_second_sight: bool = False  # made on a return, over data that the solver had seen
    unproven: "Result | None" = None  # the fix that it would be, if its integers were proven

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
        proven_at: int | None = None  # the end of the last long streak, while its integers lead
        for done, index in enumerate(order):
            self._keep(index, self._solve(solver, index, backward, may_be_proven=True))
            yield done
            streak = streak + 1 if self.has_integers[index] else 0
            proven_at = proven_at if solver.continues else None
            if streak >= _PROVEN_EPOCHS:
                self._bridge(order[done if proven_at is None else proven_at : done])
                proven_at = done
            if wanted_from is None and not (streak or is_served[index]):
                wanted_from = done
            is_last_chance = streak > 1 and index == order[-1]
            if wanted_from is not None and (streak == _PROVEN_EPOCHS or is_last_chance):
                for _ in self._return(solver.fork(), order[wanted_from:done][::-1], not backward):
                    yield done
                wanted_from = None

    def _bridge(self, between: range) -> None:
        """Integers that were proven at both ends, and the best all the way, held all the way."""
        for index in between:
            if not self.has_integers[index] and (fix := self.results[index].unproven):
                self._keep(index, fix)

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
                self._keep(index, result._replace(is_second_sight=True))
            yield

    def _solve(
        self, solver: TwoWaySolver, index: int, backward: bool, *, may_be_proven: bool = False
    ) -> Result:
        paired = self._epochs[index]
        result = self._result(solver, solver.solve(paired, backward=backward))
        is_open = may_be_proven and not result.has_integers
        if is_open and (fix := solver.report_unproven(paired, backward=backward)):
            return result._replace(unproven=self._result(solver, fix))
        return result

    def _result(self, solver: TwoWaySolver, solution: Solution | None) -> Result:
        sky = solver.sky() if self._with_sky else ()
        return Result(solution, solver.shortfall, solver.status, sky, solver.best_integers())

    def _keep(self, index: int, result: Result) -> None:
        self.results[index], self.has_integers[index] = result, result.has_integers
