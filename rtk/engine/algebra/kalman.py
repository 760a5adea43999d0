"""Stateless Kalman steps, and the test that finds faulty measurements among the innovations."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from rtk.gnss.arrays import Floats, Mask
from rtk.kernels import matrix_kernel

_NO_PRECISION = 1e-6  # keeps rounding from rejecting a measurement that nothing else checks


class NotPositiveError(ArithmeticError):
    """Rounding has ruined a covariance."""


@dataclass(slots=True, eq=False)
class Estimate:
    """A vector with its covariance. Positions and velocities are in ECEF."""

    value: Floats
    covariance: Floats

    def head(self, size: int) -> "Estimate":
        return Estimate(self.value[:size], self.covariance[:size, :size])

    def tail(self, start: int) -> "Estimate":
        return Estimate(self.value[start:], self.covariance[start:, start:])

    @property
    def total_variance(self) -> float:
        """Of a position, in three dimensions."""
        item = self.covariance.item
        return float(item(0, 0) + item(1, 1) + item(2, 2))


def whitener(covariance: Floats, *, overwrite: bool = False) -> Floats:
    """The lower triangular W with W S Wᵀ = I, so that S⁻¹ = Wᵀ W."""
    whitening = np.zeros(covariance.shape)
    if not _whiten(covariance if overwrite else covariance.copy(), whitening):
        raise NotPositiveError
    return whitening


@matrix_kernel
def _whiten(factor: Floats, inverse: Floats) -> bool:
    """Cholesky's factor L, in place and row by row, and with each row that of its inverse."""
    for i in range(len(factor)):
        row, inverse_row = factor[i], inverse[i]
        variance = row[i]
        for k in range(i):
            earlier, earlier_inverse, explained = factor[k], inverse[k], 0.0
            for j in range(k):
                explained += row[j] * earlier[j]
            row[k] = slope = (row[k] - explained) * earlier_inverse[k]
            variance -= slope * slope
            for j in range(k + 1):
                inverse_row[j] -= slope * earlier_inverse[j]
        if not 0 < variance < math.inf:
            return False
        inverse_row[i], scale = 1.0, 1 / math.sqrt(variance)
        for j in range(i + 1):
            inverse_row[j] *= scale
    return True


def update(
    x: Floats, covariance: Floats, innovations: Floats, coupling: Floats, whitening: Floats
) -> None:
    """The measurement update in place, from v, H P, and the whitener of S = H P Hᵀ + R.

    With G = W H P it is x += Gᵀ W v and P -= Gᵀ G. BLAS sees each matrix transposed.
    """
    gain = blas.dtrmm(1.0, whitening.T, coupling.T, 1)
    blas.dsyrk(-1.0, gain, 1.0, covariance.T, 0, 0, True)
    _finish_update(x, covariance, innovations, gain.T, whitening)


@matrix_kernel
def _finish_update(
    x: Floats, covariance: Floats, innovations: Floats, gain: Floats, whitening: Floats
) -> None:
    for k in range(len(innovations)):
        white = 0.0
        for j in range(k + 1):
            white += whitening[k, j] * innovations[j]
        for i in range(len(x)):
            x[i] += gain[k, i] * white
    for i in range(len(x)):
        for j in range(i):
            covariance[j, i] = covariance[i, j]


def observed(state: Estimate, part: slice, observation: Estimate) -> Estimate:
    """A copy of the state, updated by a direct observation of a part of it."""
    x, covariance = state.value.copy(), state.covariance.copy()
    coupling = covariance[part]
    whitening = whitener(coupling[:, part] + observation.covariance, overwrite=True)
    update(x, covariance, observation.value - x[part], coupling, whitening)
    return Estimate(x, covariance)


def find_faults(innovations: Floats, whitening: Floats, limit_sigmas: float) -> Mask:
    """Detect, identify and adapt (Teunissen 1990) until every w-statistic is within the limit.

    A w-statistic sets one innovation against all the others, in sigmas.
    """
    faulty = np.zeros(len(innovations), np.bool_)
    _find_faults(innovations, whitening.copy(), limit_sigmas**2, faulty)
    return faulty


@matrix_kernel
def _find_faults(innovations: Floats, whitening: Floats, limit: float, faulty: Mask) -> None:
    count = len(innovations)
    weighted, precisions = np.empty(count), np.empty(count)
    squares, shared = np.empty(count), np.empty(count)  # each w², and S⁻¹'s row of the worst
    for _ in range(count):
        for i in range(count):
            weighted[i], precisions[i], shared[i] = 0.0, _NO_PRECISION, 0.0
        for k in range(len(whitening)):
            row, white = whitening[k], 0.0
            for i in range(count):
                white += row[i] * innovations[i]
            for i in range(count):
                weighted[i] += row[i] * white  # S⁻¹ v
                precisions[i] += row[i] * row[i]  # the diagonal of S⁻¹
        worst = 0
        for i in range(count):
            squares[i] = weighted[i] * weighted[i] / precisions[i]
            worst = i if squares[i] > squares[worst] else worst
        if not squares[worst] > limit:
            break

        for k in range(len(whitening)):
            for i in range(count):
                shared[i] += whitening[k, worst] * whitening[k, i]
        for i in range(count):
            # With little redundancy another measurement explains the fault just as well. Blaming
            # the wrong one would leave the fault in the position, so both go.
            is_twin = shared[i] * shared[i] > 0.8 * precisions[i] * precisions[worst]
            faulty[i] |= is_twin and squares[i] > max(squares[worst] - 4.0, limit)
        faulty[worst] = True
        # Allow the worst an unknown bias, by projecting its column out of all columns.
        for k in range(len(whitening)):
            share = whitening[k, worst] / shared[worst]
            for i in range(count):
                whitening[k, i] -= share * shared[i]
