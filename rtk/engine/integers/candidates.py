"""LAMBDA finds candidates for a core of satellites, and the other phases screen them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtr

from rtk.ambiguity.bootstrapping import failure_rates, geometric_sigma
from rtk.ambiguity.decorrelation import reduce_floats
from rtk.ambiguity.search import search
from rtk.engine.algebra.kalman import Estimate, NotPositiveError
from rtk.engine.constants.integers import FAULTS, SEARCH
from rtk.engine.integers.ambiguities import GROUP_LIMIT
from rtk.engine.integers.double_differences import double_differences
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.kernels import matrix_kernel, matrix_loop


@dataclass(slots=True, eq=False)
class Candidates:
    """One row for each candidate."""

    guesses: Floats  # an integer for each ambiguity of the core, and NaN for the others
    evidence: Floats  # roughly
    baselines_m: Floats
    coverage: float  # the probability that the list holds the truth, if the scenario is true
    ratio: float  # of the core's two best squared norms
    variances: Floats  # the core's conditional ones, after decorrelation

    def figures(self) -> tuple[float, float, float]:
        """The core's ratio, bootstrapped success rate and ADOP."""
        success_rate = 1 - float(failure_rates(self.variances)[-1])
        return self.ratio, success_rate, geometric_sigma(self.variances)


def find_candidates(
    state: Estimate, ambiguities: Table, order: Integers, core: int, *, halves: bool
) -> Candidates:
    """Search the first ambiguities in this order, enough for `core` double differences.

    With `halves` the lattice has half cycles too, so that a few of them cannot mislead the search.
    """
    limits, faults = SEARCH, FAULTS
    if halves:
        scales = np.where(np.arange(len(state.value)) < len(ambiguities), 2.0, 1.0)
        state = Estimate(state.value * scales, state.covariance * np.outer(scales, scales))
    doubles = double_differences(state, ambiguities, order, core)
    size = len(doubles.members)
    if not (reduced := reduce_floats(doubles.floats.covariance, doubles.floats.value)):
        raise NotPositiveError
    values, basis = reduced
    found = search(
        values,
        basis.lower,
        basis.variances,
        limits.candidates,
        step_limit=limits.step_limit,
        margin=limits.norm_margin,
    )
    count, searched = len(found.norms), order[: doubles.taken]
    guesses = np.empty((count, len(ambiguities)))
    _transform_back(found.candidates, basis.combinations, searched, doubles.members, guesses)
    evidence, baselines_m = np.zeros(count), np.empty((count, 3))
    floats = state.value, state.covariance, ambiguities
    sound = _screen(*floats, order, doubles.taken, guesses, evidence, baselines_m)
    norms = found.norms.tolist()
    reach = norms[-1] if count == limits.candidates else norms[0] + limits.norm_margin
    coverage = sound * found.complete * fdtr(size, faults.scale_freedom, reach / size)
    if halves:
        _drop_halves(guesses, ambiguities)
        coverage = 0.0
    ratio = [*norms, reach][1] / norms[0] if norms[0] else math.inf
    return Candidates(guesses, evidence, baselines_m, coverage, ratio, basis.variances)


@matrix_loop
def _transform_back(
    candidates: Integers, back: Floats, searched: Integers, members: Integers, guesses: Floats
) -> None:
    """From decorrelated double differences to single ones, with each pivot at 0."""
    for k in range(len(guesses)):
        guess = guesses[k]
        for i in range(len(guess)):
            guess[i] = math.nan
        for i in searched:
            guess[i] = 0.0
        for i in range(len(members)):
            total = 0.0
            for j in range(len(members)):
                total += candidates[k, j] * back[j, i]
            guess[members[i]] = total


@matrix_kernel
def _screen(
    floats: Floats,
    covariance: Floats,
    ambiguities: Table,
    order: Integers,
    searched: int,
    guesses: Floats,
    evidence: Floats,
    baselines_m: Floats,
) -> float:
    """Bootstrap the other ambiguities, each pulling only as far as it is credible.

    Returns the prior probability that the core has no fault.
    """
    faults, size, count = FAULTS, len(order), len(evidence)
    width = size + 3
    matrix, values = np.empty((width, width)), np.empty((width, count))
    pulls, norms, is_set = np.empty(count), np.zeros(count), np.zeros(GROUP_LIMIT, np.bool_)
    for i in range(width):
        source = order[i] if i < size else len(ambiguities) + i - size
        for j in range(i, width):
            matrix[i, j] = covariance[source, order[j] if j < size else len(ambiguities) + j - size]
        for candidate in range(count):
            values[i, candidate] = floats[source]
    sound, held, satellites = 1.0, 0, 0
    for k in range(size):
        own, variance = ambiguities[order[k]], matrix[k, k]
        is_pivot, is_set[own["group"]] = not is_set[own["group"]], True
        if k >= searched and not is_pivot and variance > SEARCH.testable_cycles**2:
            continue
        outlier, peak = (
            own["outlier"] + faults.screening_outlier,
            1 / math.sqrt(math.tau * variance),
        )
        for candidate in range(count):
            value = values[k, candidate]
            pulls[candidate] = residual = value - (
                guesses[candidate, order[k]] if k < searched else np.rint(value)
            )
            if k < searched:
                norms[candidate] += residual * residual / variance
                evidence[candidate] += 0.0 if is_pivot else math.log(peak)
            elif not is_pivot:
                density = (1 - outlier) * peak * math.exp(-residual * residual / (2 * variance))
                evidence[candidate] += math.log(density + outlier)
                pulls[candidate] *= density / (density + outlier)
        if k < searched:
            held, sound = held + (not is_pivot), sound * (1 - own["outlier"])
            if k == 0 or own["satellite"] != ambiguities[order[k - 1]]["satellite"]:
                sound *= 1 - own["outlier"] / (1 + satellites / faults.satellite_weight)
                satellites += 1
        for i in range(k + 1, width):
            slope, row, shared, own_values = (
                matrix[k, i] / variance,
                matrix[i, i:],
                matrix[k, i:],
                values[i],
            )
            for j in range(len(row)):
                row[j] -= slope * shared[j]
            for candidate in range(count):
                own_values[candidate] -= slope * pulls[candidate]
    freedom = faults.scale_freedom
    peak = (
        math.lgamma((freedom + held) / 2)
        - math.lgamma(freedom / 2)
        - held / 2 * math.log(freedom / 2)
    )
    for candidate in range(count):
        evidence[candidate] += peak - (freedom + held) / 2 * math.log1p(norms[candidate] / freedom)
        for axis in range(3):
            baselines_m[candidate, axis] = values[size + axis, candidate]
    return sound


@matrix_kernel
def _drop_halves(guesses: Floats, ambiguities: Table) -> None:
    """From half cycles to whole ones, without those that are odd beside most of their group."""
    for guess in guesses:
        votes = np.zeros(GROUP_LIMIT)
        for i in range(len(guess)):
            if math.isfinite(guess[i]):
                votes[ambiguities[i]["group"]] += 2 * (guess[i] % 2) - 1
        for i in range(len(guess)):
            halves = guess[i] - (votes[ambiguities[i]["group"]] > 0)
            guess[i] = halves / 2 if halves % 2 == 0 else math.nan
