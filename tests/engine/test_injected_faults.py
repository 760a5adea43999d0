"""Faults put into real logs: never a wrong fix, and under open sky a fix within five epochs."""

from dataclasses import replace

import numpy as np
import pytest

from rtk import Fix
from rtk.gnss.observations import Epoch
from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import System
from rtk.gnss.time import SECOND_NS
from tests.engine import rig

# The first epoch, and how many pass before the fault.
OPEN_SKY = {
    "stromlo": (100, 10),
    "mosaic": (20, 6),
    "geonet": (10, 10),
    "wettzell": (30, 6),
    "m8p-static": (700, 90),
}
HARDER = {"forest-evening": (100, 25), "biscay-22km": (60, 30)}
RECOVERY_EPOCHS = 5


def slip(cycles, count, only_gps=False):
    """On the strongest satellites: `cycles` on the band of L1, and on every other."""

    def prepare(epoch, channels):
        ranked = rig.strongest(epoch)
        chosen = [s for s in ranked if not only_gps or s // 64 == System.GPS][:count]

        def change(signals):
            is_first = rig.wavelengths_m(signals, channels) < 0.2
            signals["phase_cycles"] += np.where(is_first, *cycles) * rig.of(*chosen)(signals)

        return change

    return prepare


def slip_all_at_random(epoch, channels):
    cycles = np.random.default_rng(1).integers(-3, 4, (320, 10))

    def change(signals):
        signals["phase_cycles"] += cycles[signals["satellite"], rig.bands(signals)]

    return change


def code_outliers(count):
    return lambda epoch, _: rig.adding("pseudorange_m", 50, rig.of(*rig.strongest(epoch)[:count]))


def clock_jump(with_phase):
    def prepare(epoch, channels):
        def change(signals):
            signals["pseudorange_m"] += rig.MILLISECOND_M
            signals["phase_cycles"] += (
                with_phase * rig.MILLISECOND_M / rig.wavelengths_m(signals, channels)
            )

        return change

    return prepare


FAULTS = {
    "one cycle on one band": slip((1, 0), 1),
    "one cycle on all bands": slip((1, 1), 1),
    "half a cycle": slip((0.5, 0), 1),
    "9 and 7 cycles": slip((9, 7), 1, only_gps=True),
    "77 and 60 cycles": slip((77, 60), 1, only_gps=True),
    "one cycle on four satellites": slip((1, 1), 4),
    "half a cycle on three satellites": slip((0.5, 0), 3),
    "9 and 7 cycles on three satellites": slip((9, 7), 3, only_gps=True),
    "slips on every signal": slip_all_at_random,
    "50 m on one satellite's code": code_outliers(1),
    "50 m on two satellites' code": code_outliers(2),
    "1 ms in code": clock_jump(with_phase=False),
    "1 ms in code and phase": clock_jump(with_phase=True),
}
# Half a cycle never heals, and that leaves these receivers too few sound signals.
FEW_SIGNALS, LASTING_FAULT = ("geonet", "m8p-static"), "half a cycle on three satellites"


def with_fault(case, side, start_ns, fault):
    orbits = Orbits()
    for record in filter(lambda record: hasattr(record, "toe_ns"), case.navigation):
        orbits.add(record)

    def is_due(record):
        return isinstance(record, Epoch) and record.time_ns > start_ns - SECOND_NS // 20

    records = getattr(case, side)
    change = FAULTS[fault](next(filter(is_due, records)), orbits.glonass_channels)
    # A clock that jumps moves the time tag along with the ranges.
    shift_ns = SECOND_NS // 1000 if fault.startswith("1 ms") else 0
    altered = [
        replace(rig.edited(r, change), time_ns=r.time_ns + shift_ns) if is_due(r) else r
        for r in records
    ]
    return replace(case, **{side: altered})


def judge(case):
    """Whether each epoch is fixed, once it is certain that none is fixed wrongly."""
    solutions = case.solve()
    fixed = np.array([solution.fix is Fix.FIXED for solution in solutions])
    assert case.errors_m(solutions)[fixed].max(initial=0) <= case.tolerance_m
    assert len(solutions) == len(case.times_ns)
    return fixed


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("name", "side"), [*((name, "rover") for name in OPEN_SKY), ("stromlo", "base")]
)
def test_under_open_sky_the_fix_is_back_within_five_epochs(shared, name, side, fault):
    first, before = OPEN_SKY[name]
    case = rig.recorded(shared, name).part(first, before + 15)
    fixed = judge(with_fault(case, side, case.times_ns[before], fault))
    assert fixed[before - 1]
    if name not in FEW_SIGNALS or fault != LASTING_FAULT:
        assert fixed[before + RECOVERY_EPOCHS :].all()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", HARDER)
def test_under_trees_or_on_a_long_baseline_no_fix_is_wrong(shared, name, fault):
    first, before = HARDER[name]
    case = rig.recorded(shared, name).part(first, 2 * before)
    assert judge(with_fault(case, "rover", case.times_ns[before], fault))[:before].any()


@pytest.mark.parametrize("fault", ["1 ms in code", "1 ms in code and phase"])
@pytest.mark.parametrize("side", ["rover", "base"])
def test_a_clock_jump_is_no_slip(shared, side, fault):
    """One band needs many epochs for a fix, so any restart of the ambiguities would show."""
    case = rig.recorded(shared, "m8p-static").part(500, 115)
    assert judge(with_fault(case, side, case.times_ns[100], fault))[99:].all()


@pytest.mark.parametrize("fault", ["50 m on one satellite's code", "50 m on two satellites' code"])
@pytest.mark.parametrize("name", ["stromlo", "mosaic"])
def test_code_outliers_do_not_delay_a_cold_start(shared, name, fault):
    case = rig.recorded(shared, name).part(50, RECOVERY_EPOCHS)
    assert judge(with_fault(case, "rover", case.times_ns[0], fault))[-1]


@pytest.mark.parametrize("hidden_slips", [False, True])
@pytest.mark.parametrize("side", ["rover", "base"])
@pytest.mark.parametrize("name", ["stromlo", "mosaic"])
def test_after_an_outage_of_30_s_the_fix_is_back_within_five_epochs(
    shared, name, side, hidden_slips
):
    case = rig.recorded(shared, name).part(100, 45)
    start_ns, end_ns = case.times_ns[5], case.times_ns[35]
    if hidden_slips:
        case = with_fault(case, side, end_ns, "slips on every signal")
    kept = [
        record
        for record in getattr(case, side)
        if not (isinstance(record, Epoch) and start_ns <= record.time_ns < end_ns)
    ]
    assert judge(replace(case, **{side: kept}))[-10 + RECOVERY_EPOCHS :].all()
