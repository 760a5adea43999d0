"""Integer inference on a vector of float ambiguities and its covariance.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from rtk.ambiguity.cascades import CASCADES, Cascade, cascade_transform, geometry_free_covariance
from rtk.ambiguity.critical import critical_value
from rtk.ambiguity.decorrelation import Decorrelation, decorrelate
from rtk.ambiguity.distributions import (
    CrossValidation,
    FixedSolution,
    coverage_bounds,
    cross_validate,
    fixed_density,
    fixed_solution,
    residual_density,
)
from rtk.ambiguity.estimators import (
    EquivariantEstimate,
    best_integer_equivariant,
    candidates_within,
    general_criterion,
    integer_bootstrapping,
    integer_least_squares,
    integer_rounding,
    resolve,
)
from rtk.ambiguity.monte_carlo import Rate, Rates, simulate_critical_value, simulate_rates
from rtk.ambiguity.quality import (
    AdopBounds,
    Bounds,
    adop,
    adop_bounds,
    bootstrapped_probability,
    bootstrapped_success_rate,
    eigenvalue_bounds,
    elongation,
    minimum_distance_bounds,
    rounding_bounds,
    search_volume,
)
from rtk.ambiguity.resolution import Resolution
from rtk.ambiguity.search import Candidates

__all__ = [
    "CASCADES",
    "AdopBounds",
    "Bounds",
    "Candidates",
    "Cascade",
    "CrossValidation",
    "Decorrelation",
    "EquivariantEstimate",
    "FixedSolution",
    "Rate",
    "Rates",
    "Resolution",
    "adop",
    "adop_bounds",
    "best_integer_equivariant",
    "bootstrapped_probability",
    "bootstrapped_success_rate",
    "candidates_within",
    "cascade_transform",
    "coverage_bounds",
    "critical_value",
    "cross_validate",
    "decorrelate",
    "eigenvalue_bounds",
    "elongation",
    "fixed_density",
    "fixed_solution",
    "general_criterion",
    "geometry_free_covariance",
    "integer_bootstrapping",
    "integer_least_squares",
    "integer_rounding",
    "minimum_distance_bounds",
    "residual_density",
    "resolve",
    "rounding_bounds",
    "search_volume",
    "simulate_critical_value",
    "simulate_rates",
]
