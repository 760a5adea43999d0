"""Refining a guess, against dense Gaussian algebra and against faults that were put in."""

import numpy as np
import pytest
from scipy.stats import multivariate_t

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import integers as constants
from rtk.engine.constants.integers import ACCEPTANCE, FAULTS
from rtk.engine.integers.ambiguities import AMBIGUITY
from rtk.engine.integers.candidates import find_candidates
from rtk.engine.integers.hypotheses import list_satellites, refine
from rtk.engine.integers.memory import continues
from rtk.engine.integers.scenarios import Scenario

SATELLITES, SIZE = 12, 24
WAVELENGTHS_M = np.tile([0.19, 0.244], SATELLITES)


def problem(seed=0, outlier=0.01):
    """Two bands of a dozen satellites whose integers are all 0, and a baseline that is 0."""
    rng, ambiguities = np.random.default_rng(seed), np.zeros(SIZE, AMBIGUITY)
    ambiguities["satellite"], ambiguities["group"] = np.arange(SIZE) // 2 + 1, np.arange(SIZE) % 2
    ambiguities["cycles_per_m"], ambiguities["outlier"] = 1 / WAVELENGTHS_M, outlier
    ambiguities["noise_cycles2"] = 0.02**2
    sights = rng.normal(size=(SATELLITES, 3))
    sights = (sights / np.linalg.norm(sights, axis=1)[:, None]).repeat(2, axis=0)
    geometry = np.vstack([sights / WAVELENGTHS_M[:, None], np.eye(4, 3)]) * 0.3
    covariance = geometry @ geometry.T + np.diag([0.02**2] * SIZE + [0, 0, 0, 1e-6])
    values = rng.multivariate_normal(np.zeros(SIZE + 4), covariance)
    covariance[:SIZE, :SIZE] += 900 * np.equal.outer(ambiguities["group"], ambiguities["group"])
    return Scenario(Estimate(values, covariance), SIZE, 0), ambiguities


def refined(scenario, ambiguities, guess=None):
    guess = np.zeros(SIZE) if guess is None else guess
    return refine(scenario, ambiguities, list_satellites(ambiguities), guess, 1.0)


def conditioned(state, held):
    slopes = np.linalg.solve(state.covariance[np.ix_(held, held)], state.covariance[held, SIZE:]).T
    covariance = state.covariance[SIZE:, SIZE:] - slopes @ state.covariance[held, SIZE:]
    return state.value[SIZE:] - slopes @ state.value[held], covariance


def test_the_geometry_is_the_gaussian_conditional():
    scenario, ambiguities = problem()
    best = refined(scenario, ambiguities)
    mean, covariance = conditioned(scenario.state, np.arange(SIZE))
    widening = max(best.variance_factor, ACCEPTANCE.least_factor)
    assert best.geometry.value == pytest.approx(mean, abs=1e-7)
    assert best.geometry.covariance == pytest.approx(covariance * widening, abs=1e-9)
    assert scenario.given(best.integers).value == pytest.approx(mean, abs=1e-7)


def test_each_fit_has_the_solution_without_its_satellite():
    scenario, ambiguities = problem()
    best = refined(scenario, ambiguities)
    for fit in best.fits:
        others = np.r_[: fit["first"], fit["end"] : SIZE]
        without_m = conditioned(scenario.state, others)[0][:3]
        assert best.geometry.value[:3] + fit["shift_m"] == pytest.approx(without_m, abs=1e-7)


def test_without_faults_the_evidence_is_students_density_of_the_double_differences(monkeypatch):
    monkeypatch.setattr(constants, "FAULTS", FAULTS._replace(half_cycle=0.0, quarter_cycle=0.0))
    scenario, ambiguities = problem(outlier=1e-12)
    differencing = np.eye(SIZE)[2:] - np.eye(SIZE)[np.arange(SIZE - 2) % 2]
    state = scenario.state.head(SIZE)
    shape = differencing @ state.covariance @ differencing.T
    density = multivariate_t(shape=shape, df=FAULTS.scale_freedom).logpdf(
        differencing @ state.value
    )
    assert refined(scenario, ambiguities).evidence == pytest.approx(density, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "cycles", [(0.5, 0.5), (0.25, 0.25), (0.0, 0.5), (0.37 / 0.19, 0.37 / 0.26)]
)
def test_faulty_satellites_are_left_out_and_do_not_pull(seed, cycles):
    scenario, ambiguities = problem(seed)
    scenario.state.value[[4, 5, 14, 15]] += cycles * 2
    best = refined(scenario, ambiguities)
    assert np.isnan(best.integers[[5, 15]]).all()
    assert not np.delete(best.integers, [4, 5, 14, 15]).any()
    assert np.linalg.norm(best.geometry.value[:3]) < 0.015


@pytest.mark.parametrize("halves", [False, True])
def test_the_best_proposal_leads_to_the_truth(halves):
    scenario, ambiguities = problem()
    scenario.state.value[[2, 3]] += 0.5 * halves
    candidates = find_candidates(scenario.state, ambiguities, np.arange(SIZE), 18, halves=halves)
    best = refined(scenario, ambiguities, candidates.guesses[candidates.evidence.argmax()])
    assert np.linalg.norm(best.geometry.value[:3]) < 0.015


def test_integers_continue_whatever_each_groups_offset():
    ambiguities, last = problem()[1], np.arange(SIZE, dtype=float)
    shifted = last + np.tile([3, -7], SATELLITES)
    shifted[[0, 5]] = np.nan, 99
    assert continues(shifted, last, ambiguities, 4)
    assert not continues(shifted + np.arange(SIZE) // 8, last, ambiguities, 4)
    assert not continues(np.where(last < 5, shifted, np.nan), last, ambiguities, 4)


def test_a_satellite_whose_delay_can_hide_a_cycle_on_each_band_is_left_out_if_asked():
    scenario, ambiguities = problem()
    scenario.state.covariance[:2, :2] += 0.7**2
    given = scenario, ambiguities, list_satellites(ambiguities), np.zeros(SIZE), 1.0
    assert np.isfinite(refine(*given).integers).all()
    partial = refine(*given, FAULTS.other_integers)
    assert np.flatnonzero(np.isnan(partial.integers)).tolist() == [0, 1]


def test_where_a_delay_could_hide_a_shift_a_good_fit_does_not_rule_it_out():
    scenario, ambiguities = problem()
    scenario.state.covariance[:2, :2] += 0.2**2

    def fault_probability(delay_m):
        scenario.delay_m = delay_m
        fits = refined(scenario, ambiguities).fits
        return fits["fault_probability"][fits["first"] == 0].item()

    # Each of the two quarter shifts has a prior of 0.002 here, and half the likelihood of none.
    assert fault_probability(0.04) - fault_probability(0.0) > 0.001
