import numpy as np
import pytest

from rtk import ambiguity
from rtk.ambiguity import integer_least_squares
from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.search import search
from tests.ambiguity.problems import (
    EXAMPLE,
    baseline_model,
    brute_force,
    draw,
    norms_of,
    random_problem,
    random_unimodular,
)


@pytest.mark.parametrize("seed", range(60))
def test_the_search_equals_brute_force(seed):
    floats, covariance = random_problem(seed, adop=(0.1, 0.3, 1.0)[seed % 3])
    found = integer_least_squares(floats, covariance, 1 + seed % 9)
    integers, norms = brute_force(floats, covariance, found.norms[-1] * 1.001)
    assert found.complete
    assert np.array_equal(found.candidates, integers[: 1 + seed % 9])
    assert found.norms == pytest.approx(norms[: 1 + seed % 9])


@pytest.mark.parametrize("seed", range(15))
def test_the_candidates_within_a_bound_equal_brute_force(seed):
    floats, covariance = random_problem(seed, adop=0.5)
    found = ambiguity.candidates_within(floats, covariance, 12, most=5000)
    assert found.complete
    assert np.array_equal(found.candidates, brute_force(floats, covariance, 12)[0])


def test_a_bound_may_hold_no_candidate_or_too_many():
    assert ambiguity.candidates_within(*EXAMPLE, 0.1).candidates.shape == (0, 3)
    assert ambiguity.candidates_within(*EXAMPLE, 1, most=6).complete
    crowded = ambiguity.candidates_within(*EXAMPLE, 1, most=5)
    assert (len(crowded.norms), crowded.complete) == (5, False)


@pytest.mark.parametrize("seed", range(20))
def test_least_squares_is_invariant_under_transformations_and_shifts(seed):
    floats, covariance = random_problem(seed, 6)
    transform = random_unimodular(6, seed)
    shift = np.random.default_rng(seed).integers(-1000, 1000, 6)
    plain = integer_least_squares(floats, covariance, 3)
    moved = integer_least_squares(
        transform @ floats + shift, transform @ covariance @ transform.T, 3
    )
    assert np.array_equal(moved.candidates, plain.candidates @ transform.T + shift)
    assert moved.norms == pytest.approx(plain.norms, rel=1e-5)


def test_a_billion_cycles_cost_no_precision():
    covariance = baseline_model(8, 2)["covariance"]
    shift = np.random.default_rng(0).integers(-(10**9), 10**9, 16)
    large = draw(covariance, 0) + shift
    near, far = (integer_least_squares(floats, covariance) for floats in (large - shift, large))
    assert np.array_equal(far.candidates, near.candidates + shift)
    assert np.array_equal(far.norms, near.norms)
    assert np.array_equal(ambiguity.integer_bootstrapping(large, covariance), shift)
    assert np.array_equal(ambiguity.resolve(large, covariance).values, shift)


@pytest.mark.parametrize("limit", [1, 3, 5])
def test_a_search_that_reaches_its_limit_says_so(limit):
    found = integer_least_squares(*EXAMPLE, step_limit=limit)
    assert not found.complete
    assert found.norms == pytest.approx(norms_of(EXAMPLE[0] - found.candidates, EXAMPLE[1]))


def test_the_second_best_of_150_ambiguities_is_found_within_the_real_time_limit():
    covariance = baseline_model(50, 3, phase_m=0.008)["covariance"]
    basis = find_basis(covariance)
    for seed in range(10):
        floats = draw(covariance, seed)
        found = search(basis.combinations @ floats, basis.lower, basis.variances)
        assert found.complete
        assert found.norms[0] <= norms_of(floats, covariance) + 1e-6 < 220
        assert found.norms[0] < found.norms[1]


def test_whole_float_ambiguities_have_an_infinite_ratio():
    assert integer_least_squares([1, 2], np.eye(2)).ratio == np.inf


def test_column_vectors_and_scalars_are_understood():
    assert integer_least_squares(np.c_[EXAMPLE[0]], EXAMPLE[1], 1).candidates.tolist() == [
        [5, 3, 4]
    ]
    assert integer_least_squares(-2.7, 0.1).candidates.tolist() == [[-3], [-2]]


@pytest.mark.parametrize("seed", range(15))
def test_bootstrapping_and_rounding_follow_their_definitions(seed):
    floats, covariance = random_problem(seed, 5, adop=0.6)
    values, matrix = floats.copy(), covariance.copy()
    for k in range(5):
        gain = matrix[k] / matrix[k, k]
        values -= gain * (values[k] - round(values[k]))
        matrix -= np.outer(gain, matrix[k])
    assert ambiguity.integer_bootstrapping(floats, covariance, np.eye(5)) == pytest.approx(values)
    transform = ambiguity.decorrelate(covariance).transform
    rounded = ambiguity.integer_rounding(floats, covariance)
    assert np.array_equal(transform @ rounded, np.rint(transform @ floats))


@pytest.mark.parametrize("seed", range(15))
def test_the_general_criterion_minimises_da_plus_db(seed):
    values, joint = random_problem(seed, 5, adop=0.6)
    floats, covariance, cross, own = values[:3], joint[:3, :3], joint[3:, :3], joint[3:, 3:]
    found = ambiguity.general_criterion(floats, covariance, own, cross, 3)
    integers, da = brute_force(floats, covariance, found.norms[-1] * 1.001)
    total = da + norms_of((floats - integers) @ np.linalg.solve(covariance, cross.T), own)
    assert np.array_equal(found.candidates, integers[np.argsort(total)[:3]])
    assert found.norms == pytest.approx(np.sort(total)[:3])


@pytest.mark.parametrize("seed", range(10))
def test_the_equivariant_estimate_is_the_weighted_mean_of_all_integers(seed):
    floats, covariance = random_problem(seed, 3, adop=0.35)
    integers, norms = brute_force(floats, covariance, 70)
    weights = np.exp(-norms / 2)
    estimate = ambiguity.best_integer_equivariant(floats + 7, covariance)
    assert estimate.complete
    assert estimate.ambiguities - 7 == pytest.approx(np.average(integers, 0, weights), abs=1e-5)
    spread = np.cov(integers.T, aweights=weights, bias=True)
    assert estimate.covariance == pytest.approx(spread, abs=1e-4)


def test_the_equivariant_estimate_has_the_smallest_mean_squared_error():
    covariance = random_problem(3, 3, adop=0.27)[1]
    floats = draw(covariance, 0, 1000)
    estimators = (
        lambda a: ambiguity.best_integer_equivariant(a, covariance, step_limit=100_000).ambiguities,
        lambda a: integer_least_squares(a, covariance).candidates[0],
        lambda a: ambiguity.integer_bootstrapping(a, covariance),
        lambda a: a,
    )
    best, *others = (np.mean([estimate(a) ** 2 for a in floats]) for estimate in estimators)
    assert best < 0.9 * min(others)


def test_too_many_integers_leave_the_weak_ambiguities_real_and_say_so():
    variances = np.r_[np.full(3, 0.01), np.full(40, 4.0)]
    floats = np.r_[np.full(3, 0.1), np.full(40, 0.3)]
    estimate = ambiguity.best_integer_equivariant(floats, np.diag(variances), step_limit=200_000)
    assert not estimate.complete
    assert estimate.ambiguities == pytest.approx(np.r_[np.zeros(3), floats[3:]], abs=1e-3)
    assert np.diag(estimate.covariance) == pytest.approx(
        np.r_[np.zeros(3), variances[3:]], abs=0.01
    )


@pytest.mark.parametrize(
    ("floats", "covariance", "message"),
    [
        ([1, 2], [[1, 0, 0], [0, 1, 0]], "not square"),
        ([1, 2], [1, 1], "not square"),
        ([1, 2], [[1, 0.5], [0, 1]], "not symmetric: row 1, column 2"),
        ([1, 2], [[1, np.nan], [np.nan, 1]], "covariance must be finite"),
        ([1, 2], [[1, 2], [2, 1]], "not positive definite"),
        ([1, 2], [[1, 1], [1, 1]], "not positive definite"),
        ([1], [[1e-320]], "not positive definite"),
        ([1, 2], [[1, 0], [0]], "differ in length"),
        ([], [], "empty"),
        ([1, np.inf], np.eye(2), "ambiguities must be finite"),
        ([1, 2, 3], np.eye(2), "vector of 2 values"),
        (np.eye(2), np.eye(4), "vector of 4 values"),
        ([1, 2j], np.eye(2), "real numbers"),
        ([1, 1e17], np.eye(2), "too large"),
    ],
)
def test_bad_input_is_named(floats, covariance, message):
    with pytest.raises(ValueError, match=message):
        integer_least_squares(floats, covariance)


@pytest.mark.parametrize("count", [0, -1, 1.5])
def test_the_number_of_candidates_is_checked(count):
    with pytest.raises(ValueError, match="at least 1"):
        integer_least_squares(*EXAMPLE, count)
