"""The observation equations of phases and codes, as sparse rows of the design matrix H."""

import numpy as np

from rtk.engine.errors.variances import WeightedPair
from rtk.engine.filter.states import BASE_TROPOSPHERE, CLOCK, IONOSPHERE, TROPOSPHERE
from rtk.gnss.arrays import Floats, Integers, Table, new_table
from rtk.kernels import loop, matrix_loop

# The terms: the baseline's three, both tropospheres, the clock, and then one of each kind.
FIRST_KIND, _TERMS = 6, 11

# observed = Σ coefficients · x[columns] + white noise
OBSERVATION = np.dtype(
    [
        ("observed_m", np.float64),
        ("white_m2", np.float64),
        ("columns", np.int64, _TERMS),
        ("coefficients", np.float64, _TERMS),
    ]
)


def equations(weighted: WeightedPair, places: Integers, *, of_phase: bool) -> Table:
    """One for each single difference. Codes come less their group's clock, and with no noise."""
    pair, observations = weighted.pair, new_table(len(places), OBSERVATION)
    _fill(pair.rows, weighted.variances, places, pair.origin_m, of_phase, observations)
    return observations


def project(observations: Table, x: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """v = z - H x, H P, and S = H P Hᵀ + R."""
    count = len(observations)
    results = np.empty(count), np.empty((count, len(x))), np.empty((count, count))
    _sparse_products(observations, x, covariance, *results)
    return results


@loop
def _fill(
    rows: Table,
    variances: Table,
    places: Integers,
    origin_m: Floats,
    of_phase: bool,
    observations: Table,
) -> None:
    for index in range(len(rows)):
        row, variance, observation = rows[index], variances[index], observations[index]
        columns, coefficients = observation["columns"], observation["coefficients"]
        observed_m = row["phase_m"] if of_phase else row["code_m"] - variance["code_clock_m"]
        for axis in range(3):
            columns[axis], coefficients[axis] = axis, row["gradient"][axis]
            observed_m += row["gradient"][axis] * origin_m[axis]
        observation["observed_m"], observation["white_m2"] = observed_m, variance["white_m2"]
        columns[3], coefficients[3] = TROPOSPHERE, row["troposphere_factor"]
        columns[4] = BASE_TROPOSPHERE
        coefficients[4] = row["troposphere_factor"] - row["base_troposphere_factor"]
        columns[5], coefficients[5] = CLOCK, of_phase
        for kind in range(_TERMS - FIRST_KIND):
            columns[FIRST_KIND + kind] = places[index, kind]
            coefficients[FIRST_KIND + kind] = of_phase and places[index, kind] > 0
        if places[index, IONOSPHERE]:
            slant = row["ionosphere_factor"]
            coefficients[FIRST_KIND + IONOSPHERE] = -slant if of_phase else slant


@matrix_loop
def _sparse_products(
    observations: Table,
    x: Floats,
    covariance: Floats,
    innovations_m: Floats,
    coupling: Floats,
    spread: Floats,
) -> None:
    for k in range(len(observations)):
        observation, target, modelled_m = observations[k], coupling[k], 0.0
        for i in range(len(x)):
            target[i] = 0.0
        for term in range(_TERMS):
            column, coefficient = observation["columns"][term], observation["coefficients"][term]
            if coefficient:
                modelled_m, source = modelled_m + coefficient * x[column], covariance[column]
                for i in range(len(x)):
                    target[i] += coefficient * source[i]
        innovations_m[k] = observation["observed_m"] - modelled_m
        for j in range(k + 1):
            other, shared_m2 = observations[j], 0.0
            for term in range(_TERMS):
                shared_m2 += other["coefficients"][term] * target[np.uint64(other["columns"][term])]
            spread[k, j] = spread[j, k] = shared_m2
        spread[k, k] += observation["white_m2"]
