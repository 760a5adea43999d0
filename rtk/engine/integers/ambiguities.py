"""One epoch's float ambiguities, with the errors added that never average out in the filter."""

import math

import numpy as np

from rtk.engine.algebra.conditioning import EXACTLY
from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.integers import HARDWARE
from rtk.engine.filter.float_solution import PARAMETERS, FloatSolution
from rtk.engine.filter.states import GEOMETRY
from rtk.gnss.arrays import Floats, Integers, Table, new_table
from rtk.gnss.signals import BAND_LIMIT, CARRIER_HZ, SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE, System
from rtk.kernels import loop, matrix_kernel

_GLONASS, _GEOMETRY = int(System.GLONASS), GEOMETRY.stop

GROUP_LIMIT = 1024  # far more than the pairs of codes that exist

# One row for each single-difference ambiguity, in order of satellite and band.
AMBIGUITY = np.dtype(
    [
        ("key", np.int64),  # satellite and band
        ("satellite", np.int64),
        ("group", np.int64),
        ("arc", np.int64),
        ("cycles_per_m", np.float64),
        ("channel_per_m", np.float64),  # that, less its value at GLONASS channel 0
        ("noise_cycles2", np.float64),  # what would be left if the geometry were known
        ("outlier", np.float64),  # the probability that its fraction of a cycle means nothing
        ("whole", np.float64),  # the cycles that were taken out of its float value
    ]
)


def describe(floats: FloatSolution) -> Table:
    """The `AMBIGUITY` rows. Takes their whole cycles out of the state, and widens it, in place."""
    weighted, state = floats.weighted, floats.state
    ambiguities = new_table(len(floats.fixable), AMBIGUITY)
    rows, variances = weighted.pair.rows, weighted.variances
    _describe(rows, variances, floats.fixable, state.value, ambiguities)
    signals = rows, variances, floats.fixable, ambiguities
    _add_biases(*signals, floats.innovations.inflation_m2, state.covariance)
    _add_displacement(rows, floats.fixable, weighted.displacement_m2, state.covariance)
    return ambiguities


def held_at(integers: Floats) -> tuple[Integers, Estimate]:
    """The places of the integers that are not NaN, and those as an exact observation."""
    [held] = np.isfinite(integers).nonzero()
    return held, Estimate(integers[held], EXACTLY)


@loop
def _describe(
    rows: Table, variances: Table, fixable: Integers, values: Floats, ambiguities: Table
) -> None:
    for i in range(len(fixable)):
        row, variance, own = rows[fixable[i]], variances[fixable[i]], ambiguities[i]
        own["key"], own["satellite"] = row["satellite"] * BAND_LIMIT + row["band"], row["satellite"]
        own["group"], own["arc"], own["outlier"] = row["group"], row["arc"], variance["outlier"]
        own["cycles_per_m"] = scale = 1 / row["wavelength_m"]
        own["whole"] = np.rint(values[i])
        values[i] -= own["whole"]
        noise_m2 = variance["white_m2"] + variance["multipath_m2"] + variance["path_m2"]
        bias_m2 = variance["bias_m2"] + variance["diffraction_m2"]
        own["noise_cycles2"] = (noise_m2 + bias_m2) * scale * scale
        own["channel_per_m"] = 0.0
        if row["satellite"] // SYSTEM_STRIDE == _GLONASS:
            own["channel_per_m"] = scale - CARRIER_HZ[_GLONASS, row["band"]] / SPEED_OF_LIGHT_MPS


@matrix_kernel
def _add_biases(
    rows: Table,
    variances: Table,
    fixable: Integers,
    ambiguities: Table,
    inflation_m2: Floats,
    covariance: Floats,
) -> None:
    # Unlike antennas have their phase centres for the lower bands at other heights.
    hardware, rises = HARDWARE, np.zeros(len(fixable))
    for i in range(len(fixable)):
        row, variance, own = rows[fixable[i]], variances[fixable[i]], ambiguities[i]
        scale = own["cycles_per_m"]
        if row["wavelength_m"] > hardware.lower_bands_m:
            rises[i] = hardware.phase_centre_m * math.sin(row["elevation_rad"]) * scale
        covariance[i, i] += (variance["bias_m2"] + inflation_m2[fixable[i]]) * scale * scale
        for j in range(i + 1):
            other, added = ambiguities[j], rises[i] * rises[j]
            if other["satellite"] == own["satellite"]:
                added += variance["diffraction_m2"] * scale * other["cycles_per_m"]
            if other["group"] == own["group"]:
                # The receivers' phase bias is unknown, so only double differences are integers.
                # On GLONASS their offset between code and phase adds a slope over the channels.
                slopes = own["channel_per_m"] * other["channel_per_m"]
                added += hardware.group_offset_cycles**2 + hardware.glonass_offset_m**2 * slopes
            covariance[i, j] += added
            covariance[j, i] = covariance[i, j]


@matrix_kernel
def _add_displacement(
    rows: Table, fixable: Integers, displacement_m2: float, covariance: Floats
) -> None:
    """The baseline, its clone and the ambiguities may be off together, unseen by the phases."""
    size = len(fixable)
    shifts = np.zeros((3, size + PARAMETERS))
    for axis in range(3):
        for i in range(size):
            shifts[axis, i] = -rows[fixable[i]]["gradient"][axis] / rows[fixable[i]]["wavelength_m"]
        for i in range(axis, PARAMETERS, _GEOMETRY):
            shifts[axis, size + i] = 1.0
    x, y, z = shifts[0], shifts[1], shifts[2]
    for i in range(len(x)):
        target = covariance[i]
        for j in range(len(x)):
            target[j] += displacement_m2 * (x[i] * x[j] + y[i] * y[j] + z[i] * z[j])
