"""How noisy each phase is: a prior from its strength, times factors learnt from its innovations."""

import math

import numpy as np

from rtk.engine.constants.errors import BIASES, LEARNING, SIGNALS, Biases
from rtk.engine.errors.strength import SIGNAL_KEYS
from rtk.engine.errors.variance_component import VarianceComponent
from rtk.engine.errors.variances import Innovations
from rtk.gnss.arrays import Floats, Integers, Mask, Table
from rtk.kernels import loop

_RANDOM_CYCLES2 = 1 / 12  # the variance of a phase that means nothing
_LOCKED_CYCLES2 = 0.1**2  # with more white noise, a loop loses lock


class PhaseNoise:
    def __init__(self) -> None:
        window_s = LEARNING.phase_window_s
        self._white = VarianceComponent(SIGNAL_KEYS, "fast", window_s / 4)
        self._multipath = VarianceComponent(SIGNAL_KEYS, "slow", window_s)
        self._has_phase = np.zeros(SIGNAL_KEYS, np.bool_)
        self._keys = np.empty(0, np.int64)
        self._factors = np.empty(0), np.empty(0)

    def weigh(
        self, rows: Table, keys: Integers, strengths: Table, code_factor: float, variances: Table
    ) -> None:
        """`code_factor` is that of all codes, whose own variances must be filled in."""
        # Until the phases have spoken, a site is as bad for them as the codes suggest.
        prior = max(code_factor, 1.0) ** SIGNALS.phase_by_code_power
        self._keys = keys
        self._factors = self._white.factors(keys, prior), self._multipath.factors(keys, prior)
        _fill_noise(rows, strengths, *self._factors, variances)
        fill_biases(rows, strengths, code_factor, BIASES, variances)

    def lost_share(self, rows: Table) -> float:
        """The share of the last epoch's phases that have gone while their codes remain."""
        return _lost_share(rows, self._keys, self._has_phase)

    def learn(self, innovations: Innovations, time_s: float, span_s: float) -> None:
        """Quick changes of the innovations tell the white noise, and slow ones the multipath."""
        for component, factors in zip((self._white, self._multipath), self._factors, strict=True):
            residuals = innovations.own * np.sqrt(factors)
            component.learn(self._keys, residuals, innovations.redundancy, time_s, span_s)


@loop
def _lost_share(rows: Table, keys: Integers, has_phase: Mask) -> float:
    had = lost = 0
    for index in range(len(rows)):
        has = rows[index]["arc"] > 0 and rows[index]["half_cycle_resolved"]
        had, lost = had + has_phase[keys[index]], lost + (has_phase[keys[index]] and not has)
    for key in range(len(has_phase)):
        has_phase[key] = False
    for index in range(len(rows)):
        has_phase[keys[index]] = rows[index]["arc"] > 0 and rows[index]["half_cycle_resolved"]
    return lost / max(had, 1)


@loop
def _fill_noise(
    rows: Table,
    strengths: Table,
    white_factors: Floats,
    multipath_factors: Floats,
    variances: Table,
) -> None:
    signals = SIGNALS
    for index in range(len(rows)):
        variance, attenuation = variances[index], strengths[index]["attenuation"]
        cycle_m2 = rows[index]["wavelength_m"] ** 2
        white_m2 = signals.white_m**2 * attenuation * white_factors[index]
        variance["white_m2"] = min(white_m2, cycle_m2 * _LOCKED_CYCLES2)
        multipath_m2 = signals.multipath_m**2 * attenuation**signals.attenuation_power
        multipath_m2 *= multipath_factors[index]
        variance["multipath_m2"] = min(multipath_m2, cycle_m2 * _RANDOM_CYCLES2)
        # Echoes as strong as the direct signal wrap the phase by whole cycles, too smoothly for
        # any test. How often a Gaussian error gets that far follows Rice's formula.
        wrapping = math.exp(-(signals.wrap_cycles**2) * cycle_m2 / multipath_m2)
        wander_m2ps = 2 * multipath_m2 / signals.multipath_s
        variance["walk_m2ps"] = signals.wrap_gain * wrapping * wander_m2ps


@loop
def fill_biases(
    rows: Table,
    strengths: Table,
    code_factor: float,
    biases: Biases,
    variances: Table,
) -> None:
    first, precision, fade_db = 0, 0.0, math.inf
    site_m2 = biases.echo_m**2 * code_factor**biases.pooled_code_power
    for index in range(len(rows)):
        row, variance, strength = rows[index], variances[index], strengths[index]
        cycle_m2 = row["wavelength_m"] ** 2
        by_code = variance["code_factor"] ** biases.own_code_power
        echo_m2 = min(site_m2 * strength["attenuation"] * by_code, cycle_m2 * _RANDOM_CYCLES2)
        variance["bias_m2"] = biases.phase_m**2 + (1 - biases.shared_share) * echo_m2
        noise_m2 = variance["white_m2"] + variance["multipath_m2"] + biases.phase_m**2 + echo_m2
        odds = (noise_m2 / cycle_m2 / biases.outlier_cycles**2) ** biases.outlier_power
        odds *= (strength["attenuation"] / strength["typical"]) ** biases.outlier_fade_power
        variance["outlier"] = min(1 - 1 / (1 + biases.outlier_odds * odds), 0.5)

        if row["satellite"] != rows[first]["satellite"]:
            first, precision, fade_db = index, 0.0, math.inf
        precision += 1 / echo_m2
        # What fades all bands is an obstacle, and the way around it is longer (Brunner 1999).
        fade_db = min(fade_db, strength["fade_db"])
        detour_m = biases.diffraction_m_per_db * max(fade_db - biases.diffraction_from_db, 0.0)
        for band in range(first, index + 1):
            variances[band]["diffraction_m2"] = detour_m * detour_m
            variances[band]["path_m2"] = biases.shared_share * (index + 1 - first) / precision
