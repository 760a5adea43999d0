"""The real-valued parameters that go with the ambiguities, such as the baseline."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import Floats, checked_covariance, checked_numbers


@dataclass(frozen=True, slots=True)
class Parameters:
    covariance: Floats
    cross_covariance: Floats  # a row for each parameter, a column for each ambiguity


def checked_parameters(
    covariance: Floats, parameter_covariance: ArrayLike, cross_covariance: ArrayLike
) -> Parameters:
    own = checked_covariance(parameter_covariance, "the parameters' covariance")
    cross = np.atleast_2d(checked_numbers(cross_covariance, "the cross-covariance"))
    if cross.shape != (len(own), len(covariance)):
        raise ValueError(
            "the cross-covariance must have a row for each parameter and a column for each "
            f"ambiguity, {(len(own), len(covariance))}, not {cross.shape}"
        )
    checked_covariance(np.block([[covariance, cross.T], [cross, own]]), "the joint covariance")
    return Parameters(own, cross)


def general_metric(covariance: Floats, parameter_covariance: Floats, cross: Floats) -> Floats:
    """The matrix in whose metric the squared norm of the ambiguity residuals is da + db.

    With b = b(a), db is a quadratic form in the same residuals as da (Morujão and Mendes 2008,
    equations 9 to 12). So the ordinary search finds the minimum of their sum exactly.
    """
    explained = cross @ np.linalg.solve(covariance, cross.T)
    metric: Floats = covariance - cross.T @ np.linalg.solve(parameter_covariance + explained, cross)
    return metric
