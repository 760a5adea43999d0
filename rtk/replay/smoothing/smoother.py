"""The steps of a smoothing in order: read, pair, solve both ways, compare, combine."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from rtk.engine.pairing.base import BaseStation
from rtk.engine.report.history import FixHistory
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Event, SkySignal, Status
from rtk.engine.two_way import Paired, PairingEngine, TwoWaySolver
from rtk.gnss.arrays import Mask
from rtk.gnss.records import Navigation, Record
from rtk.outputs.step import Step
from rtk.replay.smoothing.combination import agreed, disputed, rank
from rtk.replay.smoothing.disputes import check, disputed_epochs
from rtk.replay.smoothing.passes import Pass, Result
from rtk.replay.smoothing.reading import Entry, Preamble, interleaved
from rtk.replay.smoothing.tape import Tape

DISAGREEMENT = "The forward and the backward solution disagree, so neither is trusted."

# The share of the whole time at which each activity begins and ends, roughly.
_SHARES = {
    "reading": (0.0, 0.1),
    "pairing": (0.1, 0.3),
    "solving forward": (0.3, 0.6),
    "solving backward": (0.6, 0.9),
    "comparing": (0.9, 0.93),
    "writing": (0.93, 1.0),
}


@dataclass(frozen=True, slots=True)
class _View:
    """What the outputs would ask of an engine."""

    status: Status
    signals: list[SkySignal]

    def sky(self) -> list[SkySignal]:
        return self.signals


class Smoother:
    """For one run. Its steps have a sky only `with_sky`, which takes time and space."""

    def __init__(self, settings: Settings, *, with_sky: bool = False) -> None:
        self.station = BaseStation(settings, looks_ahead=True)
        self.activity = "reading"
        self._share_of_activity = 0.0
        self._settings = settings
        self._with_sky = with_sky
        self._events: dict[int, list[Event]] = {}  # the base's, by epoch
        self._tick: Callable[[], None] = lambda: None

    def share_done(self, share_read: float) -> float:
        start, end = _SHARES[self.activity]
        share = share_read if self.activity == "reading" else self._share_of_activity
        return start + (end - start) * share

    def steps(
        self,
        name: str,
        rover: Iterable[Record],
        base: Iterable[Record],
        navigation: Iterable[Record] = (),
        tick: Callable[[], None] = lambda: None,
    ) -> Iterator[Step]:
        """Calls `tick` often. Raises TapeError if the temporary files cannot be written."""
        self._tick = tick
        with ExitStack() as stack:

            def tape() -> Tape[Any]:
                return stack.enter_context(closing(Tape[Any]()))

            with closing(tape()) as epochs:
                self._pair(interleaved(rover, base), navigation, epochs)
                forward, backward = (Pass(epochs, tape(), with_sky=self._with_sky) for _ in "fb")
                self._run(forward, np.zeros(len(epochs), np.bool_), backward=False)
                self._run(backward, forward.has_integers, backward=True)
            yield from self._combined(name, forward, backward, self._disputes(forward, backward))

    def _pair(
        self, entries: Iterable[Entry], navigation: Iterable[Record], epochs: Tape[Paired]
    ) -> None:
        engine, preamble = PairingEngine(self._settings, self.station), Preamble()
        for record in navigation:
            self._tick()
            engine.add_navigation(record)
        with closing(Tape[Entry]()) as rest:
            for entry in entries:
                self._tick()
                if isinstance(entry.record, Navigation):
                    engine.add_navigation(entry.record)
                else:
                    preamble.add(entry)
                    rest.append(entry)
            unplaced = []
            for done, (is_base, record) in enumerate(chain(preamble, rest)):
                self._progress("pairing", done, len(rest))
                (engine.add_base if is_base else engine.add_rover)(record)
                if paired := engine.take():
                    if events := engine.take_events():
                        self._events[len(epochs)] = events
                    if paired.pairing.pair and not paired.pairing.base:
                        unplaced.append(len(epochs))
                    epochs.append(paired if self._with_sky else paired.without_sky())
        for index in unplaced:
            self._tick()
            if paired := engine.placed(epochs[index]):
                epochs[index] = paired

    def _run(self, direction: Pass, is_served: Mask, *, backward: bool) -> None:
        activity = "solving backward" if backward else "solving forward"
        for done in direction.run(
            TwoWaySolver(self._settings, self.station), is_served, backward=backward
        ):
            self._progress(activity, done, len(is_served))

    def _disputes(self, forward: Pass, backward: Pass) -> Mask:
        checks = np.zeros(len(forward.results), np.int64)
        for index, results in enumerate(zip(forward.results, backward.results, strict=True)):
            self._progress("comparing", index, len(checks))
            checks[index] = check(*results)
        return disputed_epochs(checks, forward.has_integers, backward.has_integers)

    def _combined(
        self, name: str, forward: Pass, backward: Pass, is_disputed: Mask
    ) -> Iterator[Step]:
        history = FixHistory()
        for index, results in enumerate(zip(forward.results, backward.results, strict=True)):
            self._progress("writing", index, len(is_disputed))
            result = _combine(*results, is_disputed=is_disputed.item(index))
            solution, status, sky = result.solution, result.status, result.sky
            time_ns = status.time_ns or 0
            if solution:
                lasted_s = history.time_in_fix_s(time_ns, solution.fix)
                solution = replace(solution, time_in_fix_s=lasted_s)
            events = [*self._events.pop(index, ()), *history.add(time_ns, status)]
            yield Step(name, _View(status, list(sky)), solution, events)

    def _progress(self, activity: str, done: int, total: int) -> None:
        self.activity, self._share_of_activity = activity, min(done / total, 1.0)
        self._tick()


def _combine(better: Result, worse: Result, *, is_disputed: bool) -> Result:
    one, other = better.solution, worse.solution
    if one is None or other is None:
        return better if one else worse
    if rank(other) < rank(one):
        return _combine(worse, better, is_disputed=is_disputed)
    if not is_disputed:
        is_overrated = better.is_second_sight and better.shortfall is None
        if is_overrated and worse.shortfall is Shortfall.WEAK_GEOMETRY:
            return worse
        return better._replace(solution=agreed(one, other))
    solution, status = disputed(one, other), better.status
    counts = replace(status.counts, fixed=0)
    status = replace(status, fix=solution.fix, reason=DISAGREEMENT, counts=counts)
    sky = [replace(signal, fixed=False) for signal in better.sky]
    return Result(solution, Shortfall.RIVAL, status, sky)
