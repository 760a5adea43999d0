"""Learns how much the ionosphere differs between the receivers, and how fast that changes.

The difference in the vertical delay is a level, in metres per metre, times the distance. The level
varies a hundredfold, so the engine keeps a belief in each of several.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.constants import errors as constants
from rtk.engine.errors.variance_component import VarianceComponent
from rtk.engine.errors.variances import Innovations, IonosphereLevels
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.signals import SATELLITE_LIMIT
from rtk.kernels import loop

_NO_LEVELS = IonosphereLevels(np.empty(0), np.empty(0), None, 0.0)
_UNIT_LEVEL = 1e-6


@dataclass(slots=True, eq=False)
class IonosphereEstimate:
    """What an epoch's solution has shown."""

    satellites: Integers
    delays_m: Floats  # vertical, on L1
    variances_m2: Floats
    log_likelihoods: Floats | None = None  # of each level, if they were compared


class Ionosphere:
    def __init__(self) -> None:
        self._levels = np.array(constants.IONOSPHERE_LEVELS)
        self._log_priors = np.log(constants.IONOSPHERE_LEVEL_ODDS)
        self._log_beliefs = self._log_priors
        self._log_likelihoods = np.zeros(len(self._levels))
        self._compared_s = self._weight_s = 0.0
        self._is_modelled = False
        self._reach_m = 0.0
        self._delays = np.full((2, SATELLITE_LIMIT), np.nan)  # the last estimates, and variances
        self._drift = VarianceComponent(
            SATELLITE_LIMIT, "slow", constants.LEARNING.ionosphere_window_s
        )
        self._flicker = VarianceComponent(
            SATELLITE_LIMIT, "slow", constants.LEARNING.phase_window_s / 4
        )
        self._satellites = np.empty(0, np.int64)
        self._factors = self._shares = np.empty(0)
        self._level = self._mean_level()
        self._mean_square = self._level**2  # of the delays' scatter, as a level

    def levels(self, length_m: float) -> IonosphereLevels:
        atmosphere = constants.ATMOSPHERE
        # Hysteresis, or a rover at that distance would keep changing the model.
        self._is_modelled = length_m > atmosphere.ionosphere_from_m / (1 + self._is_modelled)
        self._reach_m = length_m / math.sqrt(1 + length_m / atmosphere.ionosphere_scale_m)
        if not self._is_modelled:
            return _NO_LEVELS
        sigmas_m = self._levels * self._reach_m
        # Until a fix, how fast the delays change says more than they do themselves.
        shown = math.sqrt(max(self._mean_square, _UNIT_LEVEL**2 * self._drift.pooled))
        return IonosphereLevels(sigmas_m, self._log_beliefs, shown, (2 * sigmas_m.item(-1)) ** 2)

    def expected(self, rows: Table) -> Floats:
        """Two rows: the slant delay of each code, and its variance."""
        expected = np.empty((2, len(rows)))
        _expect(rows, self._delays, (self._level * self._reach_m) ** 2, expected)
        return expected

    def weigh(self, rows: Table, variances: Table) -> None:
        if not self._is_modelled:
            return
        self._satellites = satellites = rows["satellite"].copy()
        prior = (self._level / _UNIT_LEVEL) ** 2
        drift, flicker = (part.factors(satellites, prior) for part in (self._drift, self._flicker))
        self._factors, self._shares = np.maximum(drift, flicker), np.zeros(len(rows))
        unit_m2ps = 2 * (_UNIT_LEVEL * self._reach_m) ** 2 / constants.ATMOSPHERE.ionosphere_s
        variances["ionosphere_m2ps"] = self._factors * unit_m2ps
        _share_of_wander(rows, variances, constants.SIGNALS.multipath_s, self._shares)

    def learn_rate(self, innovations: Innovations, time_s: float, span_s: float) -> None:
        if self._is_modelled:
            residuals = innovations.ionosphere * np.sqrt(self._factors)
            shares = self._shares * (residuals != 0)
            for part in (self._drift, self._flicker):
                part.learn(self._satellites, residuals, shares, time_s, span_s)

    def learn_level(self, estimate: IonosphereEstimate, time_s: float) -> None:
        self._delays[:] = np.nan
        self._delays[:, estimate.satellites] = estimate.delays_m, estimate.variances_m2
        if estimate.log_likelihoods is None:
            return
        # Epochs see the same delays again, so their likelihoods are averaged and not multiplied.
        atmosphere = constants.ATMOSPHERE
        span_s = (
            min(time_s - self._compared_s, atmosphere.level_memory_s) if self._weight_s else 1.0
        )
        self._weight_s = self._weight_s * math.exp(-span_s / atmosphere.level_memory_s) + span_s
        kept, self._compared_s = 1 - span_s / self._weight_s, time_s
        news = estimate.log_likelihoods - estimate.log_likelihoods.max()
        floor = math.log(atmosphere.level_floor)
        news = np.maximum(atmosphere.level_likelihood_power * news, floor)
        self._log_likelihoods = kept * self._log_likelihoods + (1 - kept) * news
        square_m2 = float(estimate.delays_m.var())  # what all share hinders no integer
        self._mean_square = kept * self._mean_square + (1 - kept) * square_m2 / self._reach_m**2
        beliefs = self._log_priors + self._log_likelihoods
        self._log_beliefs = beliefs - np.logaddexp.reduce(beliefs)
        self._level = self._mean_level()

    def _mean_level(self) -> float:
        return math.exp(np.exp(self._log_beliefs) @ np.log(self._levels))


@loop
def _expect(rows: Table, delays: Floats, prior_m2: float, expected: Floats) -> None:
    for index in range(len(rows)):
        satellite, slant = rows[index]["satellite"], rows[index]["ionosphere_factor"]
        is_known = math.isfinite(delays[0, satellite])
        expected[0, index] = slant * delays[0, satellite] if is_known else 0.0
        expected[1, index] = slant * slant * (delays[1, satellite] if is_known else prior_m2)


@loop
def _share_of_wander(rows: Table, variances: Table, multipath_s: float, shares: Floats) -> None:
    """How much of the wander of a satellite's geometry-free phase is put down to the ionosphere."""
    first, weights, slants, squares = 0, 0.0, 0.0, 0.0
    for index in range(len(rows)):
        row, variance = rows[index], variances[index]
        if row["satellite"] != rows[first]["satellite"]:
            first, weights, slants, squares = index, 0.0, 0.0, 0.0
        if row["arc"]:
            weight = 1 / (2 * variance["multipath_m2"] / multipath_s + variance["walk_m2ps"])
            weights, slants = weights + weight, slants + weight * row["ionosphere_factor"]
            squares += weight * row["ionosphere_factor"] ** 2
            ratio = variance["ionosphere_m2ps"] * max(squares - slants * slants / weights, 0.0)
            shares[first] = ratio / (1 + ratio)
