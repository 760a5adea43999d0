"""The covariance of the satellites' vertical delays between the receivers, at a given level.

The difference is the ionosphere's gradient along the baseline, at the point where a ray pierces it.
That is a smooth field, so satellites that are close in the sky share most of it.
"""

import math

import numpy as np

from rtk.engine.algebra.conditioning import eliminate
from rtk.engine.algebra.kalman import Estimate, NotPositiveError
from rtk.engine.constants.errors import ATMOSPHERE, IONOSPHERE_OWN_SHARES
from rtk.engine.errors.variances import WeightedPair
from rtk.engine.ranges.residuals import ionosphere_slant_factor
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.atmosphere import SHELL_RADIUS_M
from rtk.kernels import kernel


class DelayPrior:
    """`delayed` has a single difference of each satellite."""

    def __init__(self, weighted: WeightedPair, delayed: Integers) -> None:
        self._weighted, self._delayed = weighted, delayed
        sigmas_m, length_m = weighted.ionosphere.sigmas_m, weighted.length_m
        self._covariances = np.empty((len(sigmas_m), len(delayed), len(delayed)))
        fine_m2 = (ATMOSPHERE.fine_level * length_m) ** 2
        fine_m2 /= 1 + (length_m / ATMOSPHERE.fine_m) ** 2
        if len(delayed):
            signals = weighted.pair.rows, weighted.variances, delayed
            _fill(*signals, sigmas_m, fine_m2, self._covariances)

    def covariance(self, level: int) -> Floats:
        covariance: Floats = self._covariances[level]
        return covariance

    def log_likelihoods(self, delays: Estimate) -> Floats:
        """The log of how much likelier each level makes the data than the filter's wide prior."""
        weighted, likelihoods = self._weighted, np.empty(len(self._covariances))
        given = delays.value, np.ascontiguousarray(delays.covariance), weighted.ionosphere.widest_m2
        if not _compare(*given, weighted.variances, self._delayed, self._covariances, likelihoods):
            raise NotPositiveError
        return likelihoods


@kernel
def _fill(
    rows: Table,
    variances: Table,
    delayed: Integers,
    sigmas_m: Floats,
    fine_m2: float,
    covariances: Floats,
) -> None:
    """At each level, a share of the variance is the field's and the rest is the ray's own."""
    model, count = ATMOSPHERE, len(delayed)
    east_m, north_m, tilts_m = np.empty(count), np.empty(count), np.empty(count)
    field_m2 = np.empty(len(sigmas_m))
    for level in range(len(sigmas_m)):
        variance_m2 = sigmas_m[level] ** 2
        own_m2 = max(IONOSPHERE_OWN_SHARES[level] * variance_m2, fine_m2)
        field_m2[level] = max(variance_m2 - own_m2, 0.0)
    for i in range(count):
        row = rows[delayed[i]]
        slant = ionosphere_slant_factor(row["elevation_rad"])
        reach_m = SHELL_RADIUS_M * (math.pi / 2 - row["elevation_rad"] - math.acos(1 / slant))
        east_m[i] = reach_m * math.sin(row["azimuth_rad"])
        north_m[i] = reach_m * math.cos(row["azimuth_rad"])
        # The two see a satellite at different elevations, so the model's own error stays in part.
        base_slant = ionosphere_slant_factor(row["base_elevation_rad"])
        tilts_m[i] = model.model_error_m * (base_slant / slant - 1)
        wander_m2 = variances[delayed[i]]["ionosphere_m2ps"] * model.ionosphere_rate_s
        for level in range(len(sigmas_m)):
            covariances[level, i, i] = sigmas_m[level] ** 2 + tilts_m[i] ** 2 + wander_m2
        for j in range(i):
            apart_m2 = (east_m[i] - east_m[j]) ** 2 + (north_m[i] - north_m[j]) ** 2
            correlation = math.exp(-apart_m2 / model.field_m**2)
            for level in range(len(sigmas_m)):
                shared_m2 = field_m2[level] * correlation + tilts_m[i] * tilts_m[j]
                covariances[level, i, j] = covariances[level, j, i] = shared_m2


@kernel
def _compare(
    delays_m: Floats,
    covariance: Floats,
    widest_m2: float,
    variances: Table,
    delayed: Integers,
    priors: Floats,
    likelihoods: Floats,
) -> bool:
    """Where the data say nothing, the two covariances are the same and no level gains."""
    count = len(delays_m)
    known, unknown = np.empty((count, count + 1)), np.empty((count, count + 1))
    for level in range(len(priors)):
        for i in range(count):
            for j in range(i, count):
                unknown[i, j] = priors[level, i, j]
                known[i, j] = priors[level, i, j] + covariance[i, j]
            # Multipath that differs between the bands looks like a delay.
            own_m2 = variances[delayed[i]]["multipath_m2"] + variances[delayed[i]]["bias_m2"]
            mimic_m2 = ATMOSPHERE.mimic_m**2 + ATMOSPHERE.mimic_share * own_m2
            known[i, i] += mimic_m2
            unknown[i, i] += mimic_m2 + max(covariance[i, i], widest_m2)
            known[i, count], unknown[i, count] = delays_m[i], 0.0
        square, log_determinant = eliminate(known, count)
        likelihoods[level] = (eliminate(unknown, count)[1] - log_determinant - square) / 2
        if math.isnan(likelihoods[level]):
            return False
    return True
