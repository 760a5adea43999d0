"""A fix that is carried between the filter's updates, against the simulator's truth."""

import math
from unittest.mock import patch

import pytest

from rtk import Engine
from rtk.engine.filter.float_filter import FloatFilter
from rtk.simulation.scenario import Receiver, Slip
from tests.engine import rig

FAST = Receiver(rate_hz=10)


def steps(rover=FAST):
    return rig.simulated(duration_s=12, systems="GEC", rover=rover)


def run_and_watch(steps, **options):
    """The outcomes, and the elapsed times of the epochs that went through the filter."""
    with patch.object(FloatFilter, "update", autospec=True, side_effect=FloatFilter.update) as spy:
        outcomes = rig.run(steps, **options)
    times_ns = [call.args[1].pair.time_ns for call in spy.call_args_list]
    return outcomes, [round((time_ns - times_ns[0]) / 1e9, 1) for time_ns in times_ns]


def test_a_fast_rover_is_fixed_at_every_epoch_with_few_updates():
    outcomes, updated_s = run_and_watch(steps())
    rig.assert_all_fixed(outcomes)
    assert len(updated_s) < len(outcomes) / 5
    for outcome in outcomes:
        assert outcome.error_m < min(0.03, 3 * math.hypot(*outcome.solution.sigma_enu_m))


@pytest.mark.parametrize("cycles", [(1,), (0.5,), (0, 0.25), (9, 7)])
def test_an_unflagged_slip_goes_to_the_filter_in_its_own_epoch(cycles):
    assert 6.3 not in run_and_watch(steps())[1]
    first = next(record for record in steps()[0].rover.records if isinstance(record, rig.Epoch))
    slip = Slip(6.3, rig.gnss.satellite_name(rig.strongest(first)[0]), cycles)
    outcomes, updated_s = run_and_watch(steps(Receiver(rate_hz=10, slips=(slip,))))
    assert 6.3 in updated_s
    assert rig.wrong_fixes(outcomes) == {}


def test_so_does_a_fade_of_all_signals():
    assert 6.3 in run_and_watch(steps(), rover=rig.editing(rig.adding("cn0_dbhz", -6), 6.25))[1]


@pytest.mark.parametrize("settings", [{"mode": "static"}, {"critical_value": 0.5}])
def test_settings_that_ask_for_every_epoch_get_it(settings):
    resting = rig.simulated(duration_s=2, systems="GEC", rover=FAST, track="static")
    outcomes, updated_s = run_and_watch(resting, **settings)
    assert len(updated_s) == len(outcomes)


@pytest.mark.parametrize("call", [Engine.catch_up, Engine.float_ambiguities])
def test_calls_between_epochs_change_no_solution(call):
    engine = Engine()

    def calling(_, record):
        call(engine)
        return record

    called = rig.run(steps(), rover=calling, engine=engine)
    assert [o.solution for o in called] == [o.solution for o in rig.run(steps())]
