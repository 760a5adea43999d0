import numpy as np
import pytest
from scipy import optimize, stats

from rtk.ambiguity import critical_value
from tools import generate_critical_values as generator


@pytest.mark.parametrize(("bootstrapped", "rate"), [(1e-4, 1e-6), (0.01, 0.001), (0.2, 0.01)])
def test_for_one_ambiguity_generator_and_table_give_the_exact_value_or_just_above(
    bootstrapped, rate
):
    sigma = 0.5 / stats.norm.isf(bootstrapped / 2)

    def excess_failure(reach):
        wrong = np.arange(1, 5)
        masses = stats.norm.sf((wrong - reach) / sigma) - stats.norm.sf((wrong + reach) / sigma)
        return 2 * masses.sum() - rate

    reach = optimize.brentq(excess_failure, 0, 0.5)
    exact = (1 / reach - 1) ** 2
    drawn = generator.simulate(1, bootstrapped, 200_000, np.random.default_rng(0))
    excess = generator.lowest_scores(drawn.difference / drawn.best_norm, drawn.failure)
    generated = 1 + excess[generator.FAILURE_RATES.tolist().index(rate)]
    assert exact <= generated <= 1.05 * exact
    assert exact <= critical_value("ratio", 1, bootstrapped, rate) <= 1.05 * exact


def test_values_are_rounded_towards_the_strict_side():
    assert [generator.spell(score) for score in (1.231, -1.239, np.inf)] == ["1.24", "1.23", "-"]
