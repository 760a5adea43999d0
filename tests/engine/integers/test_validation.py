"""The validator's conditions, on a real epoch's hypothesis with one thing changed."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

from rtk import Settings
from rtk.ambiguity.resolution import Resolution
from rtk.engine.constants.integers import ACCEPTANCE, MEMORY
from rtk.engine.integers import validation
from rtk.engine.integers.posterior import Mixture
from rtk.engine.integers.separation import separate
from rtk.engine.integers.validation import Validator
from rtk.engine.shortfall import Shortfall
from tests.engine import rig


@pytest.fixture
def epoch():
    with patch.object(Validator, "decide", autospec=True, side_effect=Validator.decide) as spy:
        rig.run(rig.simulated(duration_s=2, systems="GEC"))
    return spy.call_args_list[0].args[1:3]


def reason(epoch, **settings):
    return Validator(Settings(**settings)).decide(*epoch, None, is_full_search=True).reason


def test_a_fix_that_leans_on_the_earlier_one_needs_more_evidence(epoch):
    best = epoch[1].best
    best.faulty_evidence = best.evidence - MEMORY.earlier_fix_log_odds / 2
    assert reason(epoch) is None
    best.scenario = replace(best.scenario, uses_earlier_fix=True)
    assert reason(epoch) is Shortfall.RIVAL


def test_each_further_try_with_the_earlier_fix_must_be_paid_for(epoch):
    best = epoch[1].best
    best.scenario = replace(best.scenario, uses_earlier_fix=True)
    best.faulty_evidence = best.evidence - MEMORY.earlier_fix_log_odds - np.log(3)
    decide = partial(Validator(Settings()).decide, *epoch, None, is_full_search=True)
    assert decide(tries=2).reason is None
    assert decide(tries=4).reason is Shortfall.RIVAL


@pytest.mark.parametrize(
    ("spoilt", "settings", "expected"),
    [
        ("nothing", {}, True),
        ("nothing", {"critical_value": 2.0}, False),
        ("nothing", {"mode": "moving-base", "baseline_length_m": 1.0}, False),
        ("odds", {}, False),
        ("evidence", {}, False),
        ("sigma", {}, False),
        ("satellite", {}, False),
    ],
)
def test_proof_from_other_epochs_can_answer_a_rival_and_nothing_else(
    epoch, spoilt, settings, expected
):
    problem, separation = epoch
    ranked, components = separation.ranking.components, separation.components
    for table in (ranked, components):
        table["weight"][:2] = 0.9, 0.1
        table["mean_m"][1] += 0.3
    if spoilt == "odds":
        separation.ranking.own_log_odds = -0.1
    elif spoilt == "evidence":
        separation.best.faulty_evidence = separation.best.evidence + 0.1
    elif spoilt == "sigma":
        separation.fixed.covariance += 0.04**2 * np.eye(4)
    elif spoilt == "satellite":
        components["weight"][-1] = 0.01
        components["mean_m"][-1] += 0.3
    validator = Validator(Settings(**settings))
    decision = validator.decide(problem, separation, None, is_full_search=True)
    assert decision.reason is Shortfall.RIVAL
    assert validator.lacks_only_proof(problem, separation, decision) is expected


def test_a_fix_moves_towards_the_solution_without_a_doubtful_satellite(epoch):
    problem, ranking = epoch[0], epoch[1].ranking
    fits = ranking.best.fits
    fits["fault_probability"] = 0.0
    fits["fault_probability"][0], fits["shift_m"][0] = 0.25, (0.04, 0, -0.08)
    baseline, _ = separate(problem, ranking).as_fix()
    assert baseline.value - ranking.best.geometry.value[:3] == pytest.approx([0.01, 0, -0.02])


@pytest.mark.parametrize(
    ("share", "settings", "expected"),
    [
        (0.5, {}, None),
        (2.0, {}, Shortfall.FAILED_TEST),
        (0.5, {"critical_value": 0.5}, Shortfall.FAILED_TEST),
        (0.5, {"estimator": "cascade"}, Shortfall.FAILED_TEST),
    ],
)
def test_with_no_subset_to_test_only_a_lower_risk_fixes(epoch, share, settings, expected):
    nothing = Resolution(combinations=np.empty((0, 4)), values=np.empty(0)), True
    risk = share * ACCEPTANCE.untested_share * Settings().failure_rate
    with (
        patch.object(validation, "_run_method", return_value=nothing),
        patch.object(Mixture, "risk", return_value=risk),
    ):
        assert reason(epoch, **settings) is expected


def test_a_fix_reports_the_variance_of_its_outliers_at_three_sigmas(epoch):
    problem, ranking = epoch[0], epoch[1].ranking
    fits, count = ranking.best.fits, len(ranking.best.integers)
    fits["held"], fits["other_integers"] = fits["end"] - fits["first"], 0.0
    separation = separate(problem, ranking)
    clean_m2 = separation.as_fix()[0].total_variance
    assert clean_m2 == separation.fixed.total_variance
    fits["held"][:3] -= 1
    fits["other_integers"][2] = 0.5  # undecided, which is no sign of noise
    separation = separate(problem, ranking)
    clean_m2 = separation.fixed.total_variance
    baseline, components = separation.as_fix()
    assert baseline.total_variance == pytest.approx(clean_m2 * (count - 2 + 2 * 3**2) / count)
    added_m2 = np.trace(components[0]["covariance"] - separation.components[0]["covariance"])
    assert added_m2 == pytest.approx(baseline.total_variance - clean_m2)
