"""Compile or load this package's kernels, so that the first epoch does not have to."""

import numpy as np

from rtk.ambiguity.bootstrapping import failure_rates
from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.search import search


def warm_up() -> None:
    find_basis(np.eye(2))
    search(np.zeros(2), np.eye(2), np.ones(2))
    failure_rates(np.ones(2))
