from datetime import date

import numpy as np
import pytest

from rtk.ambiguity import decorrelate
from rtk.ambiguity.bootstrapping import failure_rates
from rtk.simulation.bands import lay_out
from rtk.simulation.constellation import GLONASS_CHANNELS
from rtk.simulation.planning.plan import Plan
from rtk.simulation.planning.precision import ambiguity_covariance
from rtk.simulation.scenario import Place

TWO_AT_ZENITH = np.array([[[0.0, 0.0, 1.0]] * 2])


def covariance_for(directions, counts, **settings):
    plan = Plan(place=Place(), day=date(2025, 6, 2), systems="G", **settings)
    satellites = np.arange(1, directions.shape[1] + 1)
    channels = lay_out(satellites, plan.tracked_signals(), GLONASS_CHANNELS)
    return ambiguity_covariance(plan, channels, directions, np.array(counts, float))


def success_rate(covariance):
    return 1 - failure_rates(decorrelate(covariance).conditional_variances)[-1]


@pytest.mark.parametrize(
    ("bands", "code_sigma_m", "epochs", "expected"),
    [
        # Teunissen, Joosten and Odijk, section 4.1, recomputed to four places.
        (1, 0.1, 12, 0.9005), (1, 0.1, 50, 0.9992), (2, 0.1, 1, 0.9963), (2, 0.15, 2, 0.9992),
        (2, 0.3, 4, 0.9992),
        (3, 0.3, 1, 0.980),  # Teunissen, Joosten and Tiberius, table 4
    ],
)  # fmt: skip
def test_published_geometry_free_rates(bands, code_sigma_m, epochs, expected):
    settings = {"model": "geometry-free", "bands": bands, "code_sigma_m": code_sigma_m}
    covariance = covariance_for(TWO_AT_ZENITH, [epochs], baseline_m=0, **settings)
    assert success_rate(covariance) == pytest.approx(expected, abs=5e-4 if bands == 3 else 6e-5)


def test_a_long_baseline_tends_to_the_published_rate_for_an_unknown_ionosphere():
    settings = {"model": "geometry-free", "bands": 3, "ionosphere_ppm": 100}
    covariance = covariance_for(TWO_AT_ZENITH, [1], baseline_m=500_000, **settings)
    assert success_rate(covariance) == pytest.approx(0.056, abs=5e-4)  # the same table


@pytest.mark.parametrize("mode", ["static", "kinematic"])
def test_geometry_based_equals_least_squares_on_double_differences(mode):
    random = np.random.default_rng(3)
    count, epochs = 6, 3
    directions = random.uniform([-1, -1, 0.3], 1, (count, 3)) + random.normal(
        0, 0.01, (3, count, 3)
    )
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    difference = np.hstack([-np.ones((count - 1, 1)), np.eye(count - 1)])
    normal = 0
    for epoch, toward in enumerate(directions):
        variances = 2 * 10 ** (1.2 * (1 - toward[:, 2]))
        weight = np.linalg.inv(difference @ np.diag(variances) @ difference.T)
        which = np.eye(epochs)[epoch] if mode == "kinematic" else [1]
        geometry = np.kron(which, difference @ toward)
        for wavelength_m, sigma_m in ((299.792458 / 1575.42, 0.003), (0, 0.3)):
            design = np.hstack([wavelength_m * np.eye(count - 1), geometry])
            normal = normal + design.T @ weight @ design / sigma_m**2
    covariance = covariance_for(directions, [1] * epochs, bands=1, baseline_m=0, mode=mode)
    assert covariance == pytest.approx(np.linalg.inv(normal)[: count - 1, : count - 1], rel=1e-6)


def test_a_satellite_that_has_set_adds_nothing():
    directions = np.concatenate([TWO_AT_ZENITH, [[[0, 0, 1], [1, 0, 0]]]])
    alone = covariance_for(TWO_AT_ZENITH, [1], model="geometry-free")
    assert covariance_for(directions, [1, 50], model="geometry-free") == pytest.approx(alone)


def test_three_satellites_give_no_position():
    assert covariance_for(np.array([[[0.6, 0, 0.8], [0, 0.6, 0.8], [0, 0, 1]]]), [1]) is None
