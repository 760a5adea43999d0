import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rtk
from rtk.engine.integers.resolver import Resolver
from rtk.engine.integers.validation import Validator
from rtk.engine.shortfall import Shortfall
from rtk.engine.two_way import TwoWaySolver
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.records import StationPosition
from rtk.gnss.time import SECOND_NS
from rtk.outputs.displacement import horizon, moved
from rtk.simulation.scenario import Outage, Receiver, Scenario, Slip
from rtk.simulation.simulator import simulate
from tests.engine.pairing.test_site import script

SETTINGS = rtk.Settings()


@cache
def simulated(**changes):
    steps = list(simulate(Scenario(**{"duration_s": 40, "systems": "GEC", **changes})))
    rover = [record for step in steps for record in step.rover.records]
    base = [record for step in steps for record in step.base.records]
    return rover, base, [step.truth for step in steps if step.rover.epoch]


def errors_m(solutions, truths):
    return np.array([math.dist(s.ecef_m, t.ecef_m) for s, t in zip(solutions, truths, strict=True)])


def fixed(solutions):
    return np.array([solution.fix is rtk.Fix.FIXED for solution in solutions])


def without(records, is_dropped):
    """`is_dropped` takes a record and the seconds since the start."""
    second = 0
    for record in records:
        if isinstance(record, rtk.Epoch):
            second = (record.time_ns - Scenario().start_ns) / SECOND_NS
        if not is_dropped(record, second):
            yield record


def test_the_start_and_both_sides_of_a_gap_are_fixed_with_honest_bounds():
    rover, base, truths = simulated(
        duration_s=400, systems="GE", bands=1, elevation_mask_deg=25,
        rover=Receiver(outages=(Outage(195, 10),)),
    )  # fmt: skip
    forward = list(rtk.solve(rtk.Engine(), rover, base))
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    assert not fixed(forward)[[0, 195]].any()
    assert fixed(solutions).all()
    assert [s.time_ns for s in solutions] == [s.time_ns for s in forward]
    assert solutions[-1].time_in_fix_s == 399
    off_m = errors_m(solutions, truths)
    sigmas_m = np.array([math.hypot(*s.sigma_enu_m) for s in solutions])
    assert off_m.max() < 0.05
    assert 0.15 < np.sqrt(np.mean((off_m / sigmas_m) ** 2)) < 1.2
    for solution, truth in zip(solutions, truths, strict=True):
        east_m, north_m, up_m = horizon(truth.ecef_m) @ np.subtract(solution.ecef_m, truth.ecef_m)
        assert math.hypot(east_m, north_m) < solution.protection_m.horizontal
        assert abs(up_m) < solution.protection_m.vertical


def test_orbits_and_a_base_position_that_come_late_serve_from_the_start():
    def is_early(record, second):
        return second < 80 and isinstance(record, Ephemeris | StationPosition)

    rover, base, truths = simulated(duration_s=100)
    solutions = list(rtk.smooth(SETTINGS, without(rover, is_early), without(base, is_early)))
    assert fixed(solutions).all()
    assert errors_m(solutions, truths).max() < 0.03


def test_a_late_base_position_does_not_serve_from_before_the_base_was_put_there():
    steps, _ = script({11: 2.0}, {0: 2.0})
    rover = [record for step in steps for record in step.rover.records]
    base = [record for step in steps for record in step.base.records]
    base = without(base, lambda record, second: second < 25 and isinstance(record, StationPosition))
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    truths = [step.truth for step in steps if step.rover.epoch]
    assert fixed(solutions).tolist() == [False] * 6 + [True] * 44  # the rover logs at 0.5 Hz
    assert errors_m(solutions, truths)[6:].max() < 0.05


@pytest.mark.parametrize("slips", [(), (Slip(45, "G14", (1, 1)), Slip(75, "E11", (1, 0), True))])
def test_a_slow_base_is_interpolated_but_not_across_its_slips(slips):
    base = Receiver(station_id=1, rate_hz=1 / 30, slips=slips)
    rover, base, truths = simulated(duration_s=121, base=base)
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    assert fixed(solutions).all()
    assert [solution.age_s for solution in solutions[29:32]] == [1, 0, 1]
    assert errors_m(solutions, truths).max() < 0.05


def test_a_base_that_starts_late_reaches_back_as_far_as_its_age_may_be():
    rover, base, truths = simulated()
    late = without(base, lambda record, second: isinstance(record, rtk.Epoch) and second < 10)
    solutions = list(rtk.smooth(rtk.Settings(max_age_s=3), rover, late))
    assert [s.fix for s in solutions[:10]] == ["single"] * 7 + ["fixed"] * 3
    assert errors_m(solutions, truths)[7:].max() < 0.05


def test_a_velocity_without_doppler_points_the_way_the_rover_goes():
    def blank(epoch):
        signals = epoch.signals.copy()
        signals["doppler_hz"] = math.nan
        return replace(epoch, signals=signals)

    rover, base, truths = simulated(track="drive")
    rover = [blank(record) if isinstance(record, rtk.Epoch) else record for record in rover]
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    chord_m = horizon(truths[30].ecef_m) @ np.subtract(truths[31].ecef_m, truths[29].ecef_m)
    assert math.hypot(*chord_m) > 5
    assert solutions[30].velocity_enu_mps == pytest.approx(chord_m / 2, abs=0.05)


def test_a_moving_base_keeps_its_heading():
    rover, base, _ = simulated(antenna_spacing_m=1.5)
    solutions = list(rtk.smooth(rtk.Settings(mode="moving-base"), rover, base))
    assert fixed(solutions).all()
    assert [s.attitude.length_m for s in solutions] == pytest.approx([1.5] * 40, abs=0.02)


def test_a_wrong_fix_in_one_direction_gives_no_fix_even_where_it_stands_alone(monkeypatch):
    def solve(self, paired, *, backward):
        solution = honest(self, paired, backward=backward)
        second = (solution.time_ns - Scenario().start_ns) // SECOND_NS
        if self.__dict__.setdefault("began_backward", backward):
            return moved(solution, np.array([0.2, 0, 0])) if second < 30 else solution
        if second < 10:
            self._reporter.latest.relative.reason = Shortfall.RIVAL
            wide_m = replace(solution.protection_m, horizontal=5, vertical=5)
            return replace(solution, fix=rtk.Fix.FLOAT, protection_m=wide_m)
        return solution

    honest = TwoWaySolver.solve
    monkeypatch.setattr(TwoWaySolver, "solve", solve)
    rover, base, truths = simulated()
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    assert fixed(solutions).tolist() == [False] * 30 + [True] * 10
    assert (errors_m(solutions, truths) < [2 * math.hypot(*s.sigma_enu_m) for s in solutions]).all()


def test_a_gap_is_fixed_where_the_same_integers_are_proven_on_both_sides(monkeypatch):
    def solve(self, paired, *, backward):
        seconds.append(round((paired.rover.epoch.time_ns - Scenario().start_ns) / SECOND_NS))
        return honest_solve(self, paired, backward=backward)

    def decide(*arguments, **options):
        made = honest_decide(*arguments, **options)
        return replace(made, reason=Shortfall.RIVAL) if seconds[-1] in doubted else made

    seconds, doubted = [], {*range(15, 21), *range(37, 40)}
    honest_solve, honest_decide = TwoWaySolver.solve, Validator.decide
    monkeypatch.setattr(TwoWaySolver, "solve", solve)
    monkeypatch.setattr(Validator, "decide", decide)
    rover, base, truths = simulated()
    monkeypatch.setattr(Resolver, "time_differences", lambda *_: None)  # so that each is decided
    solutions = list(rtk.smooth(SETTINGS, rover, base))
    assert fixed(solutions).tolist() == [True] * 37 + [False] * 3
    assert errors_m(solutions, truths)[15:21].max() < 0.03
    assert all(solution.ambiguities.fixed > 10 for solution in solutions[15:21])


def test_nothing_to_solve_gives_nothing_and_no_base_gives_single_positions():
    rover, base, _ = simulated()
    assert list(rtk.smooth(SETTINGS, [], base)) == []
    assert {solution.fix for solution in rtk.smooth(SETTINGS, rover, [])} == {"single"}


def test_wrong_arguments_are_refused_at_once():
    with pytest.raises(TypeError, match=r"pass rtk\.Settings"):
        rtk.smooth(rtk.Engine(), [], [])
    with pytest.raises(TypeError, match=r"smooth takes navigation records.*rtk\.Log"):
        rtk.smooth(SETTINGS, [], [], "day.nav")
