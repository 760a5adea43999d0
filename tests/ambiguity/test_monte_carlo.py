import numpy as np
import pytest
from scipy import stats

from rtk.ambiguity import simulate_critical_value, simulate_rates


def test_the_three_rates_of_a_scalar_ratio_test_are_those_of_its_interval():
    # A ratio of 4 accepts what lies within a third of a cycle of an integer.
    rates = simulate_rates([[0.16]], test="ratio", critical_value=4, confidence=0.999)
    near = [np.ptp(stats.norm.cdf([z - 1 / 3, z + 1 / 3], scale=0.4)) for z in range(4)]
    success, failure = near[0], 2 * sum(near[1:])
    assert rates.success.lower < success < rates.success.upper
    assert rates.failure.lower < failure < rates.failure.upper
    assert rates.undecided.lower < 1 - success - failure < rates.undecided.upper


@pytest.mark.parametrize("variance", [0.001, 0.1])
def test_the_intervals_are_exact_and_the_runs_repeat(variance):
    rates = simulate_rates([[variance]], samples=500, seed=3)
    assert rates == simulate_rates([[variance]], samples=500, seed=3)
    for rate in (rates.success, rates.failure):
        expected = stats.binomtest(round(rate.value * 500), 500).proportion_ci()
        assert rate[1:] == pytest.approx(tuple(expected))


def test_unfinished_searches_are_counted_as_undecided():
    rates = simulate_rates(0.01 * np.eye(4), samples=50, step_limit=4)
    assert (rates.incomplete, rates.undecided.value, rates.success.value) == (50, 1, 0)


def test_a_strong_model_needs_no_threshold():
    assert simulate_critical_value([[0.001]]) == 1


def test_requests_that_cannot_be_met_are_named():
    with pytest.raises(ValueError, match="at least 10000000 samples"):
        simulate_critical_value([[1]], failure_rate=1e-6)
    with pytest.raises(ValueError, match="both a test and its critical value"):
        simulate_rates([[1]], test="ratio")
    with pytest.raises(ValueError, match="defined for least squares"):
        simulate_rates([[1]], estimator="rounding", test="ratio", critical_value=2)
