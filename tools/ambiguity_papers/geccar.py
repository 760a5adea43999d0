"""The twelve scenarios of Morujão and Mendes (2008), one epoch at a time, on our simulator.

As in the paper, the mask is 15 degrees, the session lasts 130 minutes in the Azores, and the model
ignores what is left of the ionosphere; only "ILS weighted" knows its variance. Noise and multipath
are about the paper's at 35 degrees.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtk import ambiguity
from rtk.gnss.arrays import Floats, Integers
from rtk.gnss.atmosphere import ionosphere_slant_factor
from rtk.gnss.signals import BAND_STRIDE, CARRIER_HZ, L1_HZ, SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE
from rtk.simulation.bands import choose_signals, error_scale
from rtk.simulation.scenario import Place, Receiver, Scenario
from rtk.simulation.simulator import Output, simulate
from rtk.simulation.sky import Sky

_GPS = {"3": "G1C G2L G5Q", "2A": "G1C G2L", "2B": "G1C G5Q", "1A": "G1C"}
_GALILEO = {"3": "E1C E7Q E5Q", "2A": "E1C E7Q", "2B": "E1C E5Q", "1A": "E1C"}
SCENARIOS = {
    **{f"GPS{key}": signals for key, signals in _GPS.items()},
    **{f"GAL{key}": signals for key, signals in _GALILEO.items()},
    **{f"GNSS{key}": f"{_GPS[key]} {_GALILEO[key]}" for key in _GPS},
}
# Between the receivers, on L1 at the zenith. The paper's maps are not to be had.
IONOSPHERE_SIGMAS_M = {"no": 0.0, "low": 0.005, "medium": 0.01}
# The paper's table 7, in the order of SCENARIOS: GECCAR, then least squares at 1.44 and at 2.
PUBLISHED = {
    "low": "95.8 93.2 89.8, 95.4 92.7 89.4, 95.3 90.2 85.5, 55.2 47.0 28.7, 100 96.9 93.4,"
    "100 88.0 85.1, 98.0 85.6 82.8, 56.3 37.6 27.7, 99.1 99.0 97.0, 99.0 99.0 97.0,"
    "98.7 98.3 96.5, 42.4 33.3 18.7",
    "medium": "88.5 85.8 82.4, 86.8 85.5 82.0, 86.2 81.3 73.9, 20.2 14.1 10.3, 85.3 77.7 66.5,"
    "82.2 66.7 53.7, 80.8 55.5 52.0, 21.2 16.0 12.2, 99.1 96.6 91.2, 98.2 95.7 86.3,"
    "97.7 93.0 80.4, 21.1 15.1 6.2",
}
METHODS = "GECCAR", "GASC", "ILS weighted", "ILS", "ILS 1.44", "ILS 2"

_BASELINE_M = 10_000
_CODE_M = 0.16, 0.06  # noise and multipath, at the zenith
_PHASE_M = 0.0011, 0.0028


class Differences(NamedTuple):
    """Rover minus base, observed minus computed; one entry for each signal."""

    satellite: Integers
    code: Integers
    code_m: Floats
    phase_m: Floats
    cycles: Floats  # the true ambiguity
    design: Floats  # how the range grows with the rover's position
    scale: Floats  # of the errors
    slant: Floats  # of the ionosphere


class FloatSolution(NamedTuple):
    ambiguities: Floats
    covariance: Floats
    parameter_covariance: Floats
    cross_covariance: Floats
    groups: Integers
    frequencies_hz: Floats


def observe(ionosphere_sigma_m: float, interval_s: float) -> Iterator[Differences]:
    receiver = Receiver(
        rate_hz=1 / interval_s,
        ephemeris_interval_s=None,
        code_noise_m=_CODE_M[0],
        code_multipath_m=_CODE_M[1],
        phase_noise_m=_PHASE_M[0],
        phase_multipath_m=_PHASE_M[1],
    )
    scenario = Scenario(
        duration_s=130 * 60,
        place=Place(37.73, -25.67, 100),
        baseline_m=_BASELINE_M,
        track="static",
        signals=tuple(SCENARIOS["GNSS3"].split()),
        elevation_mask_deg=15,
        ionosphere_ppm=ionosphere_sigma_m / _BASELINE_M * 1e6,
        rover=receiver,
        base=receiver,
    )
    sky = Sky(scenario, np.random.default_rng(0))
    for step in simulate(scenario):
        rover = _undifferenced(sky, step.elapsed_s, step.rover, np.array(step.truth.ecef_m))
        base = _undifferenced(sky, step.elapsed_s, step.base, np.array(step.truth.base_ecef_m))
        keys = [side.satellite * 1000 + side.code for side in (rover, base)]
        _, mine, theirs = np.intersect1d(*keys, return_indices=True)
        common = Differences(*(field[mine] for field in rover))
        yield common._replace(
            code_m=common.code_m - base.code_m[theirs],
            phase_m=common.phase_m - base.phase_m[theirs],
            cycles=common.cycles - base.cycles[theirs],
        )


def _undifferenced(sky: Sky, elapsed_s: float, output: Output, ecef_m: Floats) -> Differences:
    """The model is linear, so linearising at the true position gives nothing away."""
    assert output.epoch is not None
    signals = output.epoch.signals
    satellite, code = signals["satellite"].astype(np.int64), signals["code"].astype(np.int64)
    rows = (sky.elements["satellite"] == satellite[:, None]).argmax(axis=1)
    sight, *moved = (
        sky.look(elapsed_s, ecef_m + step_m, np.zeros(3), 0) for step_m in np.eye(4, 3, -1)
    )
    clock_s = np.mean(signals["pseudorange_m"] - sight.range_m[rows]) / SPEED_OF_LIGHT_MPS
    range_m = (sight.range_m - sight.rate_mps * clock_s)[rows]
    wavelength_m = SPEED_OF_LIGHT_MPS / _frequencies_hz(satellite, code)
    return Differences(
        satellite,
        code,
        signals["pseudorange_m"] - range_m,
        signals["phase_cycles"] * wavelength_m - range_m,
        output.ambiguities,
        np.column_stack([(other.range_m - sight.range_m)[rows] for other in moved]),
        error_scale(sight.sin_elevation[rows]),
        ionosphere_slant_factor(np.arcsin(sight.sin_elevation[rows])),
    )


def _frequencies_hz(satellite: Integers, code: Integers) -> Floats:
    return np.asarray(CARRIER_HZ[satellite // SYSTEM_STRIDE, code // BAND_STRIDE])


def float_solution(
    epoch: Differences, names: str, ionosphere_m: float
) -> tuple[FloatSolution, Floats]:
    """One epoch's float solution from the named signals, and the true ambiguities."""
    others, references = [], []
    for system, code in choose_signals("", 0, names.split()):
        rows = np.flatnonzero((epoch.satellite // SYSTEM_STRIDE == system) & (epoch.code == code))
        highest, *rest = rows[np.argsort(epoch.scale[rows])]
        others += rest
        references += [highest] * len(rest)
    identity = np.eye(len(epoch.code))
    differencing = identity[others] - identity[references]
    cofactor = 2 * (differencing * epoch.scale**2) @ differencing.T
    frequencies_hz = _frequencies_hz(epoch.satellite, epoch.code)
    delays = ionosphere_m * epoch.slant * (L1_HZ / frequencies_hz) ** 2
    delays = differencing @ (
        delays[:, None] * (epoch.satellite[:, None] == np.unique(epoch.satellite))
    )
    noise = np.kron(np.diag([np.hypot(*_CODE_M), np.hypot(*_PHASE_M)]) ** 2, cofactor)
    noise += np.kron([[1, -1], [-1, 1]], delays @ delays.T)
    geometry = differencing @ epoch.design
    wavelengths_m = np.diag(SPEED_OF_LIGHT_MPS / frequencies_hz[others])
    design = np.block([[geometry, 0 * wavelengths_m], [geometry, wavelengths_m]])
    observed_m = np.concatenate([differencing @ epoch.code_m, differencing @ epoch.phase_m])
    weighted = np.linalg.solve(noise, design).T
    covariance = np.linalg.inv(weighted @ design)
    solution = FloatSolution(
        (covariance @ weighted @ observed_m)[3:],
        covariance[3:, 3:],
        covariance[:3, :3],
        covariance[:3, 3:],
        epoch.satellite[others],
        frequencies_hz[others],
    )
    return solution, differencing @ epoch.cycles


def outcomes(epoch: Differences, names: str, ionosphere_m: float) -> list[int]:
    """For each of METHODS: 1 if all its integers are right, -1 if not, 0 if it refuses them."""
    solution, truth = float_solution(epoch, names, 0)
    cascade = ambiguity.resolve(**solution._asdict(), estimator="cascade", test=None)
    general = ambiguity.general_criterion(*solution[:4], candidates=1)
    plain = ambiguity.integer_least_squares(*solution[:2])
    weighted = ambiguity.integer_least_squares(*float_solution(epoch, names, ionosphere_m)[0][:2])
    chosen = cascade.values, *(found.candidates[0] for found in (general, weighted, plain))
    signs = [1 if np.array_equal(integers, truth) else -1 for integers in chosen]
    return [*signs, *(signs[-1] * (plain.ratio >= critical) for critical in (1.44, 2))]
