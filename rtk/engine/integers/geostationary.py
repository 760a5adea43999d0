"""u-blox gives BeiDou's geostationary satellites a phase that is half a cycle off, with no flag.

Converters may or may not mend that, on either side, so only a fix without them can tell.
"""

import logging
import math

import numpy as np

from rtk.engine.constants import integers as constants
from rtk.engine.filter.float_solution import FloatSolution
from rtk.engine.integers.hypotheses import Hypothesis
from rtk.engine.integers.scenarios import Problem
from rtk.gnss.arrays import Floats
from rtk.gnss.signals import BAND_LIMIT, SYSTEM_STRIDE, System
from rtk.gnss.time import SECOND_NS

log = logging.getLogger(__name__)


class HalfCycles:
    def __init__(self) -> None:
        self._shifted: set[int] = set()  # by satellite and band
        self._suspects: dict[int, tuple[float, Floats]] = {}  # since when, and the sight then
        self._has_told = False

    def correct(self, floats: FloatSolution) -> None:
        if self._shifted:
            rows = floats.weighted.pair.rows.take(floats.fixable)
            is_shifted = np.isin(rows["satellite"] * BAND_LIMIT + rows["band"], list(self._shifted))
            floats.state.value[: len(rows)] += is_shifted / 2

    def learn(self, problem: Problem, fix: Hypothesis) -> None:
        earlier, self._suspects = self._suspects, {}
        if not np.count_nonzero(fix.fits["has_quiet_outlier"]):
            return
        hardware, pair, ambiguities = (
            constants.HARDWARE,
            problem.floats.weighted.pair,
            problem.ambiguities,
        )
        is_half = np.isnan(fix.integers) & (
            np.abs(fix.unheld % 1 - 0.5) < hardware.half_within_cycles
        )
        is_half &= ambiguities["satellite"] // SYSTEM_STRIDE == System.BEIDOU
        time_s = pair.time_ns / SECOND_NS
        for index in np.flatnonzero(is_half).tolist():
            key, sight = (
                int(ambiguities["key"][index]),
                pair.rows["gradient"][problem.floats.fixable[index]],
            )
            since_s, first_sight = self._suspects[key] = earlier.get(key, (time_s, sight))
            # Their numbers have changed hands, but they alone stand still in the sky.
            is_still = math.dist(sight, first_sight) < hardware.still_radps * (time_s - since_s)
            if is_still and time_s - since_s >= hardware.half_for_s:
                self._shifted ^= {key}
                del self._suspects[key]
        if self._shifted and not self._has_told:
            self._has_told = True
            log.warning(
                "The phases of BeiDou's geostationary satellites differ by half a cycle between "
                "rover and base, as with u-blox, so they are corrected."
            )
