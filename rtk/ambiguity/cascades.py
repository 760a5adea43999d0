"""Set transformations that go from long wavelengths to short, and the geometry-free model.

TCAR and CIR are bootstrapping on this model with such a transformation (Teunissen, Joosten and
Tiberius, A Comparison of TCAR, CIR and LAMBDA).
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import Floats, Integers, check_count, checked_numbers

_LIGHT_MPS = 299_792_458.0
_SHORTEST_EXTRA_WIDE_LANE_M = 2.0
EXTRA_WIDE, WIDE, NARROW = range(3)


class Cascade(NamedTuple):
    frequencies_hz: tuple[float, ...]
    transform: tuple[tuple[int, ...], ...]


_TCAR = ((1, -1, 0), (1, 0, -1), (1, 0, 0))
_CIR = ((0, 1, -1), (1, -1, 0), (0, 0, 1))

CASCADES: Mapping[str, Cascade] = MappingProxyType(
    {
        "tcar": Cascade((1589.742e6, 1561.098e6, 1256.244e6), _TCAR),  # Galileo as first planned
        "cir": Cascade((1575.42e6, 1227.60e6, 1176.45e6), _CIR),  # GPS L1, L2, L5
        "galileo": Cascade((1575.42e6, 1207.14e6, 1176.45e6), _CIR),  # E1, E5b, E5a
        "beidou-2": Cascade((1561.098e6, 1268.52e6, 1207.14e6), _CIR),  # B1I, B3I, B2I
        "beidou-3": Cascade((1575.42e6, 1268.52e6, 1176.45e6), _CIR),  # B1C, B3I, B2a
    }
)


def checked_frequencies(frequencies_hz: ArrayLike) -> Floats:
    frequencies = np.atleast_1d(checked_numbers(frequencies_hz, "the frequencies"))
    if frequencies.ndim != 1 or not frequencies.size or frequencies.min() < 1e6:
        raise ValueError("the frequencies must be a list in hertz, such as [1575.42e6, 1227.6e6]")
    return frequencies


def cascade_transform(frequencies_hz: ArrayLike) -> Integers:
    """For any bands: the differences of neighbours, longest wavelength first, then the highest."""
    frequencies = checked_frequencies(frequencies_hz)
    return lanes(np.zeros(len(frequencies), dtype=np.int64), frequencies)[0].astype(np.int64)


def lanes(groups: Integers, frequencies_hz: Floats) -> tuple[Floats, Integers]:
    """The cascades of several satellite pairs at once: combinations, and the lane of each."""
    order = np.lexsort((-frequencies_hz, groups))
    higher = np.roll(order, 1)
    wide = groups[order] == groups[higher]
    wide[0] = False
    rows = np.zeros((len(order), len(order)))
    rows[np.arange(len(order)), order] = np.where(wide, -1, 1)
    rows[wide, higher[wide]] = 1
    beats_hz = rows @ frequencies_hz
    extra_wide = beats_hz * _SHORTEST_EXTRA_WIDE_LANE_M < _LIGHT_MPS
    lane = np.where(wide, np.where(extra_wide, EXTRA_WIDE, WIDE), NARROW)
    sequence = np.lexsort((beats_hz, lane))
    return rows[sequence], lane[sequence]


def geometry_free_covariance(
    frequencies_hz: ArrayLike,
    *,
    code_sigma_m: float = 0.3,
    phase_sigma_m: float = 0.003,
    ionosphere_sigma_m: float = 0.0,
    epochs: int = 1,
) -> Floats:
    """The covariance of one satellite pair's double-differenced ambiguities, in cycles squared.

    The sigmas are undifferenced. The ionosphere's is for the first band: zero if the delay cancels,
    infinite if it is unknown. Range and ionosphere are new in each epoch.
    """
    frequencies = checked_frequencies(frequencies_hz)
    check_count(epochs, "epochs")
    if not (0 < code_sigma_m < np.inf and 0 < phase_sigma_m < np.inf and ionosphere_sigma_m >= 0):
        raise ValueError("the sigmas must be positive; only the ionosphere's may be 0 or infinite")
    if ionosphere_sigma_m == np.inf and np.ptp(frequencies) == 0:
        raise ValueError("an unknown ionosphere needs two bands; add one, or give a finite sigma")
    code_design = np.column_stack([np.ones(len(frequencies)), (frequencies[0] / frequencies) ** 2])
    phase_design = code_design * [1, -1]
    normal = code_design.T @ code_design / code_sigma_m**2
    if ionosphere_sigma_m:
        normal[1, 1] += ionosphere_sigma_m**-2
    else:
        normal, phase_design = normal[:1, :1], phase_design[:, :1]
    # Each phase has its own ambiguity, so only the codes tell of range and ionosphere.
    metres = phase_design @ np.linalg.solve(normal, phase_design.T)
    metres += phase_sigma_m**2 * np.eye(len(frequencies))
    cycles_per_m = frequencies / _LIGHT_MPS
    covariance: Floats = 4 * metres * np.outer(cycles_per_m, cycles_per_m) / epochs
    return covariance
