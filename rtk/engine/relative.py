"""The three stages that find the baseline, and what passes back from each to those before it."""

from rtk.engine.algebra.kalman import NotPositiveError
from rtk.engine.errors.codes import GrossCodeError
from rtk.engine.errors.model import ErrorModel
from rtk.engine.filter.float_filter import FloatFilter
from rtk.engine.integers.baseline import Relative
from rtk.engine.integers.resolver import Resolver
from rtk.engine.pairing.pair import Pair
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Fix

_FEWEST_SIGNALS = 4


class RelativeSolver:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._restart()

    def solve(self, pair: Pair) -> Relative | None:
        """None if too few satellites are common to rover and base."""
        if pair.is_first or self._settings.mode == "instantaneous":
            self._restart()
        if len(pair.rows) < _FEWEST_SIGNALS:
            return None
        try:
            weighted = self._errors.weigh(pair)
        except GrossCodeError as error:
            self._restart()
            return Relative.of(Fix.DIFFERENTIAL, error.baseline, Shortfall.GROSS_CODES)
        try:
            floats = self._filter.update(weighted)
            relative = self._resolver.resolve(floats)
        except NotPositiveError:
            self._restart()
            code = weighted.code
            return Relative.of(Fix.DIFFERENTIAL, code, Shortfall.NUMERICAL) if code else None
        self._errors.learn(floats.innovations, relative.ionosphere if relative else None)
        if relative and relative.is_kept:
            self._filter.clone_geometry()
        return relative

    def _restart(self) -> None:
        self._errors = ErrorModel()
        self._filter = FloatFilter(self._settings.mode)
        self._resolver = Resolver(self._settings)
