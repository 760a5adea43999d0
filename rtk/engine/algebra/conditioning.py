"""A Gaussian's conditional, where few states are observed or few are wanted."""

import math

import numpy as np

from rtk.engine.algebra.kalman import Estimate, NotPositiveError
from rtk.gnss.arrays import Floats, Integers
from rtk.kernels import inner_loop, matrix_loop

EXACTLY = np.empty((0, 0))  # the covariance of an observation that has no error


def conditioned(
    state: Estimate, places: Integers, observation: Estimate, wanted: range
) -> tuple[Estimate, float]:
    """The `wanted` states, given an observation of those at `places`; and its squared norm."""
    count, size = len(wanted), len(places) + len(wanted)
    result, joint = Estimate(np.empty(count), np.empty((count, count))), np.empty((size, size + 1))
    given = state.value, state.covariance, places, observation.value, observation.covariance
    square = _condition(*given, wanted.start, joint, result.value, result.covariance)
    if math.isnan(square):
        raise NotPositiveError
    return result, square


@inner_loop
def eliminate(joint: Floats, count: int) -> tuple[float, float]:
    """Gauss's elimination of the first `count` states, from the upper triangle of [Q | v].

    It leaves the others' conditional in place. Returns vᵀ Q⁻¹ v and log det Q of those eliminated,
    which are NaN unless Q is positive definite.
    """
    square = log_determinant = 0.0
    for k in range(count):
        variance = joint[k, k]
        if not 0 < variance < math.inf:
            return math.nan, math.nan
        square += joint[k, len(joint)] ** 2 / variance
        log_determinant += math.log(variance)
        for i in range(k + 1, len(joint)):
            slope, row, shared = joint[k, i] / variance, joint[i, i:], joint[k, i:]
            for j in range(len(row)):
                row[j] -= slope * shared[j]
    return square, log_determinant


@matrix_loop
def _condition(
    x: Floats,
    covariance: Floats,
    places: Integers,
    observed: Floats,
    noise: Floats,
    first: int,
    joint: Floats,
    new_x: Floats,
    new_covariance: Floats,
) -> float:
    count, size = len(places), len(joint)
    for i in range(size):
        place = places[i] if i < count else first + i - count
        source, target = covariance[place], joint[i]
        for j in range(i, count):
            target[j] = source[places[j]] + (noise[i, j] if len(noise) else 0.0)
        for j in range(max(i, count), size):
            target[j] = source[first + j - count]
        target[size] = x[place] - (observed[i] if i < count else 0.0)
    square, _ = eliminate(joint, count)
    for i in range(len(new_x)):
        new_x[i] = joint[count + i, size]
        for j in range(i, len(new_x)):
            new_covariance[i, j] = new_covariance[j, i] = joint[count + i, count + j]
    return square
