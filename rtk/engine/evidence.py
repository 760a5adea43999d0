"""Weighs integer candidates by how well they explain all the phases, not only the searched ones.

Evidence is the log of a candidate's probability density over that of phases which are merely
random. Random phases reach an evidence of E with a probability of at most exp(-E).
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from rtk.engine import kalman
from rtk.engine.floats import FloatSolution
from rtk.gnss.arrays import Floats, Integers

# The scale of the noise is itself uncertain, which makes the searched set's density Student's t.
_DEGREES_OF_FREEDOM = 8.0
_OUTLIER_SHARE = 0.05
_BAD_GROUP_SHARE = 0.05  # a faulty pivot or GLONASS bias must not hold up the other groups
_MAX_SIGMA_CYCLES = 0.2  # beyond it, being near an integer says nothing


@dataclass(frozen=True, slots=True, eq=False)
class Weighed:
    """One row for each candidate."""

    evidence: Floats
    searched_evidence: Floats  # the part of it that the searched ambiguities give
    norms: Floats  # squared, of the searched ambiguities
    variance_factors: Floats
    integers: Floats  # for all ambiguities
    fits: Floats  # for all ambiguities: the probability of being that integer; NaN if untested
    positions: Floats  # baseline and mark
    covariance: Floats  # of a row of `positions`
    whitening: Floats  # of the searched ambiguities


def weigh(floats: FloatSolution, candidates: Floats) -> Weighed:
    """`candidates` are integers for the first ambiguities. They imply those of the others."""
    searched, size = candidates.shape[1], floats.size
    rest = slice(searched, size + 6)
    whitening = kalman.whitener(floats.covariance[:searched, :searched])
    residuals = (floats.values[:searched] - candidates) @ whitening.T
    gain = whitening @ floats.covariance[:searched, rest]
    values = floats.values[rest] - residuals @ gain
    covariance = floats.covariance[rest, rest] - gain.T @ gain

    norms, freedom = np.einsum("ij,ij->i", residuals, residuals), _DEGREES_OF_FREEDOM
    evidence = -(freedom + searched) / 2 * np.log1p(norms / freedom)
    evidence += (
        math.lgamma((freedom + searched) / 2)
        - math.lgamma(freedom / 2)
        - searched / 2 * math.log(freedom * math.pi)
        + np.log(whitening.diagonal()).sum()
    )
    searched_evidence = evidence.copy()
    integers, fits = np.full((2, len(candidates), size), np.nan)
    integers[:, :searched], fits[:, :searched] = candidates, 1.0
    _round_the_rest(values, covariance, floats.pivots, evidence, integers, fits)
    factors = (norms + freedom) / (searched + freedom)
    positions, spread = values[:, -6:], covariance[-6:, -6:]
    return Weighed(
        evidence, searched_evidence, norms, factors, integers, fits, positions, spread, whitening
    )


@njit(cache=True, error_model="numpy")
def _round_the_rest(
    values: Floats,
    covariance: Floats,
    pivots: Integers,
    evidence: Floats,
    integers: Floats,
    fits: Floats,
) -> None:
    """Bootstrapping, most precise first, in which a value pulls only as far as it is credible."""
    count, width = values.shape
    remaining = width - 6
    first = len(pivots) - remaining
    group_limit = 0
    for pivot in pivots:
        group_limit = max(group_limit, pivot + 1)
    by_group, slopes = np.zeros((count, group_limit)), np.empty(width)
    is_done = np.zeros(width, np.bool_)
    for _ in range(remaining):
        best, variance = -1, _MAX_SIGMA_CYCLES * _MAX_SIGMA_CYCLES
        for j in range(remaining):
            if not is_done[j] and covariance[j, j] < variance:
                best, variance = j, covariance[j, j]
        if best < 0 or not variance > 0:
            break
        is_done[best] = True
        for j in range(width):
            slopes[j] = covariance[best, j] / variance
        peak = (1 - _OUTLIER_SHARE) / math.sqrt(math.tau * variance)
        for k in range(count):
            own = values[k]
            nearest = np.rint(own[best])
            near = own[best] - nearest
            far = near - 1.0 if near > 0 else near + 1.0
            near_density = peak * math.exp(-near * near / (2 * variance))
            far_density = peak * math.exp(-far * far / (2 * variance))
            density = near_density + far_density + _OUTLIER_SHARE
            by_group[k, pivots[first + best]] += math.log(density)
            integers[k, first + best], fits[k, first + best] = nearest, near_density / density
            pull = (near * near_density + far * far_density) / density
            for j in range(width):
                own[j] -= slopes[j] * pull
        for i in range(width):
            if not is_done[i]:
                row, shared = covariance[i], slopes[i] * variance
                for j in range(width):
                    row[j] -= shared * slopes[j]
    for k in range(count):
        for total in by_group[k]:
            if total:
                evidence[k] += math.log((1 - _BAD_GROUP_SHARE) * math.exp(total) + _BAD_GROUP_SHARE)
