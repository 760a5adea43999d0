"""Odd but legal input never raises, never gives NaN, and never gives a wrong fix."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rtk import Engine, Fix, Settings
from rtk.gnss.ephemeris import KeplerEphemeris
from rtk.gnss.observations import Epoch
from rtk.gnss.records import GlonassBiases, LeapSeconds, StationEquipment, StationPosition
from rtk.gnss.time import DAY_NS, SECOND_NS
from rtk.simulation.scenario import Outage, Place, Receiver, Scenario
from tests.engine import rig

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MEASUREMENTS = "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"
ABSURD = math.nan, 0.0, -1.0, 1e7, 2.5e8, -1e12


def every_fifth(signals):
    return slice(None, None, 5)


def shuffled(signals):
    return np.random.default_rng(0).permutation(signals)


def contradicted(signals):
    copies = signals.copy()
    copies["phase_cycles"] += 0.4
    copies["pseudorange_m"] += 7
    return np.concatenate([signals, copies[::3]])


def reversed_doppler(signals):
    signals["doppler_hz"] *= -1


ODDITIES = {
    "no signals": lambda signals: signals[:0],
    "one signal": lambda signals: signals[:1],
    "one satellite many times": lambda signals: signals[:1].repeat(50),
    "each row twice": lambda signals: signals.repeat(2),
    "contradicting rows": contradicted,
    "any order": shuffled,
    "no such satellite": rig.setting("satellite", 999, every_fifth),
    "no such band": rig.setting("code", 9 * 32, every_fifth),
    "all flags": rig.setting("flags", 7),
    "no lock time": rig.setting("lock_min_s", math.nan),
    "Doppler of the wrong sign": reversed_doppler,
    **{
        f"{field} {value:g} on {which}": rig.setting(field, value, *where)
        for field in MEASUREMENTS
        for value in ABSURD
        for which, where in (("all", ()), ("some", (every_fifth,)))
    },
}


@pytest.mark.parametrize("side", ["rover", "base"])
@pytest.mark.parametrize("oddity", ODDITIES)
def test_odd_epochs_cost_no_more_than_a_few_seconds(oddity, side):
    steps = rig.simulated(systems="GRE", duration_s=16)
    outcomes = rig.run(steps, **{side: rig.editing(ODDITIES[oddity], 3, 6)})
    rig.assert_sound(outcomes)
    rig.assert_all_fixed(rig.between(outcomes, 11))


@pytest.mark.parametrize("field", ["cn0_dbhz", "doppler_hz"])
@pytest.mark.parametrize("value", [math.nan, 0.0])
def test_a_receiver_without_cn0_or_doppler_fixes(field, value):
    """RINEX writers put zeros where others leave blanks."""
    without = rig.editing(rig.setting(field, value))
    outcomes = rig.run(rig.simulated(), rover=without, base=without)
    rig.assert_sound(outcomes)
    rig.assert_all_fixed(rig.between(outcomes, 5))


@pytest.mark.parametrize("mode", ["kinematic", "static", "instantaneous", "moving-base"])
@pytest.mark.parametrize("seed", range(5))
def test_a_random_mix_of_oddities(seed, mode):
    random = np.random.default_rng(seed)
    changes = list(ODDITIES.values())

    def spoil(elapsed_s, record):
        if isinstance(record, Epoch) and random.random() < 0.3:
            return rig.edited(record, changes[random.integers(len(changes))])
        return record if elapsed_s == 0 or random.random() < 0.9 else None

    scenario = {"static": {"track": "static"}, "moving-base": {"antenna_spacing_m": 1.0}}
    steps = rig.simulated(systems="GRE", duration_s=60, **scenario.get(mode, {}))
    outcomes = rig.run(steps, rover=spoil, base=spoil, mode=mode)
    rig.assert_sound(outcomes)
    assert Fix.FIXED in rig.states(outcomes)


@pytest.mark.parametrize("side", ["rover", "base"])
@pytest.mark.parametrize(
    "shift_s", [-3 * 86_400, -20, -1, -0.4, 0.01, 0.4, 20, 3600, 3 * 86_400, 1024 * 604_800]
)
def test_one_wrong_time_tag_costs_a_few_epochs(side, shift_s):
    def retag(elapsed_s, record):
        if isinstance(record, Epoch) and elapsed_s == 10:
            return replace(record, time_ns=record.time_ns + round(shift_s * SECOND_NS))
        return record

    outcomes = rig.run(rig.simulated(), **{side: retag})
    rig.assert_sound([o for o in outcomes if side == "base" or o.elapsed_s != 10])
    rig.assert_all_fixed(rig.between(outcomes, 15))


@pytest.mark.parametrize("days", [-3, 0, 3])
def test_both_streams_may_start_over_on_another_day(days):
    later = rig.simulated(seed=5, start_ns=Scenario().start_ns + days * DAY_NS, duration_s=10)
    engine = Engine()
    rig.assert_sound(rig.run(rig.simulated(), engine=engine))
    outcomes = rig.run(later, engine=engine)
    rig.assert_sound(outcomes)
    rig.assert_all_fixed(rig.between(outcomes, 3))


@pytest.mark.parametrize(("baseline_km", "ionosphere_ppm"), [(10, 1), (20, 2)])
def test_a_calm_ionosphere_does_not_prevent_a_fix(baseline_km, ionosphere_ppm):
    scenario = {"baseline_m": 1000 * baseline_km, "ionosphere_ppm": ionosphere_ppm}
    outcomes = rig.run(rig.simulated(systems="GREC", duration_s=90, **scenario))
    rig.assert_all_fixed(rig.between(outcomes, 80))


def test_a_repeated_epoch_gives_no_second_solution():
    engine = Engine()
    steps = rig.simulated()[:3]
    assert rig.run(steps, engine=engine)[-1].solution
    assert engine.add_rover(steps[-1].rover.epoch) is None


@pytest.mark.parametrize("mode", ["kinematic", "static", "instantaneous", "moving-base"])
def test_the_same_log_as_rover_and_base_gives_a_zero_baseline(shared, mode):
    case = rig.recorded(shared, "stromlo").part(0, 30)
    solutions = replace(case, rover=case.base).solve(mode=mode)
    assert {solution.fix for solution in solutions} == {Fix.FIXED}
    assert np.abs([solution.baseline_enu_m for solution in solutions]).max() < 0.001


@pytest.mark.parametrize(
    "record",
    [
        StationPosition("1", (0.0, 0.0, 0.0)),
        StationPosition("1", (math.nan, math.inf, 0.0)),
        StationPosition("7", (6.37e6, 0.0, 0.0)),
        StationEquipment("1", " ", "\x00"),
        GlonassBiases("1", False, {}),
        LeapSeconds(0),
    ],
)
def test_odd_station_records_change_nothing(record):
    engine, steps = Engine(Settings(antennas={"OTHER NONE": ()})), rig.simulated()
    outcomes = rig.run(steps[:3], engine=engine)
    engine.add_base(record)
    engine.add_rover(record)
    rig.assert_all_fixed(outcomes + rig.run(steps[3:8], engine=engine))


@pytest.mark.parametrize(
    "change", [{"m0_rad": 1.0}, {"af0_s": 0.01}, {"af0_s": math.nan}, {"crs_m": 1000.0}]
)
def test_one_false_ephemeris_gives_no_wrong_fix(change):
    steps = rig.simulated()
    satellite = rig.strongest(steps[0].rover.epoch)[0]

    def falsify(elapsed_s, record):
        is_due = isinstance(record, KeplerEphemeris) and record.satellite == satellite
        return replace(record, **change) if is_due else record

    outcomes = rig.run(steps, rover=falsify, base=falsify)
    rig.assert_sound(outcomes)
    rig.assert_all_fixed(rig.between(outcomes, 5))


@pytest.mark.parametrize(
    "place", [Place(90, 0, 0), Place(-89.99, 180, 2800), Place(0, -180, -400), Place(28, 87, 8800)]
)
def test_it_fixes_anywhere_on_earth(place):
    outcomes = rig.run(rig.simulated(place=place, duration_s=8))
    rig.assert_sound(outcomes)
    rig.assert_all_fixed(rig.between(outcomes, 3))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("baseline_km", "ionosphere_ppm", "systems", "bands"),
    [
        (100, 1, "GEC", 2),
        (100, 1, "GE", 1),
        (30, 10, "GE", 2),
        (10, 20, "GEC", 3),
        (10, 5, "GEC", 1),
        (3, 20, "GE", 2),
        (3, 20, "GEC", 1),
        (0.9, 40, "GE", 2),
    ],
)
def test_long_baselines_and_storms_give_no_wrong_fix(
    baseline_km, ionosphere_ppm, systems, bands, seed
):
    assert_not_misled(baseline_km, ionosphere_ppm, systems, bands, seed, seed * DAY_NS // 5)


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize(
    "conditions", [(20, 4, "GE", 2), (5, 10, "GE", 2), (10, 5, "GEC", 3)], ids=str
)
def test_a_lively_ionosphere_gives_no_wrong_fix(conditions, seed):
    """Here wrong integers can explain the delays away, where in a storm none fit."""
    assert_not_misled(*conditions, seed, seed * DAY_NS // 24)


@pytest.mark.parametrize(("baseline_km", "ionosphere_ppm"), [(10, 5), (5, 10)])
def test_a_lively_ionosphere_gives_four_systems_no_wrong_fix(baseline_km, ionosphere_ppm):
    assert_not_misled(baseline_km, ionosphere_ppm, "GREC", 2, 5, 5 * DAY_NS // 24)


def assert_not_misled(baseline_km, ionosphere_ppm, systems, bands, seed, later_ns):
    steps = rig.simulated(
        seed=seed,
        start_ns=Scenario().start_ns + later_ns,
        duration_s=450,
        baseline_m=1000 * baseline_km,
        ionosphere_ppm=ionosphere_ppm,
        systems=systems,
        bands=bands,
        rover=Receiver(rate_hz=0.2),
        base=replace(rig.BASE, rate_hz=0.2),
    )
    outcomes = rig.run(steps)
    assert rig.states(outcomes) <= {Fix.FIXED, Fix.FLOAT}
    assert max(rig.wrong_fixes(outcomes).values(), default=0) <= 0.15
    assert max(outcome.error_m for outcome in outcomes) < 5  # no worse than with no base at all


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("systems", "bands"), [("G", 1), ("G", 2), ("GR", 1), ("GEC", 1)])
def test_few_signals_with_frequent_slips_and_bridges_give_no_wrong_fix(systems, bands, seed):
    rover = Receiver(
        code_multipath_m=0.6,
        phase_multipath_m=0.003,
        unflagged_slips_per_hour=400,
        outages=(Outage(60, 10, below_deg=40), Outage(120, 4)),
    )
    start_ns = Scenario().start_ns + seed * DAY_NS // 5
    scenario = {"systems": systems, "bands": bands, "rover": rover, "start_ns": start_ns}
    rig.assert_sound(rig.run(rig.simulated(seed=seed, duration_s=180, **scenario)))
