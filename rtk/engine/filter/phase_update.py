"""Brings one epoch's carrier phases into the float filter, and finds the slips among them.

An ambiguity state takes up all of a phase's past, so the innovations are phases differenced in
time. Testing each against the others finds slips on a single band, and on what would otherwise be
the reference satellite. With several bands it includes the geometry-free test.
"""

import math

import numpy as np

from rtk.engine.algebra import kalman
from rtk.engine.algebra.robust import EQUATION, robust_fit
from rtk.engine.constants import filter as constants
from rtk.engine.errors.variances import Innovations, WeightedPair
from rtk.engine.filter.equations import FIRST_KIND, project
from rtk.engine.filter.states import AMBIGUITY, CLOCK
from rtk.gnss.arrays import Floats, Integers, Mask, Table
from rtk.kernels import matrix_kernel

_UNKNOWNS = 4  # the rover's step and the clock
_MEDIAN_SQUARE = 0.455  # of a unit normal variable
_SLIP_SIGMAS_LEARNT = 3.0  # a slip says that a signal is bad, but its size says nothing more


def update_with_phases(
    state: kalman.Estimate, weighted: WeightedPair, phases: Table, unbroken: Mask, span_s: float
) -> Innovations:
    """Update in place from the `unbroken` phases, and clear those that turn out to have slipped."""
    x, covariance, rows = state.value, state.covariance, weighted.pair.rows
    statistics = Innovations(*np.zeros((4, len(phases))))
    [tested] = unbroken.nonzero()
    # Where many have jumped, the rest may agree by chance: each slip needs two spare phases.
    fewest = max(min(math.ceil((2 * len(tested) + _UNKNOWNS) / 3), len(tested)), 1)
    used, inflation = tested, 1.0
    while len(used) >= fewest:
        chosen = phases if len(used) == len(phases) else phases.take(used)
        innovations_m, coupling, spread = project(chosen, x, covariance)
        jump_m = sorted(innovations_m.tolist())[len(used) // 2]  # the clock is free to jump
        x[CLOCK] += jump_m
        innovations_m -= jump_m
        whitening = kalman.whitener(spread, overwrite=True)
        tests = statistics.own, statistics.redundancy, statistics.ionosphere
        decay = span_s / weighted.multipath_s
        system = innovations_m, coupling, whitening
        worst, step_m2 = _test(*system, used, rows, weighted.variances, decay, *tests)
        if worst <= constants.DYNAMICS.slip_sigmas:
            if step_m2 > constants.DYNAMICS.slip_sigmas**2 * state.total_variance:
                break  # each phase passes, but together they would throw the baseline far off
            kalman.update(x, covariance, *system)
            if inflation > 1:
                statistics.own *= math.sqrt(inflation)
                statistics.ionosphere *= math.sqrt(inflation)
            return statistics
        faulty = kalman.find_faults(innovations_m, whitening, constants.DYNAMICS.slip_sigmas)
        faulty[0] |= not faulty.any()
        is_many = np.count_nonzero(faulty) > max((len(used) - fewest) / 2, 1)
        if used is tested and inflation == 1 and is_many:
            # Or all have become noisier at once, as when the rover drives under a tree.
            inflation = _inflate_noise(
                phases, rows, np.median(statistics.own[used] ** 2), whitening, used
            )
            if inflation > 1:
                statistics.inflation_m2 = phases["white_m2"] - weighted.variances["white_m2"]
                continue
        slipped, used = used[faulty], used[~faulty]
        unbroken[slipped], statistics.ionosphere[slipped] = False, 0.0
        statistics.redundancy[slipped] *= 0.3
        statistics.own[slipped] = np.copysign(_SLIP_SIGMAS_LEARNT, statistics.own[slipped])
    unbroken[:] = False
    statistics.own[tested] = np.clip(
        statistics.own[tested], -_SLIP_SIGMAS_LEARNT, _SLIP_SIGMAS_LEARNT
    )
    statistics.ionosphere[:] = 0.0
    return statistics


def _inflate_noise(
    phases: Table,
    rows: Table,
    median_square: float,
    whitening: Floats,
    used: Integers,
) -> float:
    """Raise the white noise to what most phases show, while that still leaves a slip plain."""
    test_m2 = 1 / np.square(whitening).sum(axis=0)
    limit_m2 = (constants.DYNAMICS.inflated_cycles * rows["wavelength_m"][used]) ** 2
    inflation = min(median_square / _MEDIAN_SQUARE, float(np.median(limit_m2 / test_m2)))
    if inflation < 2:
        return 1.0
    phases["white_m2"][used] += np.minimum((inflation - 1) * test_m2, limit_m2)
    return inflation


@matrix_kernel
def _test(
    innovations_m: Floats,
    coupling: Floats,
    whitening: Floats,
    used: Integers,
    rows: Table,
    variances: Table,
    decay: float,
    own: Floats,
    redundancies: Floats,
    ionosphere: Floats,
) -> tuple[float, float]:
    """Baarda's w = cᵀ S⁻¹ v / √(cᵀ S⁻¹ c), for each phase and each delay.

    Returns the largest, and the square of the step that the update would give the baseline.
    """
    count = len(used)
    weighted, precisions, along = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        row, white = whitening[k], 0.0
        for i in range(k + 1):
            white += row[i] * innovations_m[i]
        for i in range(k + 1):
            weighted[i] += row[i] * white
            precisions[i] += row[i] * row[i]
    worst, first = 0.0, 0
    for i in range(count):
        index, variance = used[i], variances[used[i]]
        own[index] = weighted[i] / math.sqrt(precisions[i] + 1e-6)
        noise_m2 = 2 * variance["white_m2"] - 2 * variance["multipath_m2"] * math.expm1(-decay)
        redundancies[index] = min(noise_m2 * precisions[i], 1.0)
        worst = max(worst, abs(own[index]))
        satellite = rows[index]["satellite"]
        if i + 1 < count and rows[used[i + 1]]["satellite"] == satellite:
            continue
        if variance["ionosphere_m2ps"]:
            score = precision = 0.0
            along[first:] = 0.0
            for band in range(first, i + 1):
                slant = rows[used[band]]["ionosphere_factor"]
                score -= slant * weighted[band]
                for k in range(band, count):
                    along[k] += slant * whitening[k, band]
            for k in range(first, count):
                precision += along[k] * along[k]
            while index and rows[index - 1]["satellite"] == satellite:
                index -= 1
            ionosphere[index] = score / math.sqrt(precision + 1e-6)
        first = i + 1
    step_m2 = 0.0
    for axis in range(3):
        step_m = 0.0
        for i in range(count):
            step_m += coupling[i, axis] * weighted[i]
        step_m2 += step_m * step_m
    return worst, step_m2


def unforeseen_step_m(x: Floats, phases: Table) -> Floats | None:
    """How far the phases alone put the rover from its predicted place; None if they cannot tell."""
    equations = np.zeros(len(phases), EQUATION)
    modelled_m = (phases["coefficients"] * x[phases["columns"]]).sum(axis=1)
    equations["gradient"] = phases["coefficients"][:, :3]
    equations["value"] = phases["observed_m"] - modelled_m
    equations["variance"] = phases["white_m2"]
    fit = robust_fit(equations)
    is_sound = fit and fit.redundancy and fit.variance_factor < constants.DYNAMICS.slip_sigmas**4
    return fit.estimate.value if fit and is_sound else None


def start_ambiguities(x: Floats, covariance: Floats, phases: Table) -> None:
    """Each becomes whatever its phase leaves unexplained. That is exact, and needs no prior."""
    places = phases["columns"][:, FIRST_KIND + AMBIGUITY]
    x[places] = covariance[places] = covariance[:, places] = 0.0
    x[places], coupling, spread = project(phases, x, covariance)
    covariance[places], covariance[:, places] = -coupling, -coupling.T
    covariance[places[:, None], places] = spread
