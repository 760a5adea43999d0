import numpy as np
import pytest

from rtk.engine.integers.held import HELD
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Attitude, Fix
from rtk.replay.smoothing.disputes import Check, check, disputed_epochs
from rtk.replay.smoothing.passes import Result
from rtk.replay.smoothing.smoother import _combine
from tests.replay.smoothing.test_combination import at


def result(east_m, sigma_m, shortfall=None, **changes):
    solution = at(east_m, sigma_m, Fix.FLOAT if shortfall else Fix.FIXED, **changes)
    return Result(solution, shortfall, None, ())


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (result(0.03, 0.01), Check.PASSED),
        (result(0.05, 0.01), Check.DOUBTFUL),
        (result(0.08, 0.01), Check.FAILED),
        (result(0.5, 0.1, Shortfall.WEAK_GEOMETRY), Check.FAILED),
        (result(1.5, 0.1, Shortfall.RIVAL), Check.NONE),
        (result(2.5, 0.1, Shortfall.RIVAL), Check.FAILED),
        (result(2.5, 0.1, Shortfall.MISFIT), Check.NONE),
        (Result(None, Shortfall.NO_POSITION, None, ()), Check.NONE),
    ],
)
def test_what_another_solution_says_of_a_fix(other, expected):
    assert check(result(0, 0.01), other) is check(other, result(0, 0.01)) is expected


def holding(one, keys, cycles):
    """The even keys are one group, and the odd ones another."""
    rows = [(key, key % 2, count) for key, count in zip(keys, cycles, strict=True)]
    return one._replace(integers=np.array(rows, HELD))


@pytest.mark.parametrize(
    ("east_m", "keys", "cycles", "expected"),
    [
        (0.08, range(12), [7, -3] * 6, Check.PASSED),  # each group has its own offset
        (0.08, range(2, 14), [0] * 12, Check.PASSED),
        (0.08, range(12), [0] * 11 + [1], Check.FAILED),
        (0.08, range(6, 18), [0] * 12, Check.FAILED),  # too few in common
        (0.5, range(12), [0] * 12, Check.FAILED),  # beyond the protection levels
    ],
)
def test_the_same_integers_are_no_dispute(east_m, keys, cycles, expected):
    one = holding(result(0, 0.01), range(12), [0] * 12)
    other = holding(result(east_m, 0.01), keys, cycles)
    assert check(one, other) is check(other, one) is expected


@pytest.mark.parametrize(("is_second_sight", "expected"), [(False, Fix.FIXED), (True, Fix.FLOAT)])
def test_a_return_does_not_overrule_the_other_directions_weak_geometry(is_second_sight, expected):
    fix = result(0, 0.03)._replace(is_second_sight=is_second_sight)
    weak = result(0, 0.1, Shortfall.WEAK_GEOMETRY)
    assert _combine(fix, weak, is_disputed=False).solution.fix is expected
    assert _combine(weak, fix, is_disputed=False).solution.fix is expected


def test_floats_that_exclude_each_other_fail_even_if_one_is_biased():
    assert check(result(0, 0.1, Shortfall.RIVAL), result(5, 0.1, Shortfall.MISFIT)) is Check.FAILED


def test_a_moving_bases_own_error_hides_no_disagreement():
    attitude = Attitude(90, 0, 1.0, np.degrees(0.004))
    here, near, far = (result(east_m, 2, attitude=attitude) for east_m in (0, 0.01, 0.1))
    assert (check(here, near), check(here, far)) == (Check.PASSED, Check.FAILED)


@pytest.mark.parametrize(
    ("epochs", "expected"),
    [
        # Lone integers are f, and none a dot. A check passes (=), is doubtful (?) or fails (x).
        ("fffxxxff.ff", "########..."),
        ("fffx====xff", "...#....#.."),
        ("====xf?x====", "....####...."),
        ("===fff.xx", ".......##"),
        ("=" * 30 + "ffffff" + "x" * 11, "." * 33 + "#" * 14),
        ("=" * 11 + "??==??" + "=" * 11, "." * 28),
        ("xx?x?..??fff", "#####..#####"),
        ("ff??", "...."),
        ("", ""),
    ],
)
def test_doubtful_and_lone_fixes_fall_with_the_checks_beside_them(epochs, expected):
    kinds = {"=": Check.PASSED, "?": Check.DOUBTFUL, "x": Check.FAILED}
    checks = np.array([kinds.get(epoch, Check.NONE) for epoch in epochs], np.int64)
    found = disputed_epochs(checks, np.array([epoch != "." for epoch in epochs], np.bool_))
    assert "".join(np.where(found, "#", ".")) == expected
