"""The integer estimators, on a float vector and its covariance."""

import numpy as np
from numpy.typing import ArrayLike

from rtk.ambiguity.arrays import check_count, checked_problem
from rtk.ambiguity.decorrelation import decorrelate_checked
from rtk.ambiguity.search import STEP_LIMIT, Candidates, search


def integer_least_squares(
    ambiguities: ArrayLike,
    covariance: ArrayLike,
    candidates: int = 2,
    *,
    step_limit: int = STEP_LIMIT,
) -> Candidates:
    """The integer vectors nearest to the float ambiguities, by the LAMBDA method."""
    values, matrix = checked_problem(ambiguities, covariance)
    check_count(candidates, "candidates")
    d = decorrelate_checked(matrix)
    whole = np.rint(values)
    found = search(
        d.transform @ (values - whole),
        d.lower,
        d.conditional_variances,
        candidates,
        step_limit=step_limit,
    )
    return Candidates(
        found.candidates @ d.inverse.T + whole.astype(np.int64), found.norms, found.complete
    )
