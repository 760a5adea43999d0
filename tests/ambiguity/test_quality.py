import itertools

import numpy as np
import pytest
from scipy import stats

from rtk import ambiguity
from rtk.ambiguity.bootstrapping import failure_rates
from tests.ambiguity.problems import baseline_model, brute_force, draw, random_problem


@pytest.mark.parametrize("seed", range(10))
def test_the_rates_are_in_order_and_the_bounds_enclose_them(seed):
    covariance = random_problem(seed, 2 + seed % 5, adop=0.25)[1]
    rounding, bootstrapping, least_squares = (
        ambiguity.simulate_rates(covariance, estimator=name, confidence=0.9999).success
        for name in ("rounding", "bootstrapping", "least-squares")
    )
    assert rounding.value <= bootstrapping.value + 5e-4 <= least_squares.value + 1e-3
    exact, by_adop = (
        ambiguity.bootstrapped_success_rate(covariance),
        ambiguity.adop_bounds(covariance),
    )
    for rate, (lower, upper) in (
        (rounding, ambiguity.rounding_bounds(covariance)),
        (bootstrapping, (exact, exact)),
        (bootstrapping, (0, by_adop.bootstrapping)),
        (least_squares, (exact, by_adop.least_squares)),
        (least_squares, ambiguity.eigenvalue_bounds(covariance)),
        (least_squares, ambiguity.minimum_distance_bounds(covariance)),
    ):
        assert lower <= rate.upper
        assert rate.lower <= upper


def test_the_estimators_differ_clearly_without_decorrelation():
    covariance = baseline_model(4, 2, code_m=0.1)["covariance"]
    rounding, bootstrapping, least_squares = (
        ambiguity.simulate_rates(
            covariance, estimator=name, transform=np.eye(8), samples=5000
        ).success
        for name in ("rounding", "bootstrapping", "least-squares")
    )
    assert rounding.upper < bootstrapping.lower < bootstrapping.upper < least_squares.lower


def test_in_one_dimension_every_bound_is_the_exact_rate():
    exact = 2 * stats.norm.cdf(0.5 / 0.3) - 1
    for bounds in (
        ambiguity.rounding_bounds,
        ambiguity.adop_bounds,
        ambiguity.eigenvalue_bounds,
        ambiguity.minimum_distance_bounds,
    ):
        assert bounds([[0.09]]) == pytest.approx((exact, exact))


def test_the_bounds_of_a_diagonal_covariance_follow_their_formulas():
    covariance = np.diag([0.01, 0.04])
    narrow, wide = 2 * stats.norm.cdf([5, 2.5]) - 1
    assert ambiguity.adop(covariance) == pytest.approx(0.02**0.5)
    assert ambiguity.elongation(covariance) == pytest.approx(2)
    assert ambiguity.search_volume(covariance, 9) == pytest.approx(np.pi * 0.3 * 0.6)
    assert ambiguity.eigenvalue_bounds(covariance) == pytest.approx((wide**2, narrow**2))
    in_ball, in_unit_disc = stats.chi2.cdf([2.5**2, 1 / (np.pi * 0.02)], 2)
    assert ambiguity.minimum_distance_bounds(covariance) == pytest.approx((in_ball, wide))
    assert ambiguity.adop_bounds(covariance).least_squares == pytest.approx(in_unit_disc)


def test_the_volume_is_about_the_number_of_candidates():
    floats, covariance = random_problem(0, 3, adop=1)
    count = len(brute_force(floats, covariance, 40)[1])
    assert ambiguity.search_volume(covariance, 40) == pytest.approx(count, rel=0.03)


def test_the_mass_function_matches_the_frequencies_of_bootstrapping():
    covariance = np.array([[0.3, 0.21], [0.21, 0.25]])
    drawn = [
        tuple(ambiguity.integer_bootstrapping(a, covariance)) for a in draw(covariance, 0, 3000)
    ]
    errors = list(itertools.product(range(-4, 5), repeat=2))
    masses = [ambiguity.bootstrapped_probability(error, covariance) for error in errors]
    assert sum(masses) == pytest.approx(1)
    assert masses == pytest.approx([drawn.count(error) / 3000 for error in errors], abs=0.025)


def test_tiny_failure_rates_keep_their_digits():
    assert failure_rates(np.full(3, 0.0025))[-1] == pytest.approx(6 * stats.norm.sf(10), abs=1e-29)


def test_an_unfinished_search_gives_no_bound():
    with pytest.raises(ValueError, match="step limit"):
        ambiguity.minimum_distance_bounds(np.eye(4), step_limit=5)
