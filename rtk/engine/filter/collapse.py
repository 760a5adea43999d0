"""Turns many codes into as few observations as they have states.

A hundred codes see only the baseline, the troposphere and one delay a satellite. Their normal
equations N = Uᵀ U hold all that they say, so U x is observed with unit noise in their place.
"""

import math

import numpy as np
from scipy.linalg import blas

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.kernels import matrix_kernel, matrix_loop

_DEPENDENT = 1e-10  # of a state's own information; with less left, the others have told it all


def project_collapsed(
    observations: Table, groups: Integers, offset_m2: float, x: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """v, H P and S of the collapsed observations. Each group has an offset of that variance."""
    places = np.empty(len(x), np.int64)
    places = places[: _list_states(observations, places)]
    size = len(places)
    normal, root, innovations = np.zeros((size, size + 1)), np.zeros((size, size)), np.empty(size)
    _add_up(observations, groups, offset_m2, x, places, normal)
    _factorise(normal, root, innovations)
    coupling = _times(root, covariance.take(places, 0))
    spread = _times(root, coupling.T.take(places, 0))
    spread.ravel()[:: size + 1] += 1.0
    return innovations, coupling, spread


def _times(upper: Floats, matrix: Floats) -> Floats:
    """Their product, in place of the matrix. BLAS sees each transposed."""
    product: Floats = blas.dtrmm(1.0, upper.T, matrix.T, 1, 1, 0, 0, True).T
    return product


@matrix_kernel
def _list_states(observations: Table, places: Integers) -> int:
    is_seen, count = np.zeros(len(places), np.bool_), 0
    for observation in observations:
        for term in range(len(observation["columns"])):
            is_seen[observation["columns"][term]] |= observation["coefficients"][term] != 0
    for place in range(len(places)):
        places[count] = place
        count += is_seen[place]
    return count


@matrix_kernel
def _add_up(
    observations: Table,
    groups: Integers,
    offset_m2: float,
    x: Floats,
    places: Integers,
    normal: Floats,
) -> None:
    """[N | Hᵀ R⁻¹ v], with the groups' offsets eliminated."""
    size, ranks, group_count = len(places), np.zeros(len(x), np.int64), 0
    for i in range(size):
        ranks[places[i]] = i
    for group in groups:
        group_count = max(group_count, group + 1)
    sums, weights = np.zeros((group_count, size + 1)), np.zeros(group_count)
    for k in range(len(observations)):
        columns, coefficients = observations[k]["columns"], observations[k]["coefficients"]
        innovation_m, weight = observations[k]["observed_m"], 1 / observations[k]["white_m2"]
        for term in range(len(columns)):
            innovation_m -= coefficients[term] * x[columns[term]]
        weights[groups[k]] += weight
        sums[groups[k], size] += weight * innovation_m
        for term in range(len(columns)):
            weighted = weight * coefficients[term]
            if weighted:
                row = normal[ranks[columns[term]]]
                sums[groups[k], ranks[columns[term]]] += weighted
                row[size] += weighted * innovation_m
                for other in range(len(columns)):
                    row[ranks[columns[other]]] += weighted * coefficients[other]
    for group in range(group_count):
        total = sums[group]
        for i in range(size):
            row, share = normal[i], total[i] / (weights[group] + 1 / offset_m2)
            for j in range(size + 1):
                row[j] -= share * total[j]


@matrix_loop
def _factorise(normal: Floats, root: Floats, innovations: Floats) -> None:
    """Cholesky's U and U⁻ᵀ Hᵀ R⁻¹ v, with a row of zeros for each state that depends on others."""
    size = len(root)
    for k in range(size):
        row, information = normal[k, k:], normal[k, k]
        for i in range(k):
            earlier = normal[i, k:]
            for j in range(len(row)):
                row[j] -= earlier[0] * earlier[j]
        scale = 1 / math.sqrt(row[0]) if row[0] > _DEPENDENT * abs(information) else 0.0
        for j in range(len(row)):
            row[j] *= scale
        for j in range(k, size):
            root[k, j] = normal[k, j]
        innovations[k] = normal[k, size]
