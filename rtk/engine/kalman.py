"""Stateless Kalman steps, and the test that finds faulty measurements among the innovations."""

import numpy as np
from numba import njit
from scipy.linalg import blas, lapack

from rtk.gnss.arrays import Floats, Integers, Mask

_NO_PRECISION = 1e-6  # keeps rounding from accusing a measurement that nothing else checks


class NotPositiveError(ArithmeticError):
    """Rounding has ruined a covariance."""


def whitener(covariance: Floats) -> Floats:
    """The lower triangular W with W S Wᵀ = I, so that S⁻¹ = Wᵀ W."""
    factor, failed = lapack.dpotrf(covariance.T, lower=True)
    if failed:
        raise NotPositiveError
    inverse: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return inverse


def update(
    state: Floats, covariance: Floats, innovations: Floats, coupling: Floats, whitening: Floats
) -> None:
    """The measurement update in place, from v, H P, and the whitener of S = H P Hᵀ + R."""
    gain = blas.dtrmm(1.0, whitening, coupling.T, side=1, lower=1, trans_a=1)  # (W H P)ᵀ
    state += gain @ (whitening @ innovations)  # x += P Hᵀ S⁻¹ v
    covariance -= gain @ gain.T  # P -= P Hᵀ S⁻¹ H P


@njit(cache=True)
def sparse_product(columns: Integers, coefficients: Floats, matrix: Floats) -> Floats:
    """H @ matrix, where each row of H has `coefficients` in `columns` and zeros elsewhere."""
    product = np.zeros((len(columns), matrix.shape[1]))
    for row in range(len(columns)):
        target = product[row]
        for term in range(columns.shape[1]):
            coefficient, source = coefficients[row, term], matrix[columns[row, term]]
            if coefficient:
                for i in range(len(target)):
                    target[i] += coefficient * source[i]
    return product


def find_faults(innovations: Floats, whitening: Floats, limit_sigmas: float) -> tuple[Mask, float]:
    """Detect, identify and adapt (Teunissen 1990) until every w-statistic is within the limit.

    A w-statistic sets one innovation against all the others, in sigmas. Also returns their mean
    square at the outset, with outliers clipped.
    """
    precisions = np.einsum("ij,ij->j", whitening, whitening) + _NO_PRECISION
    squares = ((whitening @ innovations) @ whitening) ** 2 / precisions
    faulty = np.zeros(len(innovations), np.bool_)
    if squares.max() > limit_sigmas**2:
        _eliminate(np.ascontiguousarray(whitening.T @ whitening), innovations, limit_sigmas, faulty)
    return faulty, float(np.minimum(squares, 9.0).sum()) / len(squares)


@njit(cache=True, error_model="numpy")
def _eliminate(precision: Floats, innovations: Floats, limit_sigmas: float, faulty: Mask) -> None:
    count = len(innovations)
    weighted, squares, column = np.zeros(count), np.zeros(count), np.empty(count)
    for i in range(count):
        for j in range(count):
            weighted[i] += precision[i, j] * innovations[j]
    for _ in range(count):
        worst = 0
        for i in range(count):
            squares[i] = weighted[i] * weighted[i] / (abs(precision[i, i]) + _NO_PRECISION)
            if squares[i] > squares[worst]:
                worst = i
        if not squares[worst] > limit_sigmas * limit_sigmas:
            return
        for i in range(count):
            # With little redundancy another measurement explains the fault just as well. Blaming
            # the wrong one would leave the fault in the position, so both go.
            if squares[i] > max(squares[worst] - 4.0, limit_sigmas * limit_sigmas):
                shared = precision[i, worst] * precision[i, worst]
                faulty[i] |= shared > 0.8 * precision[i, i] * precision[worst, worst]
        faulty[worst] = True

        # An unknown bias on the worst measurement: a rank-one downdate of S⁻¹.
        pivot, pull = precision[worst, worst], weighted[worst]
        for i in range(count):
            column[i] = precision[worst, i]
        for i in range(count):
            share = column[i] / pivot
            weighted[i] -= share * pull
            for j in range(count):
                precision[i, j] -= share * column[j]
