"""The covariance of the satellites' vertical delays between the receivers, at a given level.

The difference is the ionosphere's gradient along the baseline, at the point where a ray pierces it.
That is a smooth field, so satellites that are close in the sky share most of it.
"""

import math

import numpy as np

from rtk.engine.constants import errors as constants
from rtk.engine.errors.variances import WeightedPair
from rtk.gnss import atmosphere
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.kernels import inner_kernel, kernel

_SHELL_RADIUS_M = 6.721e6
_slant_factor = inner_kernel(atmosphere.ionosphere_slant_factor)


class DelayPrior:
    """`delayed` has a single difference of each satellite."""

    def __init__(self, weighted: WeightedPair, delayed: Integers) -> None:
        self._sigmas_m = weighted.ionosphere.sigmas_m
        model, length_m = constants.ATMOSPHERE, weighted.length_m
        self._fine_m2 = (model.fine_level * length_m) ** 2 / (1 + (length_m / model.fine_m) ** 2)
        self._correlations, self._common_m2 = np.empty((2, len(delayed), len(delayed)))
        if len(delayed):
            signals = weighted.pair.rows, weighted.variances, delayed
            _fill(*signals, model, self._correlations, self._common_m2)

    def covariance(self, level: int) -> Floats:
        variance_m2 = self._sigmas_m.item(level) ** 2
        own = min(max(constants.IONOSPHERE_OWN_SHARES[level], self._fine_m2 / variance_m2), 1.0)
        covariance: Floats = (1 - own) * variance_m2 * self._correlations + self._common_m2
        covariance.ravel()[:: len(covariance) + 1] += own * variance_m2
        return covariance


@kernel
def _fill(
    rows: Table,
    variances: Table,
    delayed: Integers,
    model: constants.Atmosphere,
    correlations: Floats,
    common_m2: Floats,
) -> None:
    """The field's correlations, and the part of the covariance that is common to all levels."""
    east_m, north_m, tilts_m = (
        np.empty(len(delayed)),
        np.empty(len(delayed)),
        np.empty(len(delayed)),
    )
    for i in range(len(delayed)):
        row = rows[delayed[i]]
        slant, zenith_rad = _slant_factor(row["elevation_rad"]), math.pi / 2 - row["elevation_rad"]
        reach_m = _SHELL_RADIUS_M * (zenith_rad - math.acos(1 / slant))
        east_m[i] = reach_m * math.sin(row["azimuth_rad"])
        north_m[i] = reach_m * math.cos(row["azimuth_rad"])
        # The two see a satellite at different elevations, so the model's own error stays in part.
        tilts_m[i] = model.model_error_m * (_slant_factor(row["base_elevation_rad"]) / slant - 1)
        for j in range(i + 1):
            apart_m2 = (east_m[i] - east_m[j]) ** 2 + (north_m[i] - north_m[j]) ** 2
            correlations[i, j] = correlations[j, i] = math.exp(-apart_m2 / model.field_m**2)
            common_m2[i, j] = common_m2[j, i] = tilts_m[i] * tilts_m[j]
        common_m2[i, i] += variances[delayed[i]]["ionosphere_m2ps"] * model.ionosphere_rate_s
