"""A hypothesis's integers in a form that another solver's can be compared with."""

import numpy as np

from rtk.engine.constants.integers import ACCEPTANCE
from rtk.gnss.arrays import Floats, Table

HELD = np.dtype([("key", np.int32), ("group", np.int32), ("cycles", np.int64)])
NONE_HELD = np.empty(0, HELD)


def held_integers(ambiguities: Table, integers: Floats) -> Table:
    """`HELD` rows for those that are not NaN."""
    [places] = np.isfinite(integers).nonzero()
    held = np.empty(len(places), HELD)
    held["key"], held["group"] = ambiguities["key"][places], ambiguities["group"][places]
    held["cycles"] = (integers + ambiguities["whole"])[places]
    return held


def are_the_same(one: Table, other: Table) -> bool:
    """Whether they share most of their double differences, and agree on each of those."""
    _, ours, theirs = np.intersect1d(one["key"], other["key"], return_indices=True)
    groups, apart = one["group"][ours].tolist(), one["cycles"][ours] - other["cycles"][theirs]
    count = len(groups) - len(set(groups))
    is_enough = count >= ACCEPTANCE.fewest_pairs and 2 * len(groups) > max(len(one), len(other))
    return is_enough and len(set(zip(groups, apart.tolist(), strict=True))) == len(set(groups))
