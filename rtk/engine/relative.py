"""The baseline of one epoch: by code, then by the float filter, then with integers."""

from dataclasses import dataclass, field

import numpy as np

from rtk.engine import kalman, reasons
from rtk.engine.averaging import StaticAverage
from rtk.engine.differences import NO_DIFFERENCES
from rtk.engine.fixing import Fixer, Outcome
from rtk.engine.float_filter import FloatFilter
from rtk.engine.floats import FloatSolution
from rtk.engine.noise import Noise, model_noise
from rtk.engine.pair import Pair, Phases
from rtk.engine.robust import robust_fit
from rtk.engine.settings import Settings
from rtk.engine.single import Estimate
from rtk.engine.solution import Ambiguities, Fix
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.time import SECOND_NS

_FEWEST_SATELLITES = 4
_MIN_CODE_SCALE = 0.5
_ACCELERATION_M2PS3, _DOPPLER_REACH_S = 1.0, 10.0
_AT_REST = Estimate(np.zeros(3), np.zeros((3, 3)))
# Uncalibrated antennas put the phase centre some millimetres off, and more so in height.
_ANTENNA_LEVEL_M, _ANTENNA_UP_M = 0.002, 0.004


@dataclass(frozen=True, slots=True, eq=False)
class Relative:
    fix: Fix
    baseline: Estimate
    reason: str | None
    ambiguities: Ambiguities = Ambiguities()
    fixed: Table = field(default_factory=lambda: NO_DIFFERENCES)
    velocity_mps: Floats | None = None
    floats: FloatSolution | None = None


class RelativeSolver:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._restart()

    def solve(self, pair: Pair) -> Relative | None:
        """None if too few satellites are common to rover and base."""
        if len(set(pair.rows["satellite"].tolist())) < _FEWEST_SATELLITES:
            return None
        if self._settings.mode == "instantaneous":
            self._restart()
        noise = model_noise(pair.rows)
        code, clocks_m = self._fit_code(pair, noise)
        has_phase = pair.rows["arc"] > 0
        rows = pair.rows.compress(has_phase)
        phases = Phases(rows, noise.rows.compress(has_phase), noise.cover_db, clocks_m[has_phase])
        try:
            self._filter.step(pair, phases, code or pair.single, self._motion(pair))
            if len(set(rows["satellite"].tolist())) >= _FEWEST_SATELLITES:
                outcome = self._fixer.fix(self._filter, phases, pair.age_s)
                if code or outcome.reason is None:
                    return self._conclude(pair, rows, outcome)
            reason = reasons.NO_PHASE
        except kalman.NotPositiveError:
            self._restart()
            reason = reasons.NUMERICAL
        return Relative(Fix.DIFFERENTIAL, code, reason) if code else None

    def _restart(self) -> None:
        self._filter, self._fixer = FloatFilter(), Fixer(self._settings)
        self._average = StaticAverage()
        self._code_scale = 1.0
        self._last_velocity: Estimate | None = None

    def _fit_code(self, pair: Pair, noise: Noise) -> tuple[Estimate | None, Floats]:
        """The baseline by code alone, and each row's clock. The noise level follows the fit."""
        rows, variances_m2 = pair.rows, noise.rows["code_m2"] * self._code_scale
        groups = rows["group"].copy()
        fit = robust_fit(rows["gradient"].copy(), rows["code_m"].copy(), variances_m2, groups)
        if fit is None:
            # Each system has too few satellites. The phases share one clock, and may yet carry on.
            return None, np.full(len(rows), np.median(rows["code_m"]))
        factor = min(fit.variance_factor, 4.0)
        self._code_scale = max(self._code_scale * factor**0.2, _MIN_CODE_SCALE)
        covariance = fit.covariance * max(fit.variance_factor, 1.0)
        return Estimate(pair.origin_m + fit.estimate, covariance), fit.offsets[groups]

    def _motion(self, pair: Pair) -> Estimate | None:
        """The step since the last epoch by Doppler, which bridges a loss of all phases."""
        before, now = self._last_velocity, pair.velocity
        self._last_velocity = now
        if self._settings.mode == "static":
            return _AT_REST
        span_s = (pair.time_ns - (self._filter.time_ns or 0)) / SECOND_NS
        if (
            not (before and now)
            or span_s > _DOPPLER_REACH_S
            or self._settings.mode == "moving-base"
        ):
            return None
        covariance = (before.covariance + now.covariance) * span_s**2
        covariance.ravel()[::4] += _ACCELERATION_M2PS3 * span_s**3 / 12
        return Estimate((before.value + now.value) * (span_s / 2), covariance)

    def _conclude(self, pair: Pair, rows: Table, outcome: Outcome) -> Relative:
        floats, estimate = outcome.floats, outcome.estimate
        delays = estimate if len(estimate.value) > 3 else floats.parameters
        if len(delays.value) > 6:
            squares_m2 = delays.value[6:] ** 2 + delays.covariance.diagonal()[6:]
            self._filter.learn_ionosphere(float(squares_m2.mean()))
        baseline, is_fixed = estimate.head(3), outcome.reason is None
        if is_fixed and self._settings.mode == "static":
            baseline = self._average.add(pair.time_ns, baseline)
        antennas_m2 = np.outer(pair.up, pair.up * (_ANTENNA_UP_M**2 - _ANTENNA_LEVEL_M**2))
        antennas_m2.ravel()[::4] += _ANTENNA_LEVEL_M**2
        return Relative(
            Fix.FIXED if is_fixed else Fix.FLOAT,
            Estimate(baseline.value, baseline.covariance + antennas_m2),
            outcome.reason,
            outcome.quality,
            rows.take(outcome.fixed_rows),
            None if self._settings.mode == "moving-base" else self._filter.velocity_mps,
            floats,
        )
