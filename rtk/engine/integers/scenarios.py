"""The float solution under each assumption that is weighed: an ionosphere level, an earlier fix.

The filter holds the ionosphere's delays with a wide prior. A level narrows them as an observation
of zero would, which is the ionosphere-weighted model (Odijk 2000).
"""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra import kalman
from rtk.engine.algebra.conditioning import conditioned
from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import integers as constants
from rtk.engine.errors.delay_prior import DelayPrior
from rtk.engine.errors.ionosphere import IonosphereEstimate
from rtk.engine.filter.float_solution import PARAMETERS, FloatSolution
from rtk.engine.filter.states import CLONE, GEOMETRY
from rtk.engine.integers.ambiguities import describe, held_at
from rtk.engine.integers.double_differences import double_differences
from rtk.gnss.arrays import Floats

_CLONE = np.arange(CLONE.start, CLONE.stop)


@dataclass(slots=True, eq=False)
class Scenario:
    """`state` has the single-difference ambiguities, less whole cycles, and then the geometry."""

    state: Estimate
    size: int  # the number of ambiguities
    level: int
    log_prior: float = 0.0
    uses_earlier_fix: bool = False
    delay_m: float = 0.0  # the level's sigma

    @property
    def has_loose_delays(self) -> bool:
        return self.delay_m > constants.SEARCH.loose_delay_m

    @property
    def geometry(self) -> Estimate:
        return self.state.tail(self.size).head(GEOMETRY.stop)

    def given(self, integers: Floats) -> Estimate:
        """The geometry, if the ambiguities are these."""
        wanted = range(self.size, self.size + GEOMETRY.stop)
        return conditioned(self.state, *held_at(integers), wanted)[0]

    def given_earlier_fix(self, earlier_fix: Estimate) -> "Scenario":
        """The same, if the geometry was `earlier_fix` when the filter copied it."""
        memory, wanted = constants.MEMORY, range(self.size + GEOMETRY.stop)
        state, square = conditioned(self.state, self.size + _CLONE, earlier_fix, wanted)
        surprise = max(square - memory.earlier_fix_chi2, 0.0)
        log_prior = self.log_prior + memory.earlier_fix_log_odds - surprise / 2
        return Scenario(state, self.size, self.level, log_prior, True, self.delay_m)


class Problem:
    """One epoch's ambiguities, and their scenarios."""

    def __init__(self, floats: FloatSolution) -> None:
        self.floats, self.size = floats, len(floats.fixable)
        self.ambiguities = describe(floats)
        self._levels = floats.weighted.ionosphere
        self._first_delay = self.size + PARAMETERS
        self._delays = len(floats.delayed)
        self._prior = DelayPrior(floats.weighted, floats.delayed)
        self._scenarios: dict[int, Scenario] = {}

    def at_level(self, level: int) -> Scenario:
        if level not in self._scenarios:
            state = self.floats.state
            if self._delays:
                calm = Estimate(np.zeros(self._delays), self._prior.covariance(level))
                state = kalman.observed(state, slice(self._first_delay, None), calm)
            sigma_m = self._levels.sigmas_m.item(level) if self._delays else 0.0
            self._scenarios[level] = Scenario(state, self.size, level, delay_m=sigma_m)
        return self._scenarios[level]

    def likely_scenarios(self) -> list[Scenario]:
        """One for each level that the float solution allows, with its prior; likeliest first."""
        if not self._delays:
            return [self.at_level(0)]
        search, delays = constants.SEARCH, self.floats.state.tail(self._first_delay)
        log_priors = self._levels.log_beliefs + self._prior.log_likelihoods(delays)
        # Levels whose delays are lost in the phases' noise are one scenario.
        merged = max(int(np.searchsorted(self._levels.sigmas_m, search.negligible_delay_m)) - 1, 0)
        log_priors[merged] = np.logaddexp.reduce(log_priors[: merged + 1])
        log_priors[:merged] = -np.inf
        log_priors -= np.logaddexp.reduce(log_priors)
        levels = np.flatnonzero(log_priors > log_priors.max() - search.unlikely_level).tolist()
        for level in levels:
            self.at_level(level).log_prior = log_priors.item(level)
        return sorted(map(self.at_level, levels), key=lambda scenario: -scenario.log_prior)

    @property
    def ionosphere_share(self) -> float:
        """How much of a typical phase's variance is that of its delay, over all the levels."""
        if not self._delays:
            return 0.0
        delay_m2 = float(np.exp(self._levels.log_beliefs) @ self._levels.sigmas_m**2)
        return delay_m2 / (delay_m2 + self.typical_noise_m**2)

    @property
    def typical_noise_cycles(self) -> float:
        return math.sqrt(_median(self.ambiguities["noise_cycles2"]))

    @property
    def typical_noise_m(self) -> float:
        own = self.ambiguities
        return math.sqrt(_median(own["noise_cycles2"] / own["cycles_per_m"] ** 2))

    def ionosphere(self, level: int) -> IonosphereEstimate | None:
        if not self._delays:
            return None
        delays = self.at_level(level).state.tail(self._first_delay)
        satellites = self.floats.weighted.pair.rows["satellite"][self.floats.delayed]
        return IonosphereEstimate(satellites, delays.value, delays.covariance.diagonal())

    def compare_levels(self, integers: Floats | None) -> Floats:
        """The log likelihood of each level, by the floats alone or with these integers."""
        state = self.floats.state
        if integers is None:
            return self._prior.log_likelihoods(state.tail(self._first_delay))
        wanted = range(self._first_delay, len(state.value))
        return self._prior.log_likelihoods(conditioned(state, *held_at(integers), wanted)[0])

    def double_differences(self) -> tuple[Floats, Floats]:
        """All of them, in cycles and in an order as steady as the sky, and their covariance."""
        rows = self.floats.weighted.pair.rows.take(self.floats.fixable)
        order = np.lexsort((-rows["elevation_rad"], rows["bias"]))
        doubles = double_differences(
            self.likely_scenarios()[0].state, self.ambiguities, order, self.size
        )
        members, whole = doubles.members, self.ambiguities["whole"]
        values = doubles.floats.value + whole[members] - whole[doubles.pivots]
        order = np.lexsort((rows["satellite"][members], rows["bias"][members]))
        return values[order], doubles.floats.covariance[np.ix_(order, order)]


def _median(values: Floats) -> float:
    """Many times quicker than numpy's, for so few."""
    return float(sorted(values.tolist())[len(values) // 2]) if len(values) else 0.0
