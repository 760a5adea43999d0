"""The single-point solution of one receiver: position and clock by code, velocity by Doppler."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.residuals import Residuals, residuals_at
from rtk.engine.robust import Fit, robust_fit
from rtk.engine.tracking import TrackedEpoch
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.atmosphere import typical_zenith_ionosphere_m
from rtk.gnss.frames import is_near_ground
from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import BAND_LIMIT, SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE, System

_MAX_ITERATIONS = 10
_LINEAR_WITHIN_M = 30.0  # the range model is then linear to 0.1 mm
_RANGE_SIGMA_M = 1.5  # broadcast orbit, clock and ionosphere
_MAX_RESIDUAL_SIGMAS = 30.0
_RATE_SIGMA_MPS = 0.03
_MAX_RATE_SIGMAS = 20.0
_STRONG_DBHZ = 42.0


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """A vector with its covariance. Positions and velocities are in ECEF."""

    value: Floats
    covariance: Floats

    def head(self, size: int) -> "Estimate":
        return Estimate(self.value[:size], self.covariance[:size, :size])


@dataclass(frozen=True, slots=True, eq=False)
class SinglePoint:
    position: Estimate
    clock_s: float
    residuals: Residuals  # at a point close to `position`
    used: Table  # the rows that went into the position, one a satellite


def solve_single(
    epoch: TrackedEpoch, states: Floats, orbits: Orbits, guess_m: Floats | None, mask_rad: float
) -> SinglePoint | None:
    """Iterate from the guess, or from the Earth's centre if there is none or it leads nowhere."""
    position_m = np.zeros(3) if guess_m is None else guess_m
    step_m = math.inf if guess_m is None else 0.0
    for _ in range(_MAX_ITERATIONS):
        residuals = residuals_at(position_m, epoch, states, orbits)
        # Elevations mean little until the position has settled.
        rows = _first_bands(residuals.rows, mask_rad if step_m < 1e5 else -math.pi)
        fit = _fit_code(rows, position_m, epoch.time_ns)
        if fit is None:
            break
        position_m, step_m = position_m + fit.estimate, math.hypot(*fit.estimate)
        if step_m > _LINEAR_WITHIN_M:
            continue
        if not is_near_ground(position_m) or fit.variance_factor > _MAX_RESIDUAL_SIGMAS**2:
            break
        position = Estimate(position_m, fit.covariance * max(fit.variance_factor, 1.0))
        clock_m = fit.offsets[_clock_groups(rows[:1])[0]]
        return SinglePoint(position, clock_m / SPEED_OF_LIGHT_MPS, residuals, rows)
    return None if guess_m is None else solve_single(epoch, states, orbits, None, mask_rad)


def doppler_velocity(rows: Table) -> Estimate | None:
    """None without enough Doppler values, or where they contradict each other."""
    rows = rows[np.isfinite(rows["rate_mps"])]
    variances = _RATE_SIGMA_MPS**2 * _weakness(rows)
    one_clock = np.zeros(len(rows), np.int64)
    fit = robust_fit(rows["gradient"].copy(), rows["rate_mps"].copy(), variances, one_clock)
    if fit is None or fit.redundancy < 1 or fit.variance_factor > _MAX_RATE_SIGMAS**2:
        return None
    return Estimate(fit.estimate, fit.covariance * max(fit.variance_factor, 1.0))


def _first_bands(rows: Table, mask_rad: float) -> Table:
    """One code a satellite: its other bands share the orbit, clock and ionosphere errors."""
    rows = rows[np.isfinite(rows["code_m"]) & (rows["elevation_rad"] >= mask_rad)]
    is_first = np.ones(len(rows), np.bool_)
    is_first[1:] = rows["satellite"][1:] != rows["satellite"][:-1]
    return rows[is_first]


def _clock_groups(rows: Table) -> Table:
    system = rows["satellite"] // SYSTEM_STRIDE
    return np.where(system == System.QZSS, System.GPS, system) * BAND_LIMIT + rows["band"]


def _weakness(rows: Table) -> Floats:
    return 1 + 10 ** (np.fmax(_STRONG_DBHZ - rows["cn0_dbhz"], 0) / 10)


def _fit_code(rows: Table, position_m: Floats, time_ns: int) -> Fit | None:
    zenith_m = typical_zenith_ionosphere_m(math.atan2(position_m[1], position_m[0]), time_ns)
    values = rows["code_m"] - rows["group_delay_m"] - zenith_m * rows["ionosphere_factor"]
    variances = _RANGE_SIGMA_M**2 * (rows["ionosphere_factor"] ** 2 + _weakness(rows) / 4)
    return robust_fit(rows["gradient"].copy(), values, variances, _clock_groups(rows))
