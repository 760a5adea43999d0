"""The Kalman filter that carries the baseline and the float ambiguities from epoch to epoch.

Phases tell how the baseline changes, and codes tell where it is. No integer ever enters, so a
wrong fix cannot trap it.
"""

import math

import numpy as np
from scipy.linalg import lapack

from rtk.engine import kalman
from rtk.engine.differences import NO_DIFFERENCES
from rtk.engine.noise import ageing_m2
from rtk.engine.pair import Pair, Phases
from rtk.engine.phase_update import phase_model, start_ambiguities, update_with_phases
from rtk.engine.single import Estimate
from rtk.engine.states import (
    BASELINE,
    CLOCK,
    CODE_BIAS,
    FIRST_SIGNAL,
    MARK,
    STATE,
    TROPOSPHERE,
    Layout,
    add_shared_drift,
    lay_out,
    predict,
)
from rtk.gnss.arrays import Floats
from rtk.gnss.time import SECOND_NS

_IDENTITY = np.eye(3)
_FOREVER_S = 1e6
_FREE_BASELINE_M, _FREE_CLOCK_M = 30.0, 100.0

# How long errors stay correlated.
_CODE_MULTIPATH_S, _CODE_BIAS_S, _PHASE_MULTIPATH_S = 30.0, 1800.0, 200.0
_IONOSPHERE_S, _TROPOSPHERE_S = 1800.0, 3600.0

# Zenith delays differ between the receivers in proportion to their distance.
_IONOSPHERE_FROM_M = 1000.0  # nearer than this it is too small to be worth its states
_IONOSPHERE_GRADIENTS = 0.5e-6, 1.5e-6, 10e-6  # calm, the first guess, stormy
_IONOSPHERE_LEARNING_S = 120.0
_TROPOSPHERE_GRADIENT, _TROPOSPHERE_PER_RISE, _TROPOSPHERE_MAX_M = 0.7e-6, 5e-5, 0.05

_BIAS_WALK_M2PS, _WIND_UP_CYCLES2PS = 0.002**2, 0.1**2
# A step of about a wavelength meets new echoes: part of the multipath is then white noise, and
# in a fade each metre slides the phase as far as `_SLIDE_S_PER_M` of standing does.
_NEW_ECHOES_M, _WHITE_SHARE_AT_REST, _WHITE_SHARE_MOVING, _SLIDE_S_PER_M = 0.3, 0.01, 0.3, 30.0

_WATCH_S, _WATCH_SIGMAS = 10.0, 3.0


class FloatFilter:
    def __init__(self) -> None:
        self.x = np.zeros(FIRST_SIGNAL)
        self.covariance = np.zeros((FIRST_SIGNAL, FIRST_SIGNAL))
        self.layout: Layout = lay_out(np.zeros(FIRST_SIGNAL, STATE), NO_DIFFERENCES, 0, False)
        self.time_ns: int | None = None
        self.velocity_mps: Floats | None = None  # over the last step, by the phases
        self.ionosphere_gradient = _IONOSPHERE_GRADIENTS[1]
        self._span_s = _FOREVER_S
        self._white_scale = 1.0
        self._code_drift_m = np.zeros(3)

    def step(self, pair: Pair, phases: Phases, code: Estimate, motion: Estimate | None) -> None:
        """`code` is this epoch's baseline by code; `motion` its change, if anything tells."""
        is_first = self.time_ns is None
        if self.time_ns is not None:
            self._span_s = (pair.time_ns - self.time_ns) / SECOND_NS
        self.time_ns, before_m = pair.time_ns, self.x[BASELINE]
        speed_mps = self._speed_mps(pair)

        self._lay_out(pair, phases, code, speed_mps)
        unbroken = self.layout.sources[self.layout.ambiguities] >= 0
        self._predict(code, None if is_first else motion)

        white_m2 = self._white_m2(pair, phases, speed_mps)
        model = phase_model(phases.rows, self.layout, pair.origin_m, white_m2)
        if mean_square := update_with_phases(self.x, self.covariance, model, unbroken):
            self._white_scale = max(self._white_scale * mean_square**0.2, 1.0)
        is_carried = len(set(phases.rows["satellite"][unbroken].tolist())) > 4
        self.velocity_mps = (self.x[BASELINE] - before_m) / self._span_s if is_carried else None

        self._update_with_code(code)
        if not unbroken.all():
            if not unbroken.any():
                self._restart_clock(phases)
            start_ambiguities(self.x, self.covariance, model.take(~unbroken))
            self.layout.states["misfit"][self.layout.ambiguities[~unbroken]] = False
        if not is_first:
            self._watch_code(phases, code)

    def mark(self) -> None:
        """Keep this epoch's baseline as a state, to know later how far the rover has come."""
        self.x[MARK] = self.x[BASELINE]
        self.covariance[MARK] = self.covariance[BASELINE]
        self.covariance[:, MARK] = self.covariance[:, BASELINE]

    def learn_ionosphere(self, mean_square_m2: float) -> None:
        """Move the prior towards the size of the delays as estimated, error included."""
        calm, _, stormy = _IONOSPHERE_GRADIENTS
        seen = mean_square_m2 / max(self.x[BASELINE] @ self.x[BASELINE], 1.0)
        kept = math.exp(-min(self._span_s / _IONOSPHERE_LEARNING_S, 0.5))
        gradient = math.sqrt(kept * self.ionosphere_gradient**2 + (1 - kept) * seen)
        self.ionosphere_gradient = min(max(gradient, calm), stormy)

    def _speed_mps(self, pair: Pair) -> float:
        if pair.velocity:
            return max(math.hypot(*pair.velocity.value) - 0.05, 0.0)  # less Doppler's noise
        return 1.0 if self.velocity_mps is None else math.hypot(*self.velocity_mps)

    def _lay_out(self, pair: Pair, phases: Phases, code: Estimate, speed_mps: float) -> None:
        length_m = math.hypot(*code.value)
        # Hysteresis, or a rover at that distance would keep changing the model.
        had_ionosphere = self.layout.ionospheres[:1].any()
        with_ionosphere = length_m > _IONOSPHERE_FROM_M * (0.8 if had_ionosphere else 1.0)
        self.layout = lay_out(self.layout.states, phases.rows, pair.time_ns, with_ionosphere)
        states, _, ambiguities, ionospheres = self.layout
        variance, decay = states["variance"], states["decay_per_s"]

        rise_m = abs(code.value @ pair.up)
        troposphere_m = _TROPOSPHERE_GRADIENT * length_m + _TROPOSPHERE_PER_RISE * rise_m
        variance[TROPOSPHERE] = min(troposphere_m, _TROPOSPHERE_MAX_M) ** 2
        decay[TROPOSPHERE] = 1 / _TROPOSPHERE_S
        variance[CLOCK], decay[CLOCK] = _FREE_CLOCK_M**2, math.inf
        variance[CODE_BIAS], decay[CODE_BIAS] = 1.0, 1 / _CODE_BIAS_S
        if with_ionosphere:
            variance[ionospheres] = (self.ionosphere_gradient * length_m) ** 2
            decay[ionospheres] = 1 / _IONOSPHERE_S
        variance[ambiguities + 1] = phases.noise["multipath_m2"]
        decay[ambiguities + 1] = 1 / _PHASE_MULTIPATH_S
        haste = 1 + _SLIDE_S_PER_M * speed_mps
        states["walk_per_s"][ambiguities] = phases.noise["slide_m2ps"] * min(haste, 100.0)

    def _predict(self, code: Estimate, motion: Estimate | None) -> None:
        states, sources, _, _ = self.layout
        if motion is None:
            sources[BASELINE] = -1
            states["variance"][BASELINE] = _FREE_BASELINE_M**2 + code.covariance.trace()
        self.x, self.covariance = predict(self.x, self.covariance, states, sources, self._span_s)
        if motion is None:
            self.x[BASELINE] = code.value
        else:
            self.x[BASELINE] += motion.value
            self.covariance[BASELINE, BASELINE] += motion.covariance
        span_s = min(self._span_s, 60.0)
        add_shared_drift(
            states, self.covariance, _BIAS_WALK_M2PS * span_s, _WIND_UP_CYCLES2PS * span_s
        )

    def _white_m2(self, pair: Pair, phases: Phases, speed_mps: float) -> Floats:
        moved = (
            min(speed_mps * self._span_s / _NEW_ECHOES_M, 1.0) if self._span_s < _FOREVER_S else 0
        )
        share = _WHITE_SHARE_AT_REST + _WHITE_SHARE_MOVING * moved
        own_m2: Floats = phases.noise["tracking_m2"] + share * phases.noise["multipath_m2"]
        return own_m2 * self._white_scale + ageing_m2(pair.age_s)

    def _update_with_code(self, code: Estimate) -> None:
        """The code position is the baseline, plus a lasting bias, plus correlated multipath."""
        design = np.zeros((3, CODE_BIAS.stop))
        design[:, BASELINE], design[:, CODE_BIAS] = _IDENTITY, lapack.dpotrf(code.covariance, 1)[0]
        coupling = design @ self.covariance[: CODE_BIAS.stop]
        spread = coupling[:, : CODE_BIAS.stop] @ design.T
        # Of errors with correlation r, each further one adds the share (1 - r) / (1 + r) of its
        # information, whatever the rate. A filter that has lost track takes all of it again.
        share = math.tanh(self._span_s / _CODE_MULTIPATH_S / 2)
        share = max(share, 1 - code.covariance.trace() / spread.trace())
        whitening = kalman.whitener(spread + code.covariance / share)
        innovations_m = code.value - design @ self.x[: CODE_BIAS.stop]
        kalman.update(self.x, self.covariance, innovations_m, coupling, whitening)

    def _restart_clock(self, phases: Phases) -> None:
        """With no ambiguity left to tell it, the phase clock is by definition the code's."""
        self.x[CLOCK] = phases.code_clocks_m[0]
        self.covariance[CLOCK] = self.covariance[:, CLOCK] = 0.0

    def _watch_code(self, phases: Phases, code: Estimate) -> None:
        """Slips that too few satellites hid leave the filter metres off, and sure of itself.

        When the code disagrees for some seconds, move baseline and ambiguities half-way together,
        which leaves the phases as well explained as before, and own up to the doubt.
        """
        drift_m = self._code_drift_m
        drift_m += (code.value - self.x[BASELINE] - drift_m) * -math.expm1(-self._span_s / _WATCH_S)
        allowed = 2 * code.covariance + self.covariance[BASELINE, BASELINE]
        if drift_m @ lapack.dposv(allowed, drift_m)[1] > _WATCH_SIGMAS**2:
            shift_m = np.zeros(len(self.x))
            shift_m[BASELINE] = shift_m[MARK] = drift_m
            shift_m[self.layout.ambiguities] = -phases.rows["gradient"] @ drift_m
            self.x += shift_m / 2
            self.covariance += np.outer(shift_m, shift_m)
            drift_m /= 2
