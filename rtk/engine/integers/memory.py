"""What one epoch's best hypothesis leaves for the next."""

import math
from typing import NamedTuple

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.integers import MEMORY
from rtk.engine.errors.strength import SIGNAL_KEYS
from rtk.engine.integers.hypotheses import Hypothesis
from rtk.engine.integers.scenarios import Problem
from rtk.gnss.arrays import Floats, Table
from rtk.kernels import inner_kernel, kernel, loop

_SIGNAL = np.dtype([("integer", np.float64), ("arc", np.int64), ("held_s", np.float64)])
_SHARE_IN_COMMON = 0.8
_BASELINE_AXES = np.diag([1.0, 1.0, 1.0, 0.0])  # of the geometry


class Persistence(NamedTuple):
    """The log of the odds that the same integers have gathered, against near and far rivals."""

    near: float = 0.0
    far: float = 0.0


class Memory:
    def __init__(self) -> None:
        self.earlier_fix: Estimate | None = None  # the geometry at the last fix
        self.level = 0  # of the ionosphere, at that fix
        self.scale = 1.0  # the variance factor that fixes have shown
        self.margin = 0.0  # of the last best evidence over that of a wrong position
        self.missed_gain = 0.0  # about what the earlier fix would have added to that
        self.persistence = Persistence()
        self._is_believed = False  # the last epoch's best integers passed
        self._signals = np.zeros(SIGNAL_KEYS, _SIGNAL)
        self._time_s, self._span_s = -math.inf, 0.0

    def recall(self, ambiguities: Table, time_s: float, displacement_m2: float) -> Floats:
        """The last integers, NaN where unknown. Lowers the outlier odds of those long held."""
        self._span_s = min(time_s - self._time_s, MEMORY.longest_step_s)
        self._time_s, integers = time_s, np.empty(len(ambiguities))
        if self.earlier_fix:
            # What misleads the float baseline also misleads its way from the earlier fix.
            strayed_m2 = displacement_m2 * self._span_s / MEMORY.displacement_s
            self.earlier_fix.covariance += strayed_m2 * _BASELINE_AXES
        _recall(self._signals, ambiguities, integers)
        return integers

    def tries(self, problem: Problem) -> float:
        """Integers that have failed are tried in each epoch, until a lucky error lets them pass."""
        return 1.0 if self._is_believed else _looks(problem.ionosphere_share**2)

    def keep(self, problem: Problem, best: Hypothesis, log_odds: float | None) -> None:
        """`log_odds` are the epoch's own, or None if its best integers are new."""
        memory, before = MEMORY, self.persistence
        self._is_believed = False
        self._signals["arc"] = 0  # older integers have other offsets in their groups
        _keep(problem.ambiguities, best.integers, self._signals)
        self.persistence, self.margin = Persistence(), best.evidence - best.faulty_evidence
        self.missed_gain = 0.0 if best.scenario.uses_earlier_fix else memory.earlier_fix_gain
        if log_odds is not None:
            news = min(log_odds, memory.persistence_max - 1)

            def gathered(odds: float, looks: float, memory_s: float) -> float:
                odds += (looks * news - odds) * min(self._span_s / memory_s, 0.5)
                return min(max(odds, 0.0), memory.persistence_max)

            # The ionosphere changes slowly, but can only mimic a small step.
            share = problem.ionosphere_share**2
            far = gathered(before.far, _looks(0.0), memory.persistence_s)
            near_s = memory.persistence_s + share * memory.ionosphere_s
            near = gathered(before.near, _looks(share), near_s)
            self.persistence = Persistence(near, max(far, near))
        if self.earlier_fix is None:
            self.level = best.scenario.level

    def believe(self, ambiguities: Table, best: Hypothesis, geometry: Estimate) -> bool:
        """Learn from integers that passed. True if the geometry is the new earlier fix."""
        memory, scenario, self._is_believed = MEMORY, best.scenario, True
        self._signals["held_s"][ambiguities["key"]] += self._span_s
        self.scale += (best.variance_factor - self.scale) * min(self._span_s / memory.scale_s, 0.5)
        self.scale, self.level = max(self.scale, memory.least_scale), scenario.level
        earlier_fix = Estimate(geometry.value, geometry.covariance * memory.earlier_fix_inflation)
        limit_m2 = memory.earlier_fix_renewal * scenario.geometry.total_variance
        if scenario.uses_earlier_fix and earlier_fix.total_variance >= limit_m2:
            return False
        self.earlier_fix = earlier_fix
        return True


def _looks(ionosphere_share: float) -> float:
    """A second look tells no more until the error has changed."""
    looks = MEMORY.persistence_looks
    return looks + ionosphere_share * (MEMORY.ionosphere_looks - looks)


@inner_kernel
def _centre(values: Floats, ambiguities: Table) -> int:
    """Take out each group's commonest value, as only differences within it mean anything.

    Returns the number of groups that have a value.
    """
    is_done, groups = np.zeros(len(values), np.bool_), 0
    for first in range(len(values)):
        if is_done[first] or math.isnan(values[first]):
            continue
        group, commonest, most = ambiguities[first]["group"], math.nan, 0
        for i in range(first, len(values)):
            is_rival = values[i] != commonest and math.isfinite(values[i])
            if is_rival and ambiguities[i]["group"] == group:
                count = 0
                for j in range(i, len(values)):
                    count += ambiguities[j]["group"] == group and values[j] == values[i]
                if count > most:
                    commonest, most = values[i], count
        for i in range(first, len(values)):
            if ambiguities[i]["group"] == group:
                values[i], is_done[i] = values[i] - commonest, True
        groups += 1
    return groups


@kernel
def _recall(signals: Table, ambiguities: Table, integers: Floats) -> None:
    memory = MEMORY
    for i in range(len(integers)):
        own, past = ambiguities[i], signals[ambiguities[i]["key"]]
        integers[i] = past["integer"] - own["whole"] if past["arc"] == own["arc"] else math.nan
        if math.isnan(integers[i]):
            past["held_s"] = 0.0
        quietness = 1 / (1 + own["noise_cycles2"] / memory.quiet_cycles**2) ** 2
        own["outlier"] /= 1 + quietness * min(past["held_s"] / memory.held_s, memory.held_limit)
    _centre(integers, ambiguities)


@loop
def _keep(ambiguities: Table, integers: Floats, signals: Table) -> None:
    for i in range(len(integers)):
        own, past = ambiguities[i], signals[ambiguities[i]["key"]]
        past["integer"], past["arc"] = integers[i] + own["whole"], own["arc"]


@kernel
def continues(integers: Floats, last: Floats, ambiguities: Table, fewest: int) -> bool:
    """Whether nearly all double differences that both hold are the same."""
    changes = np.empty(len(integers))
    for i in range(len(changes)):
        changes[i] = integers[i] - last[i]
    known = same = -_centre(changes, ambiguities)
    for change in changes:
        known, same = known + math.isfinite(change), same + (change == 0)
    return known >= fewest and same >= _SHARE_IN_COMMON * known
