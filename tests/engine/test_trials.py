"""Cold starts on real logs that are thinned or spoilt: a quick part of `../shared/tools/trials`."""

import logging
import sys
from importlib.machinery import SourceFileLoader
from types import ModuleType

import pytest

FOREST = {"window_s": 300, "starts": 3, "receiver": "l1l2"}
# The case, what is done to it, and the least share of good fixes.
TRIALS = {
    "no base strength": ("forest-morning", FOREST | {"base_strength": "none"}, 20),
    "flat base strength": ("forest-evening", FOREST | {"base_strength": "flat"}, 20),
    "weak rover": ("fujisawa-static", {"window_s": 10, "starts": 3, "rover_strength": -12}, 98),
    "phase bias": ("fujisawa-static", {"window_s": 6, "starts": 12, "spoil": "phase-bias"}, 85),
    "reflection": ("wettzell", {"window_s": 300, "starts": 12, "spoil": "reflection"}, 70),
    "far starts": ("hawaii-20km", {"window_s": 3600}, 62),
    "ionosphere": (
        "fujisawa-static",
        {"window_s": 10, "starts": 10, "spoil": "ionosphere", "sigma_m": [0.02, 0.16]},
        50,
    ),
}


@pytest.fixture
def trials(shared, monkeypatch):
    module = ModuleType("trials")
    monkeypatch.setitem(sys.modules, "trials", module)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    SourceFileLoader("trials", str(shared / "tools" / "trials")).exec_module(module)
    yield module
    logging.disable(logging.NOTSET)  # the tool silences warnings


@pytest.mark.parametrize("name", TRIALS)
def test_a_trial_gives_no_wrong_or_unprotected_position(shared, trials, name):
    case, trial, good_pct = TRIALS[name]
    figures = trials.summarise([trials.run_case(name, trial, shared / "cases" / case, 0, None)])
    floors = {"good_pct": good_pct, "wrong": 0, "unprotected": 0, "float_honest_pct": 95}
    assert trials.misses(figures, floors) == []
