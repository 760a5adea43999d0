import numpy as np
import pytest

from rtk.engine.shortfall import Shortfall
from rtk.replay.smoothing.passes import Pass

# At "u" and "-" the last integers are still the best, and at "u" they lack only their proof.
STATES = {"F": None, "w": Shortfall.WEAK_GEOMETRY} | dict.fromkeys(".u-", Shortfall.RIVAL)


class Scripted:
    """A solver with a state for each epoch, and another for when it comes back to it."""

    status = None

    def __init__(self, states, returning=""):
        self._states, self._returning = states, returning

    def solve(self, index, *, backward):
        self.shortfall, self.continues = STATES[self._states[index]], self._states[index] != "."
        return self._states[index]

    def report_unproven(self, index, *, backward):
        if self._states[index] != "u":
            return None
        self.shortfall = None
        return "F"

    def best_integers(self):
        return None

    def fork(self):
        return Scripted(self._returning)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(
    ("first", "returning", "expected"),
    [
        ("....FFFFF", "FFFFFFFFF", "FFFFFFFFF"),
        ("....FFFFF", "F.FFFFFFF", "..FFFFFFF"),  # lost integers are not found anew
        ("....FFFFF", "FwwFFFFFF", "FwwFFFFFF"),  # weak geometry does not lose them
        ("..wwFFFFF", "FFFFFFFFF", "FFwwFFFFF"),  # and is not overruled
        ("..FFFF...", "FFFFFFFFF", "..FFFF..."),  # too short to have proved itself
        (".......FF", "FFFFFFFFF", "FFFFFFFFF"),  # but the log gave it no more time
        ("FFFFFu-uFFFFF", "." * 13, "FFFFFF-FFFFFF"),  # proven at both ends of a gap
        ("FFFFFuFuFFFFF", "." * 13, "FFFFFFFFFFFFF"),
        ("FFFFFu.uFFFFF", "." * 13, "FFFFFu.uFFFFF"),  # other integers were the best meanwhile
        ("FFFFFuuuFFFF.", "." * 13, "FFFFFuuuFFFF."),  # an end is too short
        (".FFFFuuuFFFFF", "." * 13, ".FFFFuuuFFFFF"),
    ],
)
def test_integers_are_taken_back_as_far_as_they_hold(first, returning, expected, backward):
    order = slice(None, None, -1 if backward else 1)
    direction = Pass(range(len(first)), [None] * len(first), with_sky=False)
    solver = Scripted(first[order], returning[order])
    list(direction.run(solver, np.zeros(len(first), np.bool_), backward=backward))
    assert "".join(result.solution for result in direction.results)[order] == expected
