"""Measures how far the base moved between two of its epochs, from its own observations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rtk.ambiguity.estimators import integer_least_squares
from rtk.engine.algebra.kalman import Estimate
from rtk.engine.algebra.robust import EQUATION, Fit, robust_fit
from rtk.engine.constants.ranges import (
    CHANGE_NOISE,
    FADED_CYCLES,
    FEWEST_FRACTIONS,
    FEWEST_TO_VOUCH,
    FIRM_SIGMA_M,
    LEAST_MOVE_M,
    LINEAR_WITHIN_M,
    MISFIT_CAP,
    MISFIT_LIMIT,
    MOVE_PENALTY,
    RIVAL_MARGIN,
    SEARCH_STEP_LIMIT,
    SEARCHED_PHASES,
    STEP_SIGMAS,
)
from rtk.gnss.arrays import Floats, Table, new_table
from rtk.gnss.signals import BAND_LIMIT, BAND_STRIDE, SYSTEM_STRIDE, System
from rtk.kernels import loop

_UNKNOWN = Estimate(np.zeros(3), np.diag([math.inf] * 3))


@dataclass(slots=True, eq=False)
class Step:
    shift: Estimate = _UNKNOWN
    has_moved: bool = False
    is_by_phase: bool = False
    is_broken: bool = False  # most of the phase arcs have ended
    is_contradicted: bool = False  # the phases rule out standing still, and yet show no step

    @property
    def size_m(self) -> float:
        return math.hypot(*self.shift.value.tolist())

    @property
    def sigma_m(self) -> float:
        return math.sqrt(self.shift.total_variance)

    @property
    def is_firmly_still(self) -> bool:
        return self.is_by_phase and not self.has_moved and self.sigma_m < FIRM_SIGMA_M

    def then(self, later: "Step") -> "Step":
        """The two together. A step back undoes a move."""
        shift = Estimate(
            self.shift.value + later.shift.value, self.shift.covariance + later.shift.covariance
        )
        both = Step(shift, is_broken=True)
        noise_m = min(both.sigma_m * STEP_SIGMAS / 2, max(self.size_m, later.size_m) / 3)
        is_undone = both.size_m < max(noise_m, LEAST_MOVE_M)
        return replace(
            both,
            has_moved=(self.has_moved or later.has_moved) and not is_undone,
            is_contradicted=self.is_contradicted or later.is_contradicted,
        )


def measure_step(changes: Table, rows: Table) -> Step:
    """From `CHANGE` rows and the later epoch's residuals: by the best means that they allow."""
    phases = _equations(changes, rows, of_phase=True)
    step = _step_by_arcs(phases)
    if step and not step.has_moved:
        return step
    codes = _equations(changes, rows, of_phase=False)
    code = robust_fit(codes)
    if code is None:
        return Step()
    if step:
        apart_m = math.dist(step.shift.value, code.estimate.value)
        if apart_m < STEP_SIGMAS * math.sqrt(code.estimate.total_variance):
            return step
    # Phases that claim to go on and fit no step have slipped unflagged.
    had_phase = len(set(changes["satellite"][changes["had_phase"]].tolist()))
    is_broken = len(phases) > FEWEST_TO_VOUCH or len(phases) < had_phase / 2
    by_code = Step(code.estimate, _shows_a_move(codes, code), is_broken=is_broken)
    if by_code.size_m > LINEAR_WITHIN_M:
        return by_code
    return _step_by_fractions(changes, rows, by_code)


def step_by_arcs(changes: Table, rows: Table) -> Step | None:
    """None unless enough unbroken phases agree on one."""
    return _step_by_arcs(_equations(changes, rows, of_phase=True))


def _step_by_arcs(phases: Table) -> Step | None:
    if len(phases) < FEWEST_TO_VOUCH:
        return None
    fit, most = robust_fit(phases), max(len(phases) / 2, FEWEST_TO_VOUCH)
    if fit and _count_fitting(phases) > most:
        return Step(fit.estimate, _shows_a_move(phases, fit), is_by_phase=True)
    if np.count_nonzero(_squares_at_rest(phases) < MISFIT_CAP) >= most:
        return Step(fit.estimate if fit else _UNKNOWN, is_by_phase=True)
    return None


@loop
def _count_fitting(equations: Table) -> int:
    count = 0
    for equation in equations:
        count += equation["square"] < MISFIT_CAP
    return count


def _shows_a_move(equations: Table, fit: Fit) -> bool:
    """Whether a step explains the changes better than a slip or two would."""
    shift_m = fit.estimate.value
    if fit.redundancy < 1 or math.hypot(*shift_m.tolist()) < LEAST_MOVE_M:
        return False
    scale = max(fit.variance_factor, 1.0)
    at_rest = np.minimum(_squares_at_rest(equations) / scale, MISFIT_CAP).sum()
    moved = np.minimum(equations["square"] / scale, MISFIT_CAP).sum()
    return bool(at_rest - moved > MOVE_PENALTY)


def _squares_at_rest(equations: Table) -> Floats:
    """In sigmas, about whichever value of each group leaves the least capped sum."""
    squares = np.empty(len(equations))
    for group in set(equations["group"].tolist()):
        members = equations["group"] == group
        values_m, variances_m2 = equations["value"][members], equations["variance"][members]
        trials = (values_m - values_m[:, None]) ** 2 / variances_m2
        squares[members] = trials[np.minimum(trials, MISFIT_CAP).sum(axis=1).argmin()]
    return squares


def _step_by_fractions(changes: Table, rows: Table, by_code: Step) -> Step:
    """New arcs hold new whole cycles and a new offset for each signal, but the fractions remain.

    So the two epochs are solved like a rover and its base.
    """
    cycles, design, noise = _double_differences(changes, rows)
    if len(cycles) < FEWEST_FRACTIONS:
        return by_code
    code = by_code.shift
    floats, covariance = cycles - design @ code.value, noise + design @ code.covariance @ design.T
    found = integer_least_squares(floats, covariance, step_limit=SEARCH_STEP_LIMIT)
    best, rival = found.norms.tolist() if found.complete else (math.inf, math.inf)
    limit = MISFIT_LIMIT * len(cycles)
    if best < limit and rival - best > RIVAL_MARGIN:
        gain = np.linalg.solve(covariance, design @ code.covariance).T
        shift_m = code.value + gain @ (floats - found.candidates[0])
        spread = code.covariance - gain @ design @ code.covariance
        is_clear = shift_m @ np.linalg.solve(spread, shift_m) > STEP_SIGMAS**2
        has_moved = bool(is_clear and np.linalg.norm(shift_m) > LEAST_MOVE_M)
        return Step(Estimate(shift_m, spread), has_moved, is_by_phase=True, is_broken=True)

    if by_code.has_moved or noise.diagonal().mean() > FADED_CYCLES**2:
        return by_code
    at_rest = integer_least_squares(cycles, noise, 1, step_limit=SEARCH_STEP_LIMIT).norms[0]
    if not at_rest < min(limit, best + MISFIT_CAP):
        return replace(by_code, is_contradicted=True)
    spread = np.linalg.inv(
        design.T @ np.linalg.solve(noise, design) + np.linalg.inv(code.covariance)
    )
    return Step(Estimate(np.zeros(3), spread), is_by_phase=True, is_broken=True)


def _double_differences(changes: Table, rows: Table) -> tuple[Floats, Floats, Floats]:
    """The quietest phases' changes in cycles, their gradient by the step, and their covariance."""
    systems = changes["satellite"] // SYSTEM_STRIDE
    is_usable = np.isfinite(changes["phase_m"]) & changes["half_cycle_resolved"]
    changes = changes[is_usable & (systems != System.GLONASS)]  # its wavelengths differ
    slants = rows["troposphere_factor"][changes["row"]]
    own_m2 = CHANGE_NOISE.phase_m**2 * slants
    order = np.argsort(own_m2 + changes["ageing_m2"], kind="stable")[:SEARCHED_PHASES]
    changes, own_m2, rows = changes[order], own_m2[order], rows[changes["row"][order]]
    signals = rows["satellite"] // SYSTEM_STRIDE * BAND_LIMIT * BAND_STRIDE + rows["code"]
    _, firsts, groups = np.unique(signals, return_index=True, return_inverse=True)
    each = np.eye(len(rows)) / rows["wavelength_m"]
    differencing = np.delete(each - each[firsts[groups]], firsts, axis=0)
    shared_m2 = (rows["satellite"] == rows["satellite"][:, None]) * changes["ageing_m2"]
    noise = differencing @ (shared_m2 + np.diag(own_m2)) @ differencing.T
    return differencing @ changes["phase_m"], differencing @ rows["gradient"], noise


def _equations(changes: Table, rows: Table, *, of_phase: bool) -> Table:
    equations = new_table(len(changes), EQUATION)
    return equations[: _fill(changes, rows, of_phase, equations)]


@loop
def _fill(changes: Table, rows: Table, of_phase: bool, equations: Table) -> int:
    """One equation a satellite. Phases share a clock; codes may be another receiver's by now."""
    noise, count = CHANGE_NOISE, 0
    group = last_satellite = first = 0
    for index in range(len(changes)):
        change = changes[index]
        value_m = change["phase_m"] if of_phase else change["code_m"]
        if not math.isfinite(value_m) or (of_phase and not change["is_unbroken"]):
            continue
        row = rows[change["row"]]
        sigma_m = noise.phase_m if of_phase else noise.code_m
        own_m2 = sigma_m * sigma_m * row["troposphere_factor"]
        if change["satellite"] != last_satellite:
            if (
                not of_phase
                and row["satellite"] // SYSTEM_STRIDE != last_satellite // SYSTEM_STRIDE
            ):
                group = count
            equation = equations[count]
            for i in range(3):
                equation["gradient"][i] = row["gradient"][i]
            equation["value"], equation["group"] = value_m, group
            equation["variance"] = own_m2 + change["ageing_m2"]
            count, last_satellite, first = count + 1, change["satellite"], index
        elif of_phase and first >= 0:
            # Where two bands part, a storm may be the cause, so their ionosphere is taken out.
            apart_m = changes[first]["phase_m"] - value_m
            spread = change["dispersion"] - changes[first]["dispersion"]
            if abs(spread) > noise.least_dispersion:
                if apart_m * apart_m > noise.parting_square * 2 * own_m2:
                    gain = changes[first]["dispersion"] / spread
                    equations[count - 1]["value"] += gain * apart_m
                    equations[count - 1]["variance"] += 2 * gain * (1 + gain) * own_m2
                first = -1
    return count
