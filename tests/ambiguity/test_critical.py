from typing import get_args

import numpy as np
import pytest

from rtk import ambiguity
from rtk.ambiguity import critical, critical_value
from rtk.engine.constants.integers import SEARCH
from tests.ambiguity.problems import baseline_model, random_problem
from tools import check_critical_values

TESTS = get_args(critical.Test)
TESTED_BY_ENGINE = SEARCH.core_with_ionosphere
MODELS = {
    "one": [[0.06]],
    "correlated": random_problem(0, 4, adop=0.18)[1],
    "uneven": np.diag([0.07, 0.03, 0.03, 0.02, 0.02, 0.02, 0.001]),
    "flat": 0.025 * np.eye(20),
    "baseline": baseline_model(8, 1, code_m=0.6)["covariance"],
}


def table_value(test, covariance, failure_rate):
    bootstrapped = 1 - ambiguity.bootstrapped_success_rate(covariance)
    return critical_value(test, len(covariance), bootstrapped, failure_rate, redundancy=6)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("model", MODELS)
def test_the_table_keeps_the_failure_rate_and_still_accepts(model, test):
    value = table_value(test, MODELS[model], 0.005)
    rates = ambiguity.simulate_rates(
        MODELS[model], test=test, critical_value=value, redundancy=6, samples=30_000
    )
    assert value != critical.ACCEPT_ALL[test]
    assert rates.failure.lower <= 0.005
    # Only a lone weak ambiguity needs the projector's strict value, but the table cannot tell.
    assert rates.success.value > (0 if test == "projector" else 0.1)


@pytest.mark.parametrize("case", ["forest-morning", "biscay-22km", "walk"])
def test_the_table_keeps_the_failure_rate_on_real_covariances(shared, case):
    covariances = list(check_critical_values.weak_covariances(shared / "cases" / case, 0.001))
    assert covariances
    for covariance in covariances:
        rates = check_critical_values.rates(covariance, "ratio", 0.001, 20_000)
        assert rates.failure.lower <= 0.001
        if len(covariance) > TESTED_BY_ENGINE:  # the ratio has no power on so many weak ones
            core = covariance[:TESTED_BY_ENGINE, :TESTED_BY_ENGINE]
            rates = check_critical_values.rates(core, "ratio", 0.001, 20_000)
            assert rates.failure.lower <= 0.001
        assert rates.success.value > 0


@pytest.mark.parametrize("size", [1, 10, 30])
def test_the_table_is_nearly_tight_for_equal_independent_ambiguities(size):
    covariance = {1: 0.06, 10: 0.03, 30: 0.022}[size] * np.eye(size)
    value = table_value("ratio", covariance, 0.01)
    rates = ambiguity.simulate_rates(covariance, test="ratio", critical_value=value, samples=20_000)
    assert rates.failure.value > 0.004
    assert rates.failure.lower <= 0.01


@pytest.mark.parametrize("test", TESTS)
def test_a_weaker_model_never_gets_a_milder_value(test):
    sign = -1 if test in ("projector", "optimal") else 1
    for dimension in (1, 7, 100, 500):
        for rate in (1e-6, 0.001, 0.003, 0.2):
            values = [critical_value(test, dimension, p, rate) for p in np.geomspace(1e-7, 1, 90)]
            strictness = (sign * np.array(values)).tolist()
            assert strictness == sorted(strictness)
            assert (values[0], values[-1]) == (
                critical.ACCEPT_ALL[test],
                critical.ACCEPT_NONE[test],
            )


def test_beyond_the_table_only_the_success_rate_can_accept():
    assert critical_value("ratio", 10, 1e-4, 1e-9) == np.inf
    assert critical_value("ratio", 10, 1e-10, 1e-9) == 1
    assert critical_value("ratio", 5000, 0.01) == np.inf


@pytest.mark.parametrize(
    "arguments", [("w", 3, 0.1), ("ratio", 0, 0.1), ("ratio", 3, np.nan), ("ratio", 3, 0.1, 0)]
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be|give a"):
        critical_value(*arguments)
