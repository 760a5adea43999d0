"""Brings one epoch's carrier phases into the float filter, and finds the slips among them.

An ambiguity state takes up all of a phase's past, so the innovations are phases differenced in
time. Testing each against the others finds slips on a single band, and on what would otherwise be
the reference satellite. With several bands it includes the geometry-free test.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rtk.engine import kalman
from rtk.engine.states import CLOCK, TROPOSPHERE, Layout
from rtk.gnss.arrays import Floats, Integers, Mask, Table

_SLIP_SIGMAS = 5.0
_SMALLEST_SLIP_CYCLES = 0.25  # a smaller jump is multipath, and the integer stands
_IONOSPHERE, _AMBIGUITY, _MULTIPATH = (
    5,
    6,
    7,
)  # terms of a phase, after baseline, troposphere, clock


@dataclass(frozen=True, slots=True, eq=False)
class PhaseModel:
    """observed = Σ coefficients · x[columns] + white noise"""

    observed_m: Floats
    columns: Integers
    coefficients: Floats
    white_m2: Floats
    wavelengths_m: Floats

    def take(self, mask: Mask) -> "PhaseModel":
        arrays = self.observed_m, self.columns, self.coefficients, self.white_m2, self.wavelengths_m
        return self if mask.all() else PhaseModel(*(array[mask] for array in arrays))

    def innovations_m(self, x: Floats) -> Floats:
        modelled_m: Floats = np.einsum("ij,ij->i", self.coefficients, x[self.columns])
        return self.observed_m - modelled_m

    def project(self, covariance: Floats) -> tuple[Floats, Floats]:
        """H P, and H P Hᵀ + R."""
        coupling = kalman.sparse_product(self.columns, self.coefficients, covariance)
        spread = kalman.sparse_product(self.columns, self.coefficients, coupling.T.copy())
        spread.ravel()[:: len(spread) + 1] += self.white_m2
        return coupling, spread


def phase_model(rows: Table, layout: Layout, origin_m: Floats, white_m2: Floats) -> PhaseModel:
    columns, coefficients = np.empty((len(rows), 8), np.int64), np.ones((len(rows), 8))
    columns[:] = np.arange(8)
    columns[:, _IONOSPHERE] = layout.ionospheres
    columns[:, _AMBIGUITY] = layout.ambiguities
    columns[:, _MULTIPATH] = layout.ambiguities + 1
    coefficients[:, :3] = rows["gradient"]
    coefficients[:, TROPOSPHERE] = rows["troposphere_factor"]
    coefficients[:, _IONOSPHERE] = -rows["ionosphere_factor"] * (layout.ionospheres > 0)
    observed_m = rows["phase_m"] + coefficients[:, :3] @ origin_m
    return PhaseModel(observed_m, columns, coefficients, white_m2, rows["wavelength_m"])


def update_with_phases(
    x: Floats, covariance: Floats, model: PhaseModel, unbroken: Mask
) -> float | None:
    """Update in place from the `unbroken` phases, and clear those that turn out to have slipped.

    Returns the mean square of the standardised innovations, if there were enough to tell.
    """
    needed, may_excuse = math.ceil(np.count_nonzero(unbroken) / 2), True
    # Where most have jumped, the few that agree with each other may do so by chance.
    while np.count_nonzero(unbroken) >= max(needed, 1):
        used = model.take(unbroken)
        innovations_m = used.innovations_m(x)
        jump_m = np.sort(innovations_m)[len(innovations_m) // 2]  # the clock is free to jump
        x[CLOCK] += jump_m
        innovations_m -= jump_m
        coupling, spread = used.project(covariance)
        whitening = kalman.whitener(spread)
        faulty, mean_square = kalman.find_faults(innovations_m, whitening, _SLIP_SIGMAS)
        if not faulty.any():
            kalman.update(x, covariance, innovations_m, coupling, whitening)
            return mean_square if len(innovations_m) > 8 else None
        if may_excuse:
            _excuse_small_jumps(covariance, used, innovations_m, whitening, faulty)
            may_excuse = False
        unbroken[np.flatnonzero(unbroken)[faulty]] = False
    unbroken[:] = False
    return None


def _excuse_small_jumps(
    covariance: Floats, model: PhaseModel, innovations_m: Floats, whitening: Floats, faulty: Mask
) -> None:
    suspects = whitening[:, faulty]
    normal = suspects.T @ suspects + np.eye(suspects.shape[1])  # a 1 m prior keeps it regular
    jumps_m = lapack.dposv(normal, (whitening @ innovations_m) @ suspects)[1]
    is_small = np.abs(jumps_m) < _SMALLEST_SLIP_CYCLES * model.wavelengths_m[faulty]
    excused = np.flatnonzero(faulty)[is_small]
    multipath = model.columns[excused, _MULTIPATH]
    covariance[multipath, multipath] += jumps_m[is_small] ** 2
    faulty[excused] = False


def start_ambiguities(x: Floats, covariance: Floats, model: PhaseModel) -> None:
    """Each becomes whatever its phase leaves unexplained. That is exact, and needs no prior."""
    places = model.columns[:, _AMBIGUITY]
    x[places] = covariance[places] = covariance[:, places] = 0.0
    x[places] = model.innovations_m(x)
    coupling, spread = model.project(covariance)
    covariance[places], covariance[:, places] = -coupling, -coupling.T
    covariance[places[:, None], places] = spread
