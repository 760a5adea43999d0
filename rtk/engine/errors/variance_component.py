"""Recursive estimation of a variance factor for each signal, from its residuals.

This is Förstner's estimator of a variance component, the mean of the squared residuals by their
redundancy, with a fading memory. A signal with few samples borrows from all the others.
"""

import math
from typing import Literal

import numpy as np

from rtk.engine.constants.errors import LEARNING
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.kernels import loop

_HISTORY = np.dtype(
    [
        ("time_s", np.float64),
        ("filtered", np.float64),  # the residuals, through the component's filter
        ("gain", np.float64),  # what that filter makes of a unit variance
        ("squares", np.float64),
        ("samples", np.float64),
    ]
)
_NYQUIST_POLE = -0.5
_POOLING_ROUNDS = 4

# Which part of the residuals' spectrum a component is judged by.
Band = Literal["all", "fast", "slow", "mean"]


class VarianceComponent:
    """`keys` name the signals. "mean" gives the variance of the mean over the window."""

    def __init__(self, key_limit: int, band: Band, window_s: float) -> None:
        self._history = np.zeros(key_limit, _HISTORY)
        self._band, self._window_s = band, window_s
        self.pooled = 1.0  # the factor of a typical signal

    def factors(self, keys: Integers, prior: float = 1.0) -> Floats:
        factors = np.empty(len(keys))
        self.pooled = _pool(self._history, keys, prior, self.pooled, factors)
        return factors

    def learn(
        self, keys: Integers, residuals: Floats, redundancies: Floats, time_s: float, span_s: float
    ) -> None:
        """The variance of a residual is the factor sought. One of no redundancy is passed over."""
        learning, pole = LEARNING, math.exp(-span_s / self._window_s)
        independent = 1 - pole * pole
        if self._band in ("all", "fast"):
            pole = _NYQUIST_POLE if self._band == "fast" else 0.0
        memory_s = max(learning.memory_s, learning.memory_epochs * span_s, 3 * self._window_s)
        samples = residuals, redundancies, independent
        _accumulate(self._history, keys, *samples, pole, self._band == "mean", time_s, memory_s)


@loop
def _accumulate(
    history: Table,
    keys: Integers,
    residuals: Floats,
    redundancies: Floats,
    independent: float,
    pole: float,
    is_mean: bool,
    time_s: float,
    memory_s: float,
) -> None:
    last_s, kept = math.nan, 0.0
    for index in range(len(keys)):
        if not redundancies[index] > 0:
            continue
        past = history[keys[index]]
        if past["time_s"] != last_s:
            last_s, kept = past["time_s"], math.exp(-abs(time_s - past["time_s"]) / memory_s)
        carried = pole * kept
        past["filtered"] = carried * past["filtered"] + residuals[index]
        past["gain"] = (carried if is_mean else carried * carried) * past["gain"] + 1
        square = past["filtered"] ** 2 / (past["gain"] ** 2 if is_mean else past["gain"])
        samples = independent * redundancies[index]
        past["squares"] = kept * past["squares"] + samples * square
        past["samples"], past["time_s"] = kept * past["samples"] + samples, time_s


@loop
def _pool(history: Table, keys: Integers, prior: float, pooled: float, factors: Floats) -> float:
    """The signals' factors scatter about the pooled one, which their weighted mean then gives."""
    learning = LEARNING
    for _ in range(_POOLING_ROUNDS):
        squares, samples = learning.pooled_prior * prior, learning.pooled_prior
        for index in range(len(keys)):
            past = history[keys[index]]
            weight = learning.signal_prior / (learning.signal_prior + past["samples"])
            factor = weight * (pooled + past["squares"] / learning.signal_prior)
            factors[index] = max(factor, learning.least_factor)
            squares += weight * past["squares"] * pooled / factor
            samples += weight * past["samples"]
        pooled = max(squares / samples, learning.least_factor)
    return pooled
