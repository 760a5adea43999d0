"""The covariance of the delays, against pierce points that are found by plain trigonometry."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.errors import ATMOSPHERE, IONOSPHERE_OWN_SHARES
from rtk.engine.errors.delay_prior import DelayPrior
from rtk.engine.errors.variances import VARIANCE
from rtk.engine.pairing.differences import DIFFERENCE

EARTH_M, SHELL_M, SIGMA_M = 6371e3, 6721e3, 0.1


def prior(elevations_deg, azimuths_deg, lower_at_base_deg=0.0, length_m=200e3, sigma_m=SIGMA_M):
    count = len(elevations_deg)
    rows = np.zeros(count, DIFFERENCE)
    rows["elevation_rad"], rows["azimuth_rad"] = np.radians([elevations_deg, azimuths_deg])
    rows["base_elevation_rad"] = rows["elevation_rad"] - np.radians(lower_at_base_deg)
    weighted = SimpleNamespace(
        pair=SimpleNamespace(rows=rows),
        length_m=length_m,
        variances=np.zeros(count, VARIANCE),
        ionosphere=SimpleNamespace(
            sigmas_m=np.full(len(IONOSPHERE_OWN_SHARES), sigma_m), widest_m2=1.0
        ),
    )
    return DelayPrior(weighted, np.arange(count))


def zenith_at_shell_rad(elevation_deg):
    return math.asin(EARTH_M / SHELL_M * math.cos(math.radians(elevation_deg)))


def test_rays_share_less_the_further_apart_they_pierce_the_shell():
    covariance = prior([90, 30, 30], [0, 70, 250]).covariance(0)
    reach_m = SHELL_M * (math.radians(60) - zenith_at_shell_rad(30))
    apart = np.array([[0, 1, 1], [1, 0, 2], [1, 2, 0]]) * reach_m / ATMOSPHERE.field_m
    own = IONOSPHERE_OWN_SHARES[0]
    expected = SIGMA_M**2 * ((1 - own) * np.exp(-(apart**2)) + own * np.eye(3))
    assert covariance == pytest.approx(expected, rel=0.02)


def test_in_a_storm_they_share_nothing():
    covariance = prior([60, 62], [10, 12]).covariance(len(IONOSPHERE_OWN_SHARES) - 1)
    assert covariance == pytest.approx(SIGMA_M**2 * np.eye(2))


def test_nor_do_they_share_what_fine_structure_explains():
    covariance = prior([60, 62], [10, 12], length_m=5e3, sigma_m=0.005).covariance(0)
    assert covariance == pytest.approx(0.005**2 * np.eye(2))


def test_a_far_base_keeps_part_of_the_models_own_error():
    added_m2 = prior([20], [0], 4.0).covariance(0) - prior([20], [0]).covariance(0)
    share = math.cos(zenith_at_shell_rad(20)) / math.cos(zenith_at_shell_rad(16)) - 1
    assert added_m2.item() == pytest.approx((share * ATMOSPHERE.model_error_m) ** 2, rel=0.02)


def test_a_levels_likelihood_is_a_ratio_of_normal_densities():
    own, values_m = prior([90, 60, 20], [0, 70, 250]), np.array([0.05, 0.08, -0.1])
    covariance_m2, mimic_m2 = 1e-3 * (np.eye(3) + 0.5), ATMOSPHERE.mimic_m**2 * np.eye(3)
    expected = [
        multivariate_normal(cov=prior_m2 + mimic_m2 + covariance_m2).logpdf(values_m)
        - multivariate_normal(cov=prior_m2 + mimic_m2 + np.eye(3)).logpdf(np.zeros(3))
        for prior_m2 in map(own.covariance, range(len(IONOSPHERE_OWN_SHARES)))
    ]
    assert own.log_likelihoods(Estimate(values_m, covariance_m2)) == pytest.approx(expected)
