"""Best integer equivariant estimation (Teunissen 2003): a weighted mean of integer vectors."""

from typing import NamedTuple

import numpy as np

from rtk.ambiguity.arrays import Floats
from rtk.ambiguity.bootstrapping import subset_size
from rtk.ambiguity.decorrelation import Basis
from rtk.ambiguity.search import search

_SUCCESS_RATES = (0.0, 0.01, 0.2, 0.6, 0.95)  # of ever smaller subsets
_STEPS_PER_CANDIDATE = 50


class Mean(NamedTuple):
    values: Floats
    covariance: Floats  # of the true integers about `values`, given the data


def weighted_mean(values: Floats, basis: Basis, step_limit: int) -> Mean:
    """The estimate of as many ambiguities, from the first on, as can be summed within the limit.

    A sum that is cut short would be too sure of itself. So where the integer vectors are too many,
    the weakest ambiguities stay real numbers, which is still equivariant and no worse than float.
    """
    capacity = max(step_limit // _STEPS_PER_CANDIDATE, 2)
    margin = 2 * np.log(capacity) + 8  # leaves out weights below 2% of 1 / capacity
    sizes = {subset_size(basis.variances, rate) for rate in _SUCCESS_RATES} - {0}
    for size in sorted(sizes, reverse=True):
        found = search(
            values[:size],
            basis.lower,
            basis.variances,
            capacity,
            step_limit=step_limit,
            margin=margin,
        )
        if found.complete and 0 < len(found.norms) < capacity:
            weights = np.exp((found.norms[0] - found.norms) / 2)
            weights /= weights.sum()
            offsets = (found.candidates - found.candidates[0]).astype(np.float64)
            mean = weights @ offsets
            offsets -= mean
            return Mean(found.candidates[0] + mean, (offsets.T * weights) @ offsets)
    return Mean(np.empty(0), np.empty((0, 0)))
