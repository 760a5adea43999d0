"""The single-point solution of one receiver: position and clock by code, velocity by Doppler."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.algebra.robust import EQUATION, Fit, robust_fit
from rtk.engine.constants.ranges import (
    LINEAR_WITHIN_M,
    MAX_ITERATIONS,
    MAX_RATE_SIGMAS,
    MAX_RESIDUAL_SIGMAS,
    RANGE_NOISE,
    SETTLED_WITHIN_M,
    SUSPECT_SPEED_MPS,
    SYSTEM_BIAS_M,
)
from rtk.engine.ranges.arcs import TrackedEpoch
from rtk.engine.ranges.faults import Culprits, screened_fit, with_whole_systems
from rtk.engine.ranges.noise import (
    CODE_SOURCE,
    NoiseLevel,
    StrongLevel,
    add_shared_errors,
    code_equations,
    rate_equations,
)
from rtk.engine.ranges.residuals import Place, RangeModel, Residuals, place_at
from rtk.gnss.arrays import Floats, Integers, Mask, Table, new_table
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS

_EARTH_CENTRE = place_at(np.zeros(3))
_NO_SATELLITES = np.empty(0, np.int64)


@dataclass(slots=True, eq=False)
class SinglePoint:
    position: Estimate
    clock_s: float
    residuals: Residuals  # at a place close to `position`
    is_used: Mask  # for each of its rows; one a satellite
    faulty: Integers  # satellites whose ranges are grossly wrong


class SinglePointSolver:
    """One receiver's. It remembers only how strong and how noisy the signals have been."""

    def __init__(self, model: RangeModel, mask_rad: float, named_beyond_m: float) -> None:
        """Lesser faults than `named_beyond_m` are left out in silence, as reflections."""
        self._named_beyond_m = named_beyond_m
        self._model, self._mask_rad = model, mask_rad
        self._strong = StrongLevel()
        self._code_noise, self._rate_noise = NoiseLevel(), NoiseLevel()
        self._culprits = Culprits(model.told)

    def solve(self, epoch: TrackedEpoch, states: Floats, guess: Place | None) -> SinglePoint | None:
        """Iterate from the guess, or the Earth's centre if there is none or it leads nowhere."""
        place, step_m = (guess, 0.0) if guess else (_EARTH_CENTRE, math.inf)
        for _ in range(MAX_ITERATIONS):
            self._model.select_ionosphere(place, epoch.time_ns)
            residuals = self._model.residuals(place, epoch, states)
            # Elevations and residuals mean little until the position has settled.
            is_settled = step_m < SETTLED_WITHIN_M and place.is_near_ground
            equations, sources = self._equations(
                residuals, self._mask_rad if is_settled else -math.pi
            )
            screened = screened_fit(equations, sources["satellite"], _fit_clocks, is_settled)
            if screened is None:
                break
            fit, equations, is_kept = screened
            step_m = math.hypot(*fit.estimate.value.tolist())
            if step_m > LINEAR_WITHIN_M:
                place = place_at(place.ecef_m + fit.estimate.value)
            elif place.is_near_ground and fit.variance_factor < MAX_RESIDUAL_SIGMAS**2:
                return self._conclude(residuals, fit, equations, sources, is_kept)
            else:
                break
        return self.solve(epoch, states, None) if guess else None

    def velocity(self, single: SinglePoint) -> Estimate | None:
        """None without enough Doppler values, or where they contradict each other."""
        residuals = single.residuals.without(single.faulty)
        fit = self._fit_rates(residuals.rows)
        if fit is None or fit.redundancy < 1 or not fit.variance_factor < MAX_RATE_SIGMAS**2:
            return None
        if math.hypot(*fit.estimate.value.tolist()) > SUSPECT_SPEED_MPS:
            # A wrong sign may not have been found yet. The right one gives the lower speed.
            rows = residuals.rows.copy()
            rows["rate_mps"] = -rows["rate_mps"] - 2 * residuals.sights["rate_mps"][rows["sight"]]
            other = self._fit_rates(rows)
            if other and np.linalg.norm(other.estimate.value) < np.linalg.norm(fit.estimate.value):
                return None
        factor = self._rate_noise.follow(fit, residuals.time_ns)
        fit.estimate.covariance *= factor / max(fit.variance_factor, 1.0)
        return fit.estimate

    def _equations(self, residuals: Residuals, mask_rad: float) -> tuple[Table, Table]:
        rows, zenith_m = residuals.rows, self._model.ionosphere_rms_m
        equations, sources = new_table(len(rows), EQUATION), np.empty(len(rows), CODE_SOURCE)
        strong_dbhz = self._strong.follow(rows, residuals.time_ns)
        count = code_equations(rows, mask_rad, strong_dbhz, zenith_m, equations, sources)
        return equations[:count], sources[:count]

    def _fit_rates(self, rows: Table) -> Fit | None:
        equations = new_table(len(rows), EQUATION)
        return robust_fit(equations[: rate_equations(rows, self._strong.dbhz, equations)])

    def _conclude(
        self, residuals: Residuals, fit: Fit, equations: Table, sources: Table, is_kept: Mask | None
    ) -> SinglePoint:
        faulty = named = _NO_SATELLITES
        if is_kept is not None:
            rows = residuals.rows[sources["row"][~is_kept]]
            off_m = rows["code_m"] - rows["gradient"] @ fit.estimate.value - equations["offset"][0]
            faulty = with_whole_systems(sources["satellite"], rows["satellite"])
            named = rows["satellite"][abs(off_m) > self._named_beyond_m]
        self._culprits.follow(sources["satellite"], named)
        sources = sources if is_kept is None else sources[is_kept]
        is_used = np.zeros(len(residuals.rows), np.bool_)
        is_used[sources["row"]] = True
        covariance, sums = fit.estimate.covariance, (np.zeros((2, 3)), np.zeros((len(sources), 3)))
        factors = max(fit.variance_factor, 1.0), self._code_noise.follow(fit, residuals.time_ns)
        tilt_m = RANGE_NOISE.ionosphere_share * self._model.ionosphere_rms_m
        add_shared_errors(equations, sources, *factors, tilt_m, *sums, covariance)
        position = Estimate(residuals.place.ecef_m + fit.estimate.value, covariance)
        clock_s = equations["offset"].item(0) / SPEED_OF_LIGHT_MPS
        return SinglePoint(position, clock_s, residuals, is_used, faulty)


def _fit_clocks(equations: Table) -> Fit | None:
    fit = robust_fit(equations)
    if fit is None:
        # Too few satellites for a clock a system: let them share one, at the cost of its bias.
        equations["group"] = 0
        equations["variance"] += SYSTEM_BIAS_M**2
        fit = robust_fit(equations)
    return fit
