"""Where the two directions disagree, and which other epochs fall with that.

Wrong integers stay wrong for as long as they are held, also where the other direction has none
with which to show it, and where noise hides the difference for a while.
"""

from enum import IntEnum

import numpy as np

from rtk.engine.integers.held import are_the_same
from rtk.engine.shortfall import Shortfall
from rtk.gnss.arrays import Integers, Mask
from rtk.replay.smoothing.combination import exceed_protection, separation_chi2
from rtk.replay.smoothing.passes import Result

# With three degrees of freedom, these are exceeded once in twenty times and once in a thousand.
_DOUBT_CHI2, _DISAGREEMENT_CHI2 = 7.81, 16.27
_WITNESSES = 10  # checks that decide for a neighbour; one odd epoch must not undo a long run


class Check(IntEnum):
    NONE = 0
    PASSED = 1
    DOUBTFUL = 2
    FAILED = 3


def check(one: Result, other: Result) -> Check:
    """A float solution that agrees is no proof, but one that disagrees is a witness."""
    if one.solution is None or other.solution is None:
        return Check.NONE
    if one.has_integers and other.has_integers:
        if exceed_protection(one.solution, other.solution):
            return Check.FAILED
        chi2 = separation_chi2(one.solution, other.solution)
        # With the same integers they differ by the outliers that each kept, and their mean is best.
        if chi2 <= _DOUBT_CHI2 or are_the_same(one.integers, other.integers):
            return Check.PASSED
        return Check.FAILED if chi2 > _DISAGREEMENT_CHI2 else Check.DOUBTFUL
    # Float ambiguities that are near no integers have shown their own bias, and refute no fix.
    is_biased = Shortfall.MISFIT in (one.shortfall, other.shortfall)
    if is_biased and (one.has_integers or other.has_integers):
        return Check.NONE
    return Check.FAILED if exceed_protection(one.solution, other.solution) else Check.NONE


def disputed_epochs(checks: Integers, *directions_with_integers: Mask) -> Mask:
    """The failed checks, the doubtful ones among them, and the unchecked integers beside those."""
    has_failed = checks == Check.FAILED
    is_doubtful = checks == Check.DOUBTFUL
    has_failed |= is_doubtful & _near_failures(has_failed | (checks == Check.PASSED), has_failed)
    is_checked, is_disputed = checks != Check.NONE, has_failed.copy()
    for has_integers in directions_with_integers:
        edges = np.flatnonzero(np.diff(has_integers, prepend=False, append=False))
        for run in (slice(start, end) for start, end in edges.reshape(-1, 2).tolist()):
            is_disputed[run] |= _near_failures(is_checked[run], has_failed[run])
    return np.asarray(is_disputed)


def _near_failures(is_checked: Mask, has_failed: Mask) -> Mask:
    """The unchecked epochs between two failures, or whose nearer side's checks mostly failed."""
    checked, epochs = np.flatnonzero(is_checked), np.arange(len(is_checked))
    failures = np.append(0, np.cumsum(has_failed[checked]))
    here, places = np.searchsorted(checked, epochs), np.r_[-np.inf, checked, np.inf]
    step = np.where(epochs - places[here] < places[here + 1] - epochs, -_WITNESSES, _WITNESSES)
    edge = np.clip(here + step, 0, len(checked))
    is_outvoted = 2 * abs(failures[edge] - failures[here]) > abs(edge - here)
    verdicts = np.r_[False, has_failed[checked], False]
    return np.asarray(~is_checked & (is_outvoted | (verdicts[here] & verdicts[here + 1])))
