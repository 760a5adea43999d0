"""The validator's conditions, on a real epoch's hypothesis with one thing changed."""

from dataclasses import replace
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
