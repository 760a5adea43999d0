"""How wrong one receiver's codes and Doppler values may be, without a base to compare with.

A signal's attenuation is how much less power it has than the receiver's own strong signals, or than
its elevation or its lost phase suggests. The level of the C/N0 plays no part, and none is needed.
"""

import math

import numpy as np

from rtk.engine.algebra.robust import Fit
from rtk.engine.constants.ranges import (
    CAUTION_REDUNDANCY,
    NOISE_MEMORY_S,
    RANGE_NOISE,
    STRONG_FADING_DBPS,
)
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.signals import BAND_LIMIT, SYSTEM_STRIDE, System
from rtk.gnss.time import SECOND_NS
from rtk.kernels import inner_kernel, loop

_GPS, _QZSS = int(System.GPS), int(System.QZSS)

# Beside each code's equation: where it is from, and the errors that it shares with the others.
CODE_SOURCE = np.dtype(
    [
        ("row", np.int64),
        ("satellite", np.int64),
        ("clock", np.int64),  # the system and band, whose codes have one bias
        ("shared_m", np.float64, 2),  # by the ionosphere's level, and by echoes, which only delay
    ]
)


class StrongLevel:
    """The C/N0 of a receiver's strongest signal of late; minus infinity if it gives none."""

    def __init__(self) -> None:
        self.dbhz, self._time_ns = -math.inf, 0

    def follow(self, rows: Table, time_ns: int) -> float:
        faded_dbhz = self.dbhz - STRONG_FADING_DBPS * abs(time_ns - self._time_ns) / SECOND_NS
        self.dbhz, self._time_ns = _strongest_dbhz(rows, faded_dbhz), time_ns
        return self.dbhz


class NoiseLevel:
    """How much larger the variances are than modelled: it rises at once, and falls slowly."""

    def __init__(self) -> None:
        self._factor, self._time_ns = 1.0, 0

    def follow(self, fit: Fit, time_ns: int) -> float:
        kept = math.exp(-abs(time_ns - self._time_ns) / SECOND_NS / NOISE_MEMORY_S)
        self._factor, self._time_ns = max(fit.variance_factor, self._factor**kept, 1.0), time_ns
        # Few residuals may be small by chance.
        return self._factor * (1 + CAUTION_REDUNDANCY / (fit.redundancy + 1))


@loop
def _strongest_dbhz(rows: Table, least_dbhz: float) -> float:
    for row in rows:
        if row["cn0_dbhz"] > least_dbhz:
            least_dbhz = row["cn0_dbhz"]
    return least_dbhz


@inner_kernel
def _attenuation(row: Table, strong_dbhz: float) -> float:
    """A ratio of powers, from 1 for a strong signal."""
    noise = RANGE_NOISE
    lacking_db = strong_dbhz - noise.strong_within_db - row["cn0_dbhz"]
    least = 1.0 if row["arc"] else noise.unlocked_attenuation
    attenuation = max(float(row["troposphere_factor"]), least)
    return max(attenuation, math.pow(10.0, lacking_db / 10)) if lacking_db > 0 else attenuation


@loop
def code_equations(
    rows: Table,
    mask_rad: float,
    strong_dbhz: float,
    ionosphere_rms_m: float,
    equations: Table,
    sources: Table,
) -> int:
    """One code a satellite: its other bands share the orbit, clock and ionosphere errors."""
    count, last_satellite, noise = 0, -1, RANGE_NOISE
    for index in range(len(rows)):
        row, equation, source = rows[index], equations[count], sources[count]
        is_usable = math.isfinite(row["code_m"]) and row["elevation_rad"] >= mask_rad
        if not is_usable or row["satellite"] == last_satellite:
            continue
        attenuation, system = _attenuation(row, strong_dbhz), row["satellite"] // SYSTEM_STRIDE
        ionosphere_m = ionosphere_rms_m * row["ionosphere_factor"]
        echo_m = min(noise.echo_m * attenuation, noise.longest_echo_m)
        for i in range(3):
            equation["gradient"][i] = row["gradient"][i]
        equation["value"] = row["code_m"]
        equation["variance"] = noise.satellite_m**2 + noise.tracking_m**2 * attenuation + echo_m**2
        equation["variance"] += (noise.ionosphere_share * ionosphere_m) ** 2
        source["row"], source["satellite"] = index, row["satellite"]
        source["shared_m"][0], source["shared_m"][1] = ionosphere_m, echo_m
        source["clock"] = (_GPS if system == _QZSS else system) * BAND_LIMIT + row["band"]
        equation["group"] = 0  # numbered by its first member
        while sources[equation["group"]]["clock"] != source["clock"]:
            equation["group"] += 1
        last_satellite, count = row["satellite"], count + 1
    return count


@loop
def rate_equations(rows: Table, strong_dbhz: float, equations: Table) -> int:
    count = 0
    for row in rows:
        if math.isfinite(row["rate_mps"]):
            equation = equations[count]
            for i in range(3):
                equation["gradient"][i] = row["gradient"][i]
            equation["value"], equation["group"] = row["rate_mps"], 0
            equation["variance"] = RANGE_NOISE.rate_mps**2 * (1 + _attenuation(row, strong_dbhz))
            count += 1
    return count


@loop
def add_shared_errors(
    equations: Table,
    sources: Table,
    stated_factor: float,
    factor: float,
    tilt_m: float,
    pulls_m: Floats,
    group_sums: Floats,
    covariance: Floats,
) -> None:
    """Turns the fit's covariance, at `stated_factor`, into the position's at `factor`, in place.

    Errors that all codes share leave little in the residuals and do not average out, so each is
    passed through the fit: x = Q Aᵀ W e, with each group's mean taken out. One that is larger on
    one side of the sky is a shift outright: the ionosphere's `tilt_m`, and the mean echo.
    """
    for i in range(3):
        for j in range(3):
            covariance[i, j] /= stated_factor
    weight_sum = echo_m = 0.0
    for index in range(len(equations)):
        equation, sums = equations[index], group_sums[equations[index]["group"]]
        weight, shared_m = equation["weight"] / equation["variance"], sources[index]["shared_m"]
        sums[0], sums[1] = sums[0] + weight * shared_m[0], sums[1] + weight * shared_m[1]
        sums[2] += weight
        weight_sum, echo_m = weight_sum + weight, echo_m + weight * shared_m[1]
    for index in range(len(equations)):
        equation, sums = equations[index], group_sums[equations[index]["group"]]
        weight = equation["weight"] / equation["variance"]
        for kind in range(2):
            weighted = weight * (sources[index]["shared_m"][kind] - sums[kind] / sums[2])
            for i in range(3):
                for j in range(3):
                    pulls_m[kind, i] += covariance[i, j] * equation["gradient"][j] * weighted
    for i in range(3):
        for j in range(3):
            covariance[i, j] = factor * (covariance[i, j] + pulls_m[1, i] * pulls_m[1, j])
            covariance[i, j] += pulls_m[0, i] * pulls_m[0, j]
        covariance[i, i] += tilt_m * tilt_m + factor * (echo_m / weight_sum) ** 2
