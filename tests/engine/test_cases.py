"""The recorded cases stay at what the engine has reached, and tell the truth."""

import runpy
from typing import NamedTuple

import pytest

from rtk import Fix
from rtk.outputs.files import open_writer
from tests.engine import rig
from tools.accuracy import (
    COLD_START_CASES,
    WITHOUT_TRUTH,
    cold_starts,
    honesty,
    protection,
    with_truth,
)


class Floor(NamedTuple):
    good_pct: float
    wrong_pct: float
    first_fix_s: float
    rms_mm: float


# A little short of the figures in docs/how-it-works/accuracy.md. Raise them as the engine improves.
FLOORS = {
    "beidou-day": Floor(99.6, 0, 45, 13.5),
    "biscay-22km": Floor(99.0, 0, 30, 33),
    "covered-antenna": Floor(95.0, 0, 30, 7),
    "forest-evening": Floor(99.0, 0, 30, 36),
    "forest-morning": Floor(99.0, 0, 30, 26),
    "fujisawa-drive": Floor(99.0, 0, 2, 20),
    "geonet": Floor(99.0, 0, 30, 14),
    "hawaii-20km": Floor(94.0, 0, 4000, 37),
    "kowloon-drive": Floor(82.0, 0, 130, 40),
    "l1-gps": Floor(92.0, 0, 60, 6),
    "m8p-static": Floor(93.0, 0, 85, 10),
    "m8p-trail-leica": Floor(20.0, 0, 300, 22),
    "mosaic": Floor(100, 0, 0, 2.3),
    "spirent": Floor(100, 0, 0, 0.3),
    "storm-drive": Floor(92.0, 0, 30, 43),
    "storm-polar": Floor(96.0, 0, 120, 28),
    "stromlo": Floor(99.8, 0, 0, 6.5),
    "stromlo-cold": Floor(99.8, 0, 2, 6.5),
    "walk": Floor(86.0, 0.4, 25, 210),
    "wettzell": Floor(100, 0, 0, 4.3),
}
OPEN_SKY = {"biscay-22km", "geonet", "m8p-static", "mosaic", "stromlo", "stromlo-cold", "wettzell"}


@pytest.mark.parametrize("name", FLOORS)
def test_a_case_meets_its_floor_and_is_honest(shared, tmp_path, name):
    scorer, case = runpy.run_path(str(shared / "tools" / "score")), rig.recorded(shared, name)
    writer, solutions = open_writer(tmp_path / "out.pos"), case.solve()
    for solution in solutions:
        writer.write(solution)
    writer.close()
    track = scorer["read_pos"](tmp_path / "out.pos")
    figures = scorer["score"](case.description, case.folder, track)
    assert scorer["misses"](figures, FLOORS[name]._asdict()) == []
    if name not in WITHOUT_TRUTH:
        assert_honest(case, solutions, name)


def assert_honest(case, solutions, name):
    errors_m, levels_m = protection(case, with_truth(case, solutions))
    assert (errors_m <= levels_m).all()
    if "ecef" in case.description["truth"]:  # a track from another engine has errors of its own
        fixed, floating = (honesty(case, solutions, fix) for fix in (Fix.FIXED, Fix.FLOAT))
        assert fixed.within_pct.min() >= 95
        assert floating is None or floating.within_pct.min() >= 90
        assert name not in OPEN_SKY or fixed.horizontal_sigma_m < 0.015


@pytest.mark.parametrize("name", ["forest-morning", "geonet", "m8p-static", "stromlo", "wettzell"])
def test_float_sigmas_are_honest_without_integers(shared, name):
    """By default so few epochs stay float that they would prove little."""
    case = rig.recorded(shared, name).part(0, 300)
    assert honesty(case, case.solve(estimator="none"), Fix.FLOAT).within_pct.min() >= 90


@pytest.mark.parametrize("name", COLD_START_CASES)
def test_a_cold_start_fixes_at_its_first_epoch(shared, name):
    outcomes = cold_starts(rig.recorded(shared, name))
    assert len(outcomes) > 5
    assert sum(outcomes) >= 0.95 * len(outcomes)


@pytest.mark.parametrize(
    ("name", "stride"), [("biscay-22km", 5), ("forest-evening", 30), ("forest-morning", 30)]
)
def test_cold_starts_in_hard_conditions_give_no_wrong_fix(shared, name, stride):
    """A whole log has only one first fix, and that is the riskiest."""
    case = rig.recorded(shared, name)
    parts = (case.part(first, 5) for first in range(0, len(case.times_ns), stride))
    fixed = [solution for part in parts for solution in part.solve() if solution.fix is Fix.FIXED]
    assert len(fixed) > 20
    assert case.errors_m(fixed).max() <= case.tolerance_m
