"""Every estimator, test and mode of integer resolution, on real logs."""

from typing import get_args

import numpy as np
import pytest

from rtk import Fix, Settings, solve
from rtk.engine import settings
from tests.engine import rig

PARTS = {"stromlo": (0, 20), "mosaic": (0, 10), "geonet": (0, 40), "forest-morning": (0, 30)}
NEVER_FIXED = ("bie", "none")
FIXING = [name for name in get_args(settings.Estimator) if name not in NEVER_FIXED]


def fixed_share(shared, name, **options):
    case = rig.recorded(shared, name).part(*PARTS[name])
    fixed = [solution for solution in case.solve(**options) if solution.fix is Fix.FIXED]
    assert case.errors_m(fixed).max(initial=0) <= case.tolerance_m
    return len(fixed) / len(case.times_ns)


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("estimator", FIXING)
def test_each_estimator_fixes_rightly(shared, name, estimator):
    assert fixed_share(shared, name, estimator=estimator) >= (0.5 if "forest" in name else 0.9)


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("test", get_args(settings.Test))
def test_each_test_accepts_rightly(shared, name, test):
    assert fixed_share(shared, name, test=test) >= (0.5 if "forest" in name else 0.9)


@pytest.mark.parametrize(
    ("test", "lenient", "strict"),
    [
        ("ratio", 1.5, 1e4),
        ("f-ratio", 1.1, 1e4),
        ("difference", 1, 1e6),
        ("projector", 100, 1e-9),
    ],
)
def test_a_critical_value_decides(shared, test, lenient, strict):
    assert fixed_share(shared, "geonet", test=test, critical_value=lenient) >= 0.9
    assert fixed_share(shared, "geonet", test=test, critical_value=strict) == 0


def test_a_fix_has_at_least_the_ratio_that_was_set(shared):
    solutions = rig.recorded(shared, "geonet").solve(critical_value=100)
    ratios = [solution.ambiguities.ratio for solution in solutions if solution.fix is Fix.FIXED]
    assert 0 < len(ratios) < len(solutions)
    assert min(ratios) >= 100


def test_a_refusal_names_the_test(shared):
    case = rig.recorded(shared, "stromlo").part(0, 3)
    engine = case.engine(test="difference", critical_value=1e6)
    assert {solution.fix for solution in solve(engine, case.rover, case.base)} == {Fix.FLOAT}
    assert "difference test" in engine.status.reason


def test_a_smaller_failure_rate_waits_longer_for_a_fix(shared):
    case = rig.recorded(shared, "m8p-static").part(500, 120)
    lenient, strict = ([s.fix for s in case.solve(failure_rate=rate)] for rate in (0.01, 1e-5))
    assert Fix.FIXED not in strict[: lenient.index(Fix.FIXED) + 1]


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("estimator", NEVER_FIXED)
def test_without_integers_nothing_is_labelled_fixed(shared, name, estimator):
    case = rig.recorded(shared, name).part(*PARTS[name])
    engine = case.engine(estimator=estimator)
    solutions = list(solve(engine, case.rover, case.base))
    assert {(s.fix, s.ambiguities.fixed) for s in solutions} == {(Fix.FLOAT, 0)}
    assert f"set to {estimator}" in engine.status.reason
    assert engine.status.counts.fixed == 0
    assert not any(signal.fixed for signal in engine.sky())
    assert engine.take_events() == []


@pytest.mark.parametrize("name", ["stromlo", "geonet"])
def test_the_equivariant_estimate_beats_the_float_one(shared, name):
    case = rig.recorded(shared, name).part(*PARTS[name])
    equivariant_m, float_m = (case.errors_m(case.solve(estimator=e)) for e in NEVER_FIXED)
    assert np.median(equivariant_m) < 0.02 < np.median(float_m) / 3


@pytest.mark.parametrize("name", ["stromlo", "mosaic", "geonet"])
def test_instantaneous_mode_fixes_under_open_sky(shared, name):
    assert fixed_share(shared, name, mode="instantaneous") >= 0.9


@pytest.mark.parametrize("name", ["forest-morning", "m8p-static", "beidou-day"])
def test_instantaneous_mode_is_not_wrong_where_one_epoch_is_weak(shared, name):
    case = rig.recorded(shared, name).part(200, 300)
    fixed = [solution for solution in case.solve(mode="instantaneous") if solution.fix is Fix.FIXED]
    assert case.errors_m(fixed).max(initial=0) <= case.tolerance_m


def test_instantaneous_mode_has_no_memory(shared):
    case = rig.recorded(shared, "geonet")
    options = {"mode": "instantaneous", "estimator": "none"}
    late, alone = case.part(0, 10).solve(**options)[-1], case.part(9, 1).solve(**options)[0]
    assert late.ecef_m == pytest.approx(alone.ecef_m, abs=0.001)
    assert late.sigma_enu_m == pytest.approx(alone.sigma_enu_m, rel=0.01)


def test_the_default_is_partial_fixing_with_the_ratio_test():
    default = Settings()
    assert (default.estimator, default.test, default.failure_rate) == ("partial", "ratio", 0.001)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mode": "fast"}, "mode must be one of kinematic"),
        ({"estimator": "lambda"}, "estimator must be one of"),
        ({"test": "t"}, "test must be one of"),
        ({"systems": "GX"}, "GRECJ"),
        ({"systems": ""}, "GRECJ"),
        ({"elevation_mask_deg": 90}, "elevation_mask_deg"),
        ({"max_age_s": float("nan")}, "max_age_s"),
        ({"failure_rate": 0}, "failure_rate"),
        ({"critical_value": -1}, "critical_value"),
        ({"base_ecef_m": (48.0, 11.0, 500.0)}, "not on Earth"),
        ({"baseline_length_m": 1}, "needs the mode moving-base"),
        ({"mode": "moving-base", "baseline_length_m": 0}, "positive"),
    ],
)
def test_a_wrong_setting_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        Settings(**options)
