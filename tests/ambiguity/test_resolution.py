from typing import get_args

import numpy as np
import pytest

from rtk import ambiguity
from rtk.ambiguity import critical, resolve
from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.resolution import Method, resolve_basis
from tests.ambiguity.problems import (
    EXAMPLE,
    baseline_model,
    brute_force,
    draw,
    norms_of,
    random_problem,
)

FIXING = "partial", "least-squares", "bootstrapping", "rounding", "general", "cascade"
TESTS = get_args(critical.Test)
RESIDUALS = {"float_norm": 4.0, "redundancy": 5}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("estimator", FIXING)
def test_every_method_fixes_a_strong_model_and_refuses_a_weak_one(estimator, test):
    truth = np.arange(30) * 1001
    for model, strong in ((baseline_model(10, 3), True), (baseline_model(10, 3, 30, 0.05), False)):
        floats = truth + draw(model["covariance"], 1)
        result = resolve(floats, **model, **RESIDUALS, estimator=estimator, test=test)
        assert result.accepted == strong
        assert np.array_equal(result.values, truth) == strong


@pytest.mark.parametrize("seed", range(8))
def test_the_statistics_follow_their_definitions(seed):
    floats, covariance = random_problem(seed, 3, adop=0.25)
    integers, norms = brute_force(floats, covariance, 80)
    step = integers[1] - integers[0]
    along = step @ np.linalg.solve(covariance, floats - integers[0])
    expected = {
        "ratio": norms[1] / norms[0],
        "f-ratio": (4 + norms[1]) / (4 + norms[0]),
        "difference": norms[1] - norms[0],
        "projector": abs(along) / np.sqrt(norms_of(step, covariance)),
        "optimal": np.exp((norms[0] - norms) / 2).sum(),
    }
    for test, statistic in expected.items():
        below, above = (
            resolve(
                floats,
                covariance,
                estimator="least-squares",
                test=test,
                critical_value=statistic * factor,
                **RESIDUALS,
            )
            for factor in (0.999, 1.001)
        )
        assert below.statistic == pytest.approx(statistic)
        assert above.accepted == (test in ("projector", "optimal")) == (not below.accepted)


def test_partial_fixing_leaves_out_the_weak_ambiguity():
    result = resolve([3.4, 7.02, -1.05], np.diag([1, 0.001, 0.002]))
    assert result.accepted
    assert result.combinations.tolist() == [[0, 1, 0], [0, 0, 1]]
    assert result.values.tolist() == [7, -1]


def test_partial_fixing_takes_the_largest_subset_that_reaches_the_success_rate():
    covariance = baseline_model(5, 2, code_m=1.5, phase_m=0.004)["covariance"]
    sizes = set()
    for rate in (0.5, 0.9, 0.97, 0.99):
        size = len(resolve(draw(covariance, 0), covariance, success_rate=rate).values)
        rates = [ambiguity.bootstrapped_success_rate(covariance, size=m) for m in range(1, 11)]
        assert size == np.count_nonzero(np.array(rates) >= rate)
        sizes.add(size)
    assert len(sizes) > 1


def test_nothing_is_accepted_without_a_subset_an_estimator_or_enough_steps():
    for result in (resolve(*EXAMPLE), resolve([0.0], [[0.001]], estimator="none")):
        assert (result.accepted, len(result.values)) == (False, 0)
    for limit in (1, 3):
        result = resolve(np.zeros(3), 0.001 * np.eye(3), step_limit=limit, test=None)
        assert not result.accepted
        assert not result.complete


def test_whole_numbers_do_not_pass_a_test_that_accepts_nothing():
    assert not resolve(np.zeros(3), 9 * np.eye(3), estimator="least-squares").accepted


@pytest.mark.parametrize("test", TESTS)
def test_a_choice_that_least_squares_beats_is_refused_unless_untested(test):
    floats, covariance = [0.45, 0.55], 0.001 * np.array([[1, 0.45], [0.45, 1.1]])
    tested = resolve(floats, covariance, estimator="rounding", test=test, **RESIDUALS)
    assert tested.values.tolist() == [0, 1]
    assert tested.ratio < 1
    assert not tested.accepted
    assert resolve(floats, covariance, estimator="rounding", test=None).accepted


def test_each_estimator_gives_what_its_own_function_gives():
    model = baseline_model(4, 2, code_m=1)
    covariance, own, cross = list(model.values())[:3]
    for seed in range(10):
        floats = draw(covariance, seed)
        general = ambiguity.general_criterion(floats, covariance, own, cross)
        expected = {
            "rounding": ambiguity.integer_rounding(floats, covariance),
            "bootstrapping": ambiguity.integer_bootstrapping(floats, covariance),
            "general": general.candidates[0],
            "bie": ambiguity.best_integer_equivariant(floats, covariance).ambiguities,
        }
        for estimator, values in expected.items():
            result = resolve(floats, **model, estimator=estimator, test=None, step_limit=4_000_000)
            assert result.values == pytest.approx(values)
            assert result.accepted == (estimator != "bie")


def test_the_cascade_keeps_the_wide_lanes_where_the_narrow_lane_is_out_of_reach():
    bands_hz = ambiguity.CASCADES["galileo"].frequencies_hz
    pair = ambiguity.geometry_free_covariance(bands_hz, ionosphere_sigma_m=np.inf, epochs=60)
    covariance, truth = np.kron(np.eye(2), pair), np.array([5, 9, -4, 100, 20, 3])
    result = resolve(
        truth + draw(covariance, 0),
        covariance,
        estimator="cascade",
        groups=[7, 7, 7, 2, 2, 2],
        frequencies_hz=bands_hz * 2,
    )
    assert result.accepted
    assert len(result.values) == 4
    assert not result.combinations.sum(axis=1).any()
    assert np.array_equal(result.values, result.combinations @ truth)


def test_an_untested_cascade_on_one_pair_is_cir():
    bands_hz, transform = ambiguity.CASCADES["cir"]
    covariance = ambiguity.geometry_free_covariance(bands_hz, code_sigma_m=1)
    for floats in draw(covariance, 0, 20):
        result = resolve(
            floats,
            covariance,
            estimator="cascade",
            test=None,
            groups=[0] * 3,
            frequencies_hz=bands_hz,
        )
        expected = ambiguity.integer_bootstrapping(floats, covariance, transform)
        assert np.array_equal(result.values, expected)


@pytest.mark.parametrize("estimator", ["partial", "bootstrapping", "bie"])
def test_the_unchecked_path_accepts_nothing_from_nan(estimator):
    basis = find_basis(0.001 * np.eye(2))
    assert not resolve_basis(np.array([0, np.nan]), basis, Method(estimator=estimator)).accepted


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "best"}, "estimator must be one of"),
        ({"test": "w"}, "test must be one of"),
        ({"failure_rate": 1}, "failure rate must be"),
        ({"success_rate": 99}, "success rate must be"),
        ({"critical_value": np.nan}, "critical value must be"),
        ({"estimator": "general"}, "needs parameter_covariance"),
        ({"estimator": "cascade"}, "needs groups"),
        ({"estimator": "cascade", "groups": [1] * 3, "frequencies_hz": [1575.42] * 3}, "hertz"),
        ({"test": "f-ratio"}, "float_norm and redundancy"),
        ({"parameter_covariance": [[1]], "cross_covariance": np.ones((3, 1))}, "a row for each"),
        ({"parameter_covariance": [[1]], "cross_covariance": [9, 0, 0]}, "joint covariance"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        resolve(*EXAMPLE, **arguments)
