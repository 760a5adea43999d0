import numpy as np
import pytest
from scipy import stats

from rtk import ambiguity
from tests.ambiguity.problems import draw, norms_of, random_problem

# Two ambiguities and a parameter, whose wrong fixes lie well apart.
JOINT = np.array([[0.16, 0.1, 0.13], [0.1, 0.12, 0.11], [0.13, 0.11, 0.125]])
MODEL = {"covariance": JOINT[:2, :2], "cross_covariance": JOINT[2:, :2]}


def fixed_errors(estimate, count):
    samples = draw(JOINT, 0, count)
    residuals = samples[:, :2] - [estimate(floats, JOINT[:2, :2]) for floats in samples[:, :2]]
    return samples[:, 2] - residuals @ np.linalg.solve(JOINT[:2, :2], JOINT[2, :2])


def least_squares(floats, covariance):
    return ambiguity.integer_least_squares(floats, covariance).candidates[0]


@pytest.mark.parametrize("rows", [np.eye(3), np.array([[1, -1, 0]]), np.empty((0, 3))])
def test_the_fixed_solution_is_least_squares_with_the_integers_as_exact_observations(rows):
    values, joint = random_problem(0, 5)
    integers = rows @ [1, 0, -1]
    design = np.c_[rows, np.zeros((len(rows), 2))]
    covariance = np.linalg.inv(np.linalg.inv(joint) + 1e8 * design.T @ design)
    expected = covariance @ (np.linalg.solve(joint, values) + 1e8 * design.T @ integers)
    fixed = ambiguity.fixed_solution(
        values[3:],
        values[:3],
        integers,
        covariance=joint[:3, :3],
        parameter_covariance=joint[3:, 3:],
        cross_covariance=joint[3:, :3],
        combinations=rows,
    )
    assert fixed.parameters == pytest.approx(expected[3:], abs=1e-5)
    assert fixed.covariance == pytest.approx(covariance[3:, 3:], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "estimate"),
    [("bootstrapping", ambiguity.integer_bootstrapping), ("least-squares", least_squares)],
)
def test_the_fixed_density_matches_simulated_fixes(name, estimate):
    grid = np.linspace(-4, 4, 1601)
    density = ambiguity.fixed_density(grid, **MODEL, parameter_covariance=0.125, estimator=name)
    cumulative = (np.cumsum(density) - density / 2) * 0.005
    assert cumulative[-1] == pytest.approx(1, abs=1e-4)
    errors = fixed_errors(estimate, 2000)
    assert stats.kstest(errors, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01


def test_the_coverage_bounds_enclose_the_simulated_coverage():
    errors = fixed_errors(ambiguity.integer_bootstrapping, 2000)
    variance = JOINT[2, 2] - norms_of(JOINT[2, :2], JOINT[:2, :2])
    success_rate = ambiguity.bootstrapped_success_rate(JOINT[:2, :2])
    lower, upper = ambiguity.coverage_bounds(success_rate, 9, 1)
    assert (lower / success_rate, upper) == pytest.approx((0.9973, 0.9973), abs=1e-4)
    assert lower - 0.02 < np.mean(errors**2 <= 9 * variance) < upper


@pytest.mark.parametrize("estimator", ["least-squares", "bootstrapping", "rounding"])
def test_the_residual_density_sums_to_one_over_a_region_of_area_one(estimator):
    axis = np.linspace(-1.2, 1.2, 81) + 0.003
    grid = np.stack(np.meshgrid(axis, axis + 0.01), axis=-1).reshape(-1, 2)
    density = ambiguity.residual_density(grid, JOINT[:2, :2], estimator=estimator)
    assert density.sum() * 0.03**2 == pytest.approx(1, abs=0.03)
    assert np.count_nonzero(density) * 0.03**2 == pytest.approx(1, abs=0.04)


def test_the_residual_density_goes_from_normal_to_uniform():
    points = [-0.6, -0.1, 0, 0.4]
    normal = stats.norm.pdf(points, scale=0.05)
    assert ambiguity.residual_density(points, 0.0025) == pytest.approx(normal)
    assert ambiguity.residual_density(points, 900) == pytest.approx([0, 1, 1, 1])


def test_cross_validation_keeps_its_false_alarm_rate_although_fixes_go_wrong():
    results = [
        ambiguity.cross_validate(
            sample[2],
            sample[:2] + 5,
            **MODEL,
            error_covariance=0.125,
            false_alarm_rate=0.1,
            samples=500,
            seed=k,
        )
        for k, sample in enumerate(draw(JOINT, 0, 500))
    ]
    errors = [result.prediction_error[0] for result in results]
    assert errors == pytest.approx(fixed_errors(ambiguity.integer_bootstrapping, 500))
    assert np.mean([result.accepted for result in results]) == pytest.approx(0.9, abs=0.04)
    assert stats.kstest([result.p_value for result in results], "uniform").pvalue > 0.01


def test_cross_validation_finds_an_outlier_that_the_float_error_hides():
    model = {"covariance": 0.02, "cross_covariance": 0.02, "error_covariance": 0.0201}
    outlier = ambiguity.cross_validate(0.1, 3.0, **model)  # within one float sigma
    assert not outlier.accepted
    assert ambiguity.cross_validate(0.1, 3.1, **model).accepted


def test_a_model_with_too_many_integer_errors_is_refused():
    with pytest.raises(ValueError, match="too weak"):
        ambiguity.fixed_density(
            0, covariance=9 * np.eye(12), parameter_covariance=1, cross_covariance=np.zeros(12)
        )
