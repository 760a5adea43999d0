import numpy as np
import pytest

from rtk.ambiguity import decorrelate
from rtk.ambiguity.decorrelation import find_basis, reduce_combinations
from tests.ambiguity.problems import baseline_model, random_problem, random_unimodular

COVARIANCES = [random_problem(seed)[1] for seed in range(20)]
COVARIANCES += [baseline_model(pairs, 3)["covariance"] for pairs in (4, 12, 50)]


def assert_reduced(rows, lower, variances, covariance):
    assert (lower * variances) @ lower.T == pytest.approx(rows @ covariance @ rows.T, abs=1e-8)
    assert np.array_equal(np.triu(lower), np.eye(len(lower)))
    assert np.abs(np.tril(lower, -1)).max() <= 0.5
    if_swapped = variances[1:] + np.diag(lower, -1) ** 2 * variances[:-1]
    assert (if_swapped >= variances[:-1] * (1 - 1e-5)).all()


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_the_transformation_is_unimodular_and_no_step_could_improve_it(covariance):
    result = decorrelate(covariance)
    assert result.transform.dtype == result.inverse.dtype == np.int64
    assert np.array_equal(result.transform @ result.inverse, np.eye(len(covariance)))
    assert_reduced(result.transform, result.lower, result.conditional_variances, covariance)


def test_many_equally_good_satellites_do_not_leave_the_first_ambiguities_weak():
    # Swapping neighbours alone stops at 0.1 cycles here, with an ADOP of 0.055.
    covariance = baseline_model(50, 3, phase_m=0.008)["covariance"]
    assert decorrelate(covariance).conditional_variances.max() < 0.09**2


def test_a_start_from_the_same_covariance_is_kept():
    covariance = random_problem(0, 15)[1]
    rows = -find_basis(covariance).combinations  # a cold start would give the other sign
    assert np.array_equal(find_basis(covariance, rows).combinations, rows)


def test_stale_starts_do_not_make_the_transformation_grow():
    rows, largest, largest_cold = None, 0, 0
    for seed in range(150):
        covariance = baseline_model(8, 2, seed=seed)["covariance"]
        basis = find_basis(covariance, rows)
        rows = basis.combinations
        assert_reduced(*basis, covariance)
        assert abs(np.linalg.det(rows)) == pytest.approx(1)
        largest = max(largest, np.abs(rows).max())
        largest_cold = max(largest_cold, np.abs(find_basis(covariance).combinations).max())
    assert largest <= 3 * largest_cold


@pytest.mark.parametrize(
    "start", [np.eye(3), np.array([[1, 1e12], [0, 1]]), np.zeros((2, 2)), np.full((2, 2), np.nan)]
)
def test_a_useless_start_is_dropped(start):
    covariance = random_problem(0, 2)[1]
    assert np.array_equal(find_basis(covariance, start)[0], find_basis(covariance)[0])


def test_combinations_may_be_wider_than_they_are_many_and_are_left_untouched():
    singles = random_problem(1, 5)[1]
    doubles = np.eye(5)[1:] - np.eye(5)[0]
    basis = reduce_combinations(doubles @ singles @ doubles.T, doubles)
    assert_reduced(*basis, singles)
    assert not basis.combinations.sum(axis=1).any()
    assert np.array_equal(doubles, np.eye(5)[1:] - np.eye(5)[0])


@pytest.mark.parametrize("entry", [np.nan, np.inf, -1.0, 0.0])
def test_a_broken_covariance_gives_no_basis(entry):
    assert find_basis(np.diag([1.0, entry, 1.0])) is None


def test_nearly_singular_covariances_give_a_unimodular_basis_or_none():
    found = 0
    for digits in range(8, 24):
        rotation = np.linalg.qr(np.random.default_rng(digits).normal(size=(12, 12)))[0]
        basis = find_basis((rotation * np.logspace(4, 4 - digits, 12)) @ rotation.T)
        if basis is not None:
            found += 1
            rows = basis.combinations
            assert np.array_equal(np.rint(np.linalg.inv(rows)) @ rows, np.eye(12))
            assert (basis.variances > 0).all()
    assert found >= 7


def test_coefficients_beyond_exact_arithmetic_are_refused():
    with pytest.raises(ValueError, match="too close to singular"):
        decorrelate([[1e-20, 1e-10], [1e-10, 2]])


def test_a_given_transform_is_taken_as_it_is():
    covariance, transform = random_problem(2, 4)[1], random_unimodular(4, 2)
    result = decorrelate(covariance, transform)
    assert np.array_equal(result.inverse @ transform, np.eye(4))
    assert result.covariance == pytest.approx(transform @ covariance @ transform.T)


@pytest.mark.parametrize("transform", [[[2, 0], [0, 1]], [[1, 1], [1, 1]], [[0.5, 0], [0, 1]], [1]])
def test_an_inadmissible_transform_is_refused(transform):
    with pytest.raises(ValueError, match="the transform"):
        decorrelate(np.eye(2), transform)
