"""The fourth stage: a Kalman filter that carries the baseline and the float ambiguities.

Phases tell how the baseline changes, and codes tell where it is. No integer ever enters, so a
wrong fix cannot trap it.
"""

import math

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import filter as constants
from rtk.engine.errors.variances import FOREVER_S, Innovations, WeightedPair
from rtk.engine.filter.code_update import CodeUpdate
from rtk.engine.filter.equations import equations
from rtk.engine.filter.float_solution import MILLISECOND_M, FloatSolution, extract
from rtk.engine.filter.phase_update import start_ambiguities, unforeseen_step_m, update_with_phases
from rtk.engine.filter.states import (
    AMBIGUITY,
    BASELINE,
    CLOCK,
    CLONE,
    GEOMETRY,
    first_layout,
    lay_out,
    predict,
)
from rtk.engine.pairing.pair import Pair
from rtk.engine.settings import Mode
from rtk.gnss.arrays import Floats, Mask, Table
from rtk.gnss.time import SECOND_NS

_ALIGNED_WITHIN_MS = 0.003  # most receivers start a phase near its code
_IDENTITY = np.eye(3)
_AT_REST = Estimate(np.zeros(3), np.zeros((3, 3)))


class FloatFilter:
    def __init__(self, mode: Mode) -> None:
        self._mode = mode
        self._layout = first_layout()
        size = len(self._layout.states)
        self._state = Estimate(np.zeros(size), np.zeros((size, size)))
        self._codes = CodeUpdate()
        self._last: Pair | None = None

    def update(self, weighted: WeightedPair, step_m: Floats | None = None) -> FloatSolution:
        """`step_m` is the way since the last update, if epochs between have shown it."""
        pair, last = weighted.pair, self._last
        span_s = (pair.time_ns - last.time_ns) / SECOND_NS if last else FOREVER_S
        before_m = self._state.value[BASELINE]
        # The phases gave that step, so it must be too loose to count beside them.
        motion = self._motion(pair, span_s) if step_m is None else Estimate(step_m, _IDENTITY)
        self._predict(weighted, motion, span_s)
        innovations, velocity_mps = self._take_phases(weighted, before_m, span_s)
        self._codes.update(self._state, weighted, self._layout.places)
        self._last = pair
        return FloatSolution(
            weighted, *extract(self._state, self._layout, weighted), innovations, velocity_mps
        )

    def clone_geometry(self) -> None:
        """Keep this epoch's geometry as a state, to know later how far the rover has come."""
        x, covariance = self._state.value, self._state.covariance
        x[CLONE] = x[GEOMETRY]
        covariance[CLONE] = covariance[GEOMETRY]
        covariance[:, CLONE] = covariance[:, GEOMETRY]

    def _motion(self, pair: Pair, span_s: float) -> Estimate | None:
        """The step since the last epoch by Doppler, which bridges a loss of all phases."""
        if self._last is None or self._mode == "moving-base":
            return None
        if self._mode == "static":
            return _AT_REST
        before, now, dynamics = self._last.velocity, pair.velocity, constants.DYNAMICS
        if not (before and now) or span_s > dynamics.doppler_reach_s:
            return None
        unseen_m2 = _IDENTITY * (dynamics.acceleration_m2ps3 * span_s**3 / 12)
        covariance = (before.covariance + now.covariance) * span_s**2 + unseen_m2
        return Estimate((before.value + now.value) * (span_s / 2), covariance)

    def _predict(self, weighted: WeightedPair, motion: Estimate | None, span_s: float) -> None:
        self._layout = lay_out(self._layout, weighted, span_s)
        self._state = state = predict(self._state, self._layout.states, span_s)
        if motion is None:
            coarse, free_m = weighted.code or weighted.pair.single, constants.DYNAMICS.free_m
            step_m = coarse.value - state.value[BASELINE]
            # Starting from the code in every epoch would count the same code again and again.
            if self._last and math.hypot(*step_m.tolist()) < free_m / 3:
                step_m[:] = 0.0
            motion = Estimate(step_m, _IDENTITY * (free_m**2 + coarse.total_variance))
        state.value[BASELINE] += motion.value
        state.covariance[BASELINE, BASELINE] += motion.covariance

    def _take_phases(
        self, weighted: WeightedPair, before_m: Floats, span_s: float
    ) -> tuple[Innovations, Floats | None]:
        x, places = self._state.value, self._layout.places[:, AMBIGUITY]
        phases = equations(weighted, self._layout.places, of_phase=True)
        has_phase = places > 0
        unbroken = has_phase & (self._layout.states["source"].take(places) >= 0)
        velocity_mps = None
        if not weighted.pair.velocity and self._mode != "moving-base":
            step_m = unforeseen_step_m(x, phases.compress(unbroken))
            velocity_mps = None if step_m is None else (x[BASELINE] + step_m - before_m) / span_s
        innovations = update_with_phases(self._state, weighted, phases, unbroken, span_s)
        if velocity_mps is not None:
            noise_mps = constants.DYNAMICS.still_m / span_s
            innovations.speed_mps = max(math.hypot(*velocity_mps.tolist()) - noise_mps, 0.0)
        if np.count_nonzero(is_new := has_phase ^ unbroken):
            self._start_ambiguities(weighted, phases, is_new, not np.count_nonzero(unbroken))
        return innovations, velocity_mps

    def _start_ambiguities(
        self, weighted: WeightedPair, phases: Table, is_new: Mask, are_all_new: bool
    ) -> None:
        x, covariance = self._state.value, self._state.covariance
        if are_all_new:
            # With no ambiguity left to tell it, the phase clock is by definition the code's, but
            # for the whole milliseconds by which a receiver has stepped its code alone.
            rows = weighted.pair.rows.compress(is_new)
            steps = np.median(rows["phase_m"] - rows["code_m"]) / MILLISECOND_M
            steps = round(steps) if abs(steps - round(steps)) < _ALIGNED_WITHIN_MS else 0
            x[CLOCK] = weighted.variances["code_clock_m"][0] + steps * MILLISECOND_M
            covariance[CLOCK] = covariance[:, CLOCK] = 0.0
        start_ambiguities(x, covariance, phases.compress(is_new))
