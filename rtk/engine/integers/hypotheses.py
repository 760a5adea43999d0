"""Finds which signals are sound, and their integers, from a first guess; and weighs the result.

A hypothesis holds some ambiguities at integers and leaves the others out. Each satellite in turn
is judged against all the rest, until nothing changes.

Evidence is the log of the probability density of the float ambiguities, over that of phases which
are merely random. It sums over each satellite's alternatives, by Chib's (1995) identity.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate, NotPositiveError
from rtk.engine.constants import integers as constants
from rtk.engine.constants.integers import HARDWARE
from rtk.engine.filter.states import GEOMETRY
from rtk.engine.integers.alternatives import (
    KINDS,
    PATH,
    SOUND,
    is_distinct,
    share_faults,
    weigh_kind,
    work_space,
)
from rtk.engine.integers.ambiguities import GROUP_LIMIT
from rtk.engine.integers.scenarios import Scenario
from rtk.engine.integers.sweep_operator import (
    HELD,
    LOG_DETERMINANT,
    NORM,
    hold,
    release_gross,
    sweep,
    toggle,
)
from rtk.gnss.arrays import Floats, Integers, Table, copy_table
from rtk.gnss.signals import BAND_LIMIT, SYSTEM_STRIDE, System
from rtk.kernels import inner_loop, loop, matrix_kernel, matrix_loop

_PASSES = 4
_GEOMETRY, _SYSTEMS = GEOMETRY.stop, len(System)

# One row for each satellite.
SATELLITE_FIT = np.dtype(
    [
        ("first", np.int64),  # its ambiguities
        ("end", np.int64),
        ("held", np.int64),  # how many of them
        ("has_quiet_outlier", np.bool_),  # a quiet one is left out
        ("fault_probability", np.float64),  # that they are not as held, given the others
        ("other_integers", np.float64),  # the part of that which is for other whole cycles
        ("log_faulty", np.float64),  # its evidence if its path is unknown
        # The baseline without it.
        ("shift_m", np.float64, 3),
        ("growth_m2", np.float64, (3, 3)),
    ],
    align=True,
)


@dataclass(slots=True, eq=False)
class Hypothesis:
    scenario: Scenario
    integers: Floats  # NaN where left out
    unheld: Floats  # where left out, the ambiguity given the others
    geometry: Estimate
    evidence: float
    faulty_evidence: float  # that a wrong position has on average, from agreement between bands
    variance_factor: float
    fits: Table


def list_satellites(ambiguities: Table) -> Table:
    """`SATELLITE_FIT` rows with their ambiguities filled in, the least noisy satellite first."""
    fits, noises = np.zeros(len(ambiguities), SATELLITE_FIT), np.zeros(len(ambiguities))
    count = _list_satellites(ambiguities, fits, noises)
    return fits.take(noises[:count].argsort())


def ambiguities_of(fits: Table, ranks: Floats, count: int) -> Integers:
    """The places of all `count` ambiguities, in the order of their satellites' ranks."""
    places = np.empty(count, np.int64)
    _list_ambiguities(fits, ranks.argsort(kind="stable"), places)
    return places


def refine(
    scenario: Scenario,
    ambiguities: Table,
    satellites: Table,
    guess: Floats,
    scale: float,
    most_other: float = 1.0,
) -> Hypothesis:
    """`guess` has an integer or NaN for each ambiguity.

    A satellite is left out if other integers have a probability of more than `most_other`.
    """
    size, fits, integers = len(guess), copy_table(satellites), guess.copy()
    width = size + _GEOMETRY
    values = scenario.state.value[:width].copy()
    matrix = scenario.state.covariance[:width, :width] * scale
    # A delay can take up a shift, so a good fit rules none out.
    has_delays = scenario.delay_m > constants.SEARCH.negligible_delay_m
    model = constants.FAULTS, -math.inf if has_delays else constants.FAULTS.misfit_square
    evidence, factor = _refine(values, matrix, ambiguities, *model, most_other, integers, fits)
    if not math.isfinite(evidence):
        raise NotPositiveError
    evidence += _same_make(values, matrix, ambiguities, integers, scale)
    geometry = Estimate(values[size:], np.empty((_GEOMETRY, _GEOMETRY)))
    widening = max(factor, constants.ACCEPTANCE.least_factor / scale)
    _widen(matrix, widening, fits, geometry.covariance)
    faulty = _faulty_evidence(ambiguities, fits)
    return Hypothesis(
        scenario, integers, values[:size], geometry, evidence, faulty, factor * scale, fits
    )


@loop
def _widen(matrix: Floats, widening: float, fits: Table, covariance: Floats) -> None:
    """The geometry's `covariance`, and its growth without each satellite, at the noise found."""
    for i in range(_GEOMETRY):
        for j in range(_GEOMETRY):
            covariance[i, j] = widening * matrix[i - _GEOMETRY, j - _GEOMETRY]
    for fit in fits:
        for i in range(3):
            for j in range(3):
                fit["growth_m2"][i, j] *= widening


@loop
def _list_ambiguities(fits: Table, order: Integers, places: Integers) -> None:
    count = 0
    for index in order:
        for place in range(fits[index]["first"], fits[index]["end"]):
            places[count], count = place, count + 1


@matrix_loop
def _list_satellites(ambiguities: Table, fits: Table, noises: Floats) -> int:
    count = 0
    for i in range(len(ambiguities)):
        if i == 0 or ambiguities[i]["satellite"] != ambiguities[i - 1]["satellite"]:
            fits[count]["first"], count = i, count + 1
        fits[count - 1]["end"] = i + 1
        noises[count - 1] -= 1 / ambiguities[i]["noise_cycles2"]
    return count


@inner_loop
def _leave_out(
    values: Floats,
    matrix: Floats,
    integers: Floats,
    fit: Table,
    own_values: Floats,
    own: Floats,
) -> float:
    """One satellite's bands and then the baseline, given the others. Returns the norm's change."""
    first, count, size = fit["first"], fit["end"] - fit["first"], len(integers)
    for i in range(count + 3):
        source = first + i if i < count else size + i - count
        own_values[i] = values[source]
        for j in range(count + 3):
            own[i, j] = matrix[source, first + j if j < count else size + j - count]
    change, own_values = 0.0, own_values[: count + 3]
    for band in range(count):
        if math.isfinite(integers[first + band]):
            change += sweep(own_values, own, 0, count + 3, band, integers[first + band])[0]
    for i in range(3):
        fit["shift_m"][i] = own_values[count + i] - values[size + i]
        for j in range(3):
            fit["growth_m2"][i, j] = own[count + i, count + j] - matrix[size + i, size + j]
    return change


@matrix_loop
def _same_make(
    values: Floats, matrix: Floats, ambiguities: Table, integers: Floats, scale: float
) -> float:
    """At even odds the receivers are alike, and then GLONASS has no slope over its channels."""
    hardware = HARDWARE
    log_ratio, wide_m2 = 0.0, scale * hardware.glonass_offset_m**2
    for band in range(1, 3):
        score = precision = 0.0
        for i in range(len(integers)):
            own = ambiguities[i]
            if (
                own["channel_per_m"]
                and own["key"] % BAND_LIMIT == band
                and math.isfinite(integers[i])
            ):
                score += own["channel_per_m"] * values[i]
                for j in range(len(integers)):
                    if ambiguities[j]["group"] == own["group"] and math.isfinite(integers[j]):
                        precision -= (
                            own["channel_per_m"] * matrix[i, j] * ambiguities[j]["channel_per_m"]
                        )
        # The matrix determinant lemma and Woodbury's identity, for a change of the prior.
        change_m2 = hardware.same_make_m**2 - wide_m2
        shrinking = max(1 + change_m2 * precision, hardware.same_make_m**2 / wide_m2)
        log_ratio += (change_m2 * score * score / shrinking - math.log(shrinking)) / 2
    return max(log_ratio, 0.0) + math.log((1 + math.exp(-abs(log_ratio))) / 2)


@matrix_kernel
def _refine(
    values: Floats,
    matrix: Floats,
    ambiguities: Table,
    faults: constants.Faults,
    misfit_square: float,
    most_other: float,
    integers: Floats,
    fits: Table,
) -> tuple[float, float]:
    """Iterated conditional modes. Returns the evidence, or NaN, and the variance factor."""
    alone, members, sums = work_space(), np.zeros(GROUP_LIMIT, np.int64), np.zeros(3)
    counts, shares = np.zeros(KINDS), np.zeros((len(fits), KINDS))
    likelihoods = np.ones((len(fits), KINDS))
    changes, weighed_at = 1, np.zeros(len(fits), np.int64)  # each satellite's, as that count
    if not hold(values, matrix, ambiguities, members, integers, sums):
        return math.nan, math.nan
    release_gross(values, matrix, ambiguities, members, integers, sums)

    freedom, alternatives = faults.scale_freedom, 0.0
    for round_ in range(_PASSES):
        alternatives, changes_before = 0.0, changes
        for index in range(len(fits)):
            fit, evidences = fits[index], likelihoods[index]
            first, bands = fit["first"], ambiguities[fit["first"] : fit["end"]]
            change = _leave_out(values, matrix, integers, fit, alone.values, alone.matrix)
            count, held = len(bands), sums[HELD]
            for band in range(count):
                is_held = math.isfinite(integers[first + band])
                is_alone = members[bands[band]["group"]] == is_held
                alone.outliers[band] = -1.0 if is_alone else bands[band]["outlier"]
                held -= is_held and not is_alone
            factor = min((sums[NORM] + change + freedom) / (held + freedom), faults.largest_factor)

            sound, best_weight, density, misfit, rivals = weigh_kind(
                alone, bands, SOUND, factor, 0.0
            )
            is_stale, weighed_at[index] = weighed_at[index] != changes, changes
            if is_stale and count > 1 and round_ < 2:  # it hardly depends on the others
                evidences[PATH] = weigh_kind(alone, bands, PATH, factor, faults.path_m)[0]
            for kind in range(PATH + 1, KINDS if is_stale else 0):
                is_tried = is_distinct(kind, count) and misfit >= misfit_square + count
                evidences[kind] = (
                    weigh_kind(alone, bands, kind, factor, 0.0)[0] if is_tried else 0.0
                )
            others = len(fits) - 1
            total, prior = share_faults(
                bands, sound, evidences, others, faults, shares[index], counts
            )

            share = prior * best_weight / total
            fit["other_integers"] = prior * rivals / total
            is_decided = fit["other_integers"] <= most_other
            is_clear = is_decided and share >= faults.least_share
            alternatives += math.log(total / density if is_clear else total)
            fit["fault_probability"], fit["log_faulty"] = 1 - share, math.log(evidences[PATH])
            fit["held"], fit["has_quiet_outlier"] = 0, False
            for band in range(count):
                k, integer = first + band, alone.best[0, band] if is_clear else math.nan
                fit["held"] += math.isfinite(integer)
                is_quiet = bands[band]["noise_cycles2"] < faults.quiet_cycles**2
                fit["has_quiet_outlier"] |= is_quiet and is_decided and math.isnan(integer)
                if integer == integers[k] or (math.isnan(integer) and math.isnan(integers[k])):
                    continue
                for toggled in (integers[k], integer):
                    if math.isfinite(toggled):
                        toggle(values, matrix, k, toggled, bands[band]["group"], members, sums)
                integers[k], changes = integer, changes + 1
        if changes == changes_before and (round_ or counts.sum() < 1):
            break

    # The scale of the noise is itself uncertain, which makes the density Student's t.
    norm, half = max(sums[NORM], 0.0), sums[HELD] / 2
    evidence = math.lgamma(freedom / 2 + half) - math.lgamma(freedom / 2)
    evidence -= half * math.log(freedom * math.pi) + sums[LOG_DETERMINANT] / 2
    evidence -= (freedom / 2 + half) * math.log1p(norm / freedom)
    return evidence + alternatives, (norm + freedom) / (2 * half + freedom)


@matrix_loop
def _faulty_evidence(ambiguities: Table, fits: Table) -> float:
    """One satellite's worth of each system's agreement goes into the offsets between its bands."""
    faulty = 0.0
    for system in range(_SYSTEMS):
        total, peers = 0.0, 0
        for fit in fits:
            if ambiguities[fit["first"]]["satellite"] // SYSTEM_STRIDE == system:
                total, peers = total + fit["log_faulty"], peers + 1
        faulty += total * (1 - 1 / max(peers, 1))
    return faulty
