"""How noisy each code is: a prior from its strength, times a factor learnt from its residuals."""

import math

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.algebra.robust import EQUATION, robust_fit
from rtk.engine.constants.errors import BIASES, LEARNING, SIGNALS
from rtk.engine.errors.strength import SIGNAL_KEYS
from rtk.engine.errors.variance_component import VarianceComponent
from rtk.engine.pairing.pair import Pair
from rtk.gnss.arrays import Floats, Integers, Table, new_table
from rtk.gnss.signals import SYSTEM_STRIDE, System
from rtk.gnss.time import SECOND_NS
from rtk.kernels import loop

_GLONASS = int(System.GLONASS)
_NO_REDUNDANCY = 0.01


class GrossCodeError(Exception):
    """Most codes are far off, as with a wrong time tag. Nothing should be learnt from that."""

    def __init__(self, baseline: Estimate) -> None:
        self.baseline = baseline


class CodeNoise:
    def __init__(self) -> None:
        window_s = LEARNING.code_window_s
        self._each = VarianceComponent(SIGNAL_KEYS, "all", window_s / 4)
        self._mean = VarianceComponent(SIGNAL_KEYS, "mean", window_s)

    @property
    def pooled_factor(self) -> float:
        return self._each.pooled

    def echo_m2(self, fit: Estimate | None) -> float:
        """On each axis, the part of the fit's variance that is due to worse codes than usual."""
        excess = max(1 - 1 / self.pooled_factor, 0.0)
        return BIASES.code_displacement * excess * fit.total_variance / 3 if fit else 0.0

    def weigh(
        self,
        pair: Pair,
        keys: Integers,
        strengths: Table,
        ionosphere: Floats,
        span_s: float,
        variances: Table,
    ) -> Estimate | None:
        """Fit the baseline to the codes, learn from what is left, and fill in their variances.

        `ionosphere` has two rows: each code's expected delay, and the variance of that.
        """
        rows, signals, biases = pair.rows, SIGNALS, BIASES
        priors_m2 = signals.code_m**2 * strengths["attenuation"] ** signals.attenuation_power
        equations, noise_m2 = new_table(len(rows), EQUATION), priors_m2 * self._each.factors(keys)
        _code_equations(rows, noise_m2, ionosphere, biases.glonass_code_m, equations)
        if fit := robust_fit(equations):
            if fit.variance_factor > LEARNING.gross_sigmas**2:
                fit.estimate.value += pair.origin_m
                raise GrossCodeError(fit.estimate)
            samples, limit = np.empty((2, len(rows))), LEARNING.clipped_sigmas
            _standardise(equations, fit.estimate.value, priors_m2, ionosphere, limit, samples)
            for component in (self._each, self._mean):
                component.learn(keys, samples[0], samples[1], pair.time_ns / SECOND_NS, span_s)
            fit.estimate.value += pair.origin_m
        else:
            # Each system has too few satellites. The phases share one clock, and may yet carry on.
            equations["offset"], equations["weight"] = np.median(rows["code_m"]), 0.0
        factors = self._each.factors(keys), self._mean.factors(keys, self._each.pooled)
        _fill(rows, equations, priors_m2, *factors, variances)
        return fit.estimate if fit else None


@loop
def _code_equations(
    rows: Table, noise_m2: Floats, ionosphere: Floats, glonass_m: float, equations: Table
) -> None:
    for index in range(len(rows)):
        row, equation = rows[index], equations[index]
        for axis in range(3):
            equation["gradient"][axis] = row["gradient"][axis]
        equation["value"], equation["group"] = row["code_m"] - ionosphere[0, index], row["group"]
        equation["variance"] = noise_m2[index] + ionosphere[1, index]
        if row["satellite"] // SYSTEM_STRIDE == _GLONASS:
            equation["variance"] += glonass_m * glonass_m


@loop
def _standardise(
    equations: Table,
    estimate_m: Floats,
    priors_m2: Floats,
    ionosphere: Floats,
    limit_sigmas: float,
    samples: Floats,
) -> None:
    """Two rows of `samples`: each residual in its prior's sigmas, and its redundancy."""
    for index in range(len(equations)):
        equation = equations[index]
        residual_m, redundancy = equation["value"] - equation["offset"], 1 - equation["leverage"]
        for axis in range(3):
            residual_m -= equation["gradient"][axis] * estimate_m[axis]
        own_share = 1 - ionosphere[1, index] / equation["variance"]
        limit_m = limit_sigmas * math.sqrt(equation["variance"])
        scale = math.sqrt(own_share / max(redundancy, _NO_REDUNDANCY) / priors_m2[index])
        samples[0, index] = min(max(residual_m, -limit_m), limit_m) * scale
        samples[1, index] = redundancy * own_share if redundancy > _NO_REDUNDANCY else 0.0


@loop
def _fill(
    rows: Table,
    equations: Table,
    priors_m2: Floats,
    factors: Floats,
    mean_factors: Floats,
    variances: Table,
) -> None:
    biases = BIASES
    for index in range(len(rows)):
        variance, prior_m2 = variances[index], priors_m2[index]
        inflation = 1 / max(equations[index]["weight"], 1e-12)  # the fit took it for an outlier
        variance["code_factor"], variance["code_m2"] = (
            factors[index],
            prior_m2 * factors[index] * inflation,
        )
        mean_m2 = prior_m2 * min(mean_factors[index], factors[index])
        variance["code_mean_m2"] = mean_m2 * inflation
        # An echo is always late, so the stronger it is, the less of it averages out.
        echo_m2 = biases.code_share * mean_m2 * mean_m2 / (mean_m2 + biases.code_echo_m**2)
        variance["code_bias_m2"] = biases.code_m**2 + echo_m2
        if rows[index]["satellite"] // SYSTEM_STRIDE == _GLONASS:
            variance["code_bias_m2"] += biases.glonass_code_m**2
        variance["code_clock_m"] = equations[index]["offset"]
