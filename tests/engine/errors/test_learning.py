"""The stochastic model finds the errors that were put in."""

from dataclasses import replace

import numpy as np
import pytest

from rtk.engine.errors.strength import Strength
from rtk.engine.errors.variance_component import VarianceComponent
from rtk.simulation.scenario import Scenario
from tests.engine import rig


def learnt(band, residuals, window_s=5.0):
    """The factors of each column, averaged over the second half."""
    component, keys = VarianceComponent(64, band, window_s), np.arange(residuals.shape[1])
    factors = []
    for time_s, row in enumerate(residuals):
        component.learn(keys, row, np.ones(len(keys)), float(time_s), 1.0)
        factors.append(component.factors(keys))
    return np.mean(factors[len(factors) // 2 :], axis=0)


@pytest.mark.parametrize("band", ["all", "fast", "slow"])
def test_each_signal_gets_its_own_variance(band):
    variances = np.array([1.0] * 8 + [25.0])
    residuals = np.random.default_rng(0).normal(size=(2000, 9)) * np.sqrt(variances)
    assert learnt(band, residuals) == pytest.approx(variances, rel=0.35)


def test_an_error_that_lasts_stays_in_the_mean_and_a_white_one_leaves_it():
    residuals = np.random.default_rng(0).normal(size=(2000, 2)) * [3, 0] + [0, 3]
    white, lasting = learnt("mean", residuals)
    assert white < 9 / 4
    assert lasting == pytest.approx(9, rel=0.15)


def attenuation(change):
    rows = rig.pairs(rig.simulated(duration_s=2))[-1].rows.copy()
    change(rows)
    return rows, Strength().measure(rows, 1.0, 1.0)


def test_a_receivers_offset_in_cn0_changes_nothing():
    lowered = attenuation(rig.adding("cn0_dbhz", -15))[1]["attenuation"]
    assert lowered == pytest.approx(attenuation(lambda rows: None)[1]["attenuation"])


@pytest.mark.parametrize("cn0_dbhz", [np.nan, 45.0])
def test_without_a_telling_cn0_the_elevation_stands_in(cn0_dbhz):
    def flatten(rows):
        rows["cn0_dbhz"] = rows["base_cn0_dbhz"] = cn0_dbhz

    rows, strengths = attenuation(flatten)
    assert not strengths["fade_db"].any()
    assert (np.diff(strengths["attenuation"][rows["elevation_rad"].argsort()]) <= 0).all()
    assert strengths["attenuation"].max() > 3 * strengths["attenuation"].min()


@pytest.mark.parametrize("ppm", [1.0, 4.0, 15.0])
def test_the_status_gives_the_ionospheres_level_within_a_factor_of_two(ppm):
    steps = rig.simulated(duration_s=240, baseline_m=15_000, ionosphere_ppm=ppm, bands=3)
    assert ppm / 2 <= rig.run(steps)[-1].status.ionosphere_mm_per_km <= 2 * ppm


def test_near_the_base_the_level_is_unknown():
    assert rig.run(rig.simulated(baseline_m=50))[-1].status.ionosphere_mm_per_km is None


def test_noisier_receivers_get_a_larger_sigma_at_the_same_cn0():
    def sigma_m(factor):
        rover = replace(
            Scenario().rover, phase_noise_m=factor / 1000, phase_multipath_m=factor / 700
        )
        outcome = rig.run(rig.simulated(duration_s=120, baseline_m=50, rover=rover))[-1]
        rig.assert_all_fixed([outcome])
        return np.linalg.norm(outcome.solution.sigma_enu_m)

    assert sigma_m(5) > 1.5 * sigma_m(1)
