"""The three stages that find the baseline, and what passes back from each to those before it."""

import copy

from rtk.engine.algebra.kalman import NotPositiveError
from rtk.engine.errors.codes import GrossCodeError
from rtk.engine.errors.model import ErrorModel
from rtk.engine.filter.float_filter import FloatFilter
from rtk.engine.integers.baseline import Relative
from rtk.engine.integers.resolver import Resolver
from rtk.engine.integers.time_differences import TimeDifferences
from rtk.engine.pairing.pair import Pair
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Fix
from rtk.gnss.arrays import Floats, Table

_FEWEST_SIGNALS = 4


class RelativeSolver:
    _latest: Relative | None  # of the last update
    _carrier: TimeDifferences | None  # if that was a fix which can be carried
    _unseen: tuple[Pair, Floats] | None  # the last epoch that was carried, and the step to it

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._restart()

    def solve(self, pair: Pair) -> Relative | None:
        """None if too few satellites are common to rover and base."""
        if pair.is_first or self._settings.mode == "instantaneous":
            self._restart()
        if len(pair.rows) < _FEWEST_SIGNALS:
            return None
        self.catch_up()
        if self._carrier and (carried := self._carrier.carry(pair)):
            self._unseen = pair, self._carrier.step_m
            return carried
        if self._unseen:  # so that the filter bridges a break from the last good epoch
            self._update(*self._unseen)
        return self._update(pair)

    def catch_up(self) -> None:
        """Do now what the next epoch would start with. No result depends on when that is."""
        if self._unseen and self._carrier and self._carrier.is_spent:
            self._update(*self._unseen)

    def fork(self) -> "RelativeSolver":
        """One that knows all that this one does, and goes its own way."""
        return copy.deepcopy(self, {id(self._settings): self._settings})

    def in_full(self) -> Relative | None:
        """The latest epoch as the filter has it, or would have if it had not been carried."""
        return self.fork()._update(*self._unseen) if self._unseen else self._latest

    def best_integers(self) -> Table:
        """Those of the latest update, which the epochs carried since then have too."""
        return self._resolver.best_integers()

    def unproven_fix(self) -> Relative | None:
        """The latest epoch as a fix, if it is none only since its integers are not proven."""
        return self._resolver.unproven_fix(self._latest) if self._latest else None

    def _update(self, pair: Pair, step_m: Floats | None = None) -> Relative | None:
        self._carrier = self._unseen = self._latest = None
        try:
            weighted = self._errors.weigh(pair)
        except GrossCodeError as error:
            self._restart()
            return Relative.of(Fix.DIFFERENTIAL, error.baseline, Shortfall.GROSS_CODES)
        try:
            floats = self._filter.update(weighted, step_m)
            relative = self._resolver.resolve(floats)
        except NotPositiveError:
            self._restart()
            code = weighted.code
            return Relative.of(Fix.DIFFERENTIAL, code, Shortfall.NUMERICAL) if code else None
        self._errors.learn(floats.innovations, relative.ionosphere if relative else None)
        if relative and relative.is_kept:
            self._filter.clone_geometry()
        if relative:
            self._carrier = self._resolver.time_differences(weighted, relative)
        self._latest = relative
        return relative

    def _restart(self) -> None:
        self._carrier = self._unseen = self._latest = None
        self._errors = ErrorModel()
        self._filter = FloatFilter(self._settings.mode)
        self._resolver = Resolver(self._settings)
