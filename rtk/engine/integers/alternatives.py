"""Weighs all that may be true of one satellite, given the others.

Its bands may be sound, or outliers one by one. Or it has a fault: a longer path, or a shift of all
its bands, its first or its second by half or a quarter of a cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from rtk.engine.constants import integers as constants
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.signals import BAND_LIMIT
from rtk.kernels import inner_kernel, inner_loop

_ALL_BANDS = -1
_SHIFTED_BANDS = (_ALL_BANDS, *(_ALL_BANDS, 0, 1) * 3)
_SHIFTS_CYCLES = (0.0, *(0.5,) * 3, *(0.25,) * 3, *(-0.25,) * 3)
SOUND, PATH, KINDS = -1, 0, len(_SHIFTS_CYCLES)

# What the walk of the tree prunes.
_WIDEST_CYCLES2, _WIDEST_LATER_CYCLES2 = 16.0, 1.0  # too many integers to try
_REACH_SQUARE, _NEGLIGIBLE, _MOST_GAIN, _MOST_STEPS = 16.0, 1e-3, 10.0, 5000


class Alone(NamedTuple):
    """Work space for one satellite, given all the others."""

    values: Floats  # its ambiguities, and then the baseline
    matrix: Floats
    outliers: Floats  # for each band; negative where it is alone in its group
    means: Floats  # for each depth of the tree
    covariances: Floats
    tree: Floats
    best: Floats  # integers: the first row if it is sound, and the second under a fault


@inner_loop
def _holds_all(integers: Floats, count: int) -> bool:
    total = 0.0
    for band in range(count):
        total += integers[band]
    return math.isfinite(total)


@inner_loop
def _sum_alternatives(
    alone: Alone, bands: Table, best: Floats
) -> tuple[float, float, float, float, float]:
    """Walk the tree of one satellite's bands, each an integer or an outlier.

    It starts from the means and covariances at depth 0. Returns the total weight; that of the
    `best` integers, their density and their squared norm; and the weight of other integers.
    """
    means, covariances, tree, count = alone.means, alone.covariances, alone.tree, len(bands)
    weights, densities, tried, integers, misfits = tree[0], tree[1], tree[2], tree[3], tree[4]
    total = complete = best_weight = best_misfit = misfits[0] = 0.0
    depth, weights[0], densities[0], tried[0], best_density = 0, 1.0, 1.0, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        if depth == count:
            weight = weights[depth]
            total += weight
            complete += weight if _holds_all(integers, count) else 0.0
            if weight > best_weight:
                best_weight, best_density, best_misfit = weight, densities[depth], misfits[depth]
                for band in range(count):
                    best[band] = integers[band]
            depth -= 1
        while depth >= 0 and tried[depth] < 0:
            depth -= 1
        if depth < 0:
            break
        mean, variance = means[depth, depth], covariances[depth, depth, depth]
        outlier = alone.outliers[depth]
        nearest, step = np.rint(mean), np.floor((tried[depth] + 1) / 2)
        integer = nearest + (step if (tried[depth] % 2 == 1) == (mean > nearest) else -step)
        square = (mean - integer) ** 2 / variance
        if outlier < 0:
            is_held, density, weight, tried[depth] = True, 1.0, 1.0, -1.0
        elif not 0 < variance < (_WIDEST_LATER_CYCLES2 if depth else _WIDEST_CYCLES2):
            is_held, density, weight, tried[depth] = False, 1.0, 1.0, -1.0
        elif square < _REACH_SQUARE:
            is_held, density = True, math.exp(-square / 2) / math.sqrt(math.tau * variance)
            weight, tried[depth] = density * (1 - outlier), tried[depth] + 1
        else:
            is_held, density, weight, tried[depth] = False, 1.0, outlier, -1.0
        weight *= weights[depth]
        if weight * _MOST_GAIN ** (count - depth - 1) < _NEGLIGIBLE * total:
            continue
        integers[depth] = integer if is_held else math.nan
        for i in range(depth + 1, count):
            slope = covariances[depth, depth, i] / variance if is_held else 0.0
            means[depth + 1, i] = means[depth, i] - slope * (mean - integer)
            for j in range(i, count):
                covariances[depth + 1, i, j] = (
                    covariances[depth, i, j] - slope * covariances[depth, depth, j]
                )
        misfits[depth + 1] = misfits[depth] + (min(square, _REACH_SQUARE) if outlier >= 0 else 0.0)
        depth += 1
        weights[depth], densities[depth], tried[depth] = weight, densities[depth - 1] * density, 0.0
    others = complete - best_weight if _holds_all(best, count) else 0.0
    return total, best_weight, best_density, best_misfit, others


@inner_loop
def weigh_kind(
    alone: Alone, bands: Table, kind: int, factor: float, path_m: float
) -> tuple[float, float, float, float, float]:
    """`_sum_alternatives` for a satellite that is sound, or has this kind of fault."""
    count, path_m2 = len(bands), path_m * path_m if kind == PATH else 0.0
    for i in range(count):
        alone.means[0, i] = alone.values[i]
        if kind > PATH and _SHIFTED_BANDS[kind] in (i, _ALL_BANDS) and alone.outliers[i] >= 0:
            alone.means[0, i] -= _SHIFTS_CYCLES[kind]
        for j in range(i, count):
            shared = path_m2 * bands[i]["cycles_per_m"] * bands[j]["cycles_per_m"]
            alone.covariances[0, i, j] = factor * alone.matrix[i, j] + shared
    best = alone.best[0 if kind == SOUND else 1]
    return _sum_alternatives(alone, bands, best)


@inner_loop
def share_faults(
    bands: Table,
    sound: float,
    likelihoods: Floats,
    others: int,
    faults: constants.Faults,
    shares: Floats,
    counts: Floats,
) -> tuple[float, float]:
    """Where some satellites have a fault, more are likely to have the same: a Dirichlet prior.

    Renews this one's `shares` in the `counts` of each kind. Returns its total evidence, and the
    prior probability that it is sound.
    """
    path = 0.0
    for band in range(len(bands)):
        path += faults.path_share * bands[band]["outlier"] / len(bands)
    total, sound_prior = sound, 1.0
    for kind in range(KINDS):
        prior = faults.half_cycle / 3 if _SHIFTS_CYCLES[kind] == 0.5 else faults.quarter_cycle / 6
        counts[kind] -= shares[kind]
        shares[kind] = faults.satellite_weight * (path if kind == PATH else prior)
        shares[kind] += max(counts[kind], 0.0)
        shares[kind] /= faults.satellite_weight * (1 + path) + others
        total, sound_prior = (
            total + shares[kind] * (likelihoods[kind] - sound),
            sound_prior - shares[kind],
        )
    for kind in range(KINDS):
        shares[kind] *= likelihoods[kind] / total
        counts[kind] += shares[kind]
    return total, sound_prior


@inner_kernel
def work_space() -> Alone:
    return Alone(
        np.empty(BAND_LIMIT + 3),
        np.empty((BAND_LIMIT + 3, BAND_LIMIT + 3)),
        np.empty(BAND_LIMIT),
        np.empty((BAND_LIMIT + 1, BAND_LIMIT)),
        np.empty((BAND_LIMIT + 1, BAND_LIMIT, BAND_LIMIT)),
        np.empty((5, BAND_LIMIT + 1)),
        np.empty((2, BAND_LIMIT)),
    )


@inner_loop
def is_distinct(kind: int, bands: int) -> bool:
    return _SHIFTED_BANDS[kind] == _ALL_BANDS or bands > 1
