import math

import pytest

from rtk.formats.rinex.text import RinexError
from rtk.gnss.observations import HALF_CYCLE_UNRESOLVED, SLIP
from rtk.gnss.records import GlonassBiases, LeapSeconds, StationEquipment, StationPosition
from tests.formats.rinex import writing as w

MEASURED = ["pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"]
ON_EQUATOR_AT_90_EAST = w.triple("APPROX POSITION XYZ", 0, 6_378_137, 0)


def signals(text):
    records, warnings = w.read(text)
    assert warnings == []
    return w.by_name(w.epochs_of(records)[-1])


def test_values_and_time_are_exact():
    (epoch,), _ = w.read(w.header(w.types()) + w.epoch(59.9910001, G07=w.VALUES))
    assert epoch.time_ns == w.START_NS + 59_991_000_100
    assert w.by_name(epoch)["G07 1C"][MEASURED].tolist() == w.VALUES


def test_types_may_come_in_any_order_over_several_lines():
    codes = ["1C", "2W", "2L", "5Q"]
    names = ["X1"] + [kind + code for kind in "SDLC" for code in codes]
    found = signals(w.header(w.types("G", names)) + w.epoch(G01=range(100, 117)))
    assert list(found) == ["G01 1C", "G01 2L", "G01 2W", "G01 5Q"]
    assert found["G01 2W"][MEASURED].tolist() == (114, 110, 106, 102)


def test_blank_and_zero_both_mean_missing():
    found = signals(
        w.header(w.types()) + w.epoch(G01=(2e7, 0, None, 0), G02=(None, 0, 5, 40), G03=(0, 1e8))
    )
    assert list(found) == ["G01 1C", "G03 1C"]
    assert [math.isnan(v) for v in found["G01 1C"][MEASURED].tolist()] == [False, True, True, True]


@pytest.mark.parametrize(
    ("digit", "flags"),
    [
        ("0", 0),
        ("1", SLIP),
        ("2", HALF_CYCLE_UNRESOLVED),
        ("3", SLIP | HALF_CYCLE_UNRESOLVED),
        ("4", 0),
    ],
)
def test_loss_of_lock_digit_of_the_phase(digit, flags):
    text = w.header(w.types()) + w.epoch(G01=((2e7, "1 "), (1e8, digit + " ")))
    assert signals(text)["G01 1C"]["flags"] == flags


def test_power_failure_is_a_slip_on_every_signal():
    found = signals(w.header(w.types()) + w.epoch(flag=1))
    assert [row["flags"] for row in found.values()] == [SLIP] * 3


def test_strength_digit_stands_in_only_for_a_missing_cn0():
    found = signals(
        w.header(w.types()) + w.epoch(G01=(2e7, (1e8, " 7")), G02=(2e7, (1e8, " 7"), 1, 30))
    )
    assert 42 <= found["G01 1C"]["cn0_dbhz"] <= 47
    assert found["G02 1C"]["cn0_dbhz"] == 30


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("G   10   2 L1C S1C", (1000, 100, 1000, 100)),
        ("G  100", (10,) * 4),
        ("E   10", (1000,) * 4),
    ],
)
def test_scale_factors(line, expected):
    text = w.header(w.labelled(line, "SYS / SCALE FACTOR"), w.types()) + w.epoch(G01=(1000,) * 4)
    assert signals(text)["G01 1C"][MEASURED].tolist() == expected


@pytest.mark.parametrize(
    ("system", "stated", "ahead_s"),
    [
        ("M", "GPS", 0),
        ("M", "GAL", 0),
        ("M", "BDT", 14),
        ("C", "", 14),
        ("M", "GLO", 18),
        ("R", "", 18),
    ],
)
def test_time_systems_become_gps_time(system, stated, ahead_s):
    first = w.labelled(
        f"  2024     3     5    12     0    0.0000000     {stated}", "TIME OF FIRST OBS"
    )
    records, _ = w.read(w.header(w.types(), first, system=system) + w.epoch())
    assert w.seconds_of(records) == [ahead_s]


@pytest.mark.parametrize(("stated", "news"), [(19, [LeapSeconds(19)]), (18, []), (15, []), (0, [])])
def test_a_new_leap_second_is_believed_and_a_stale_count_is_not(stated, news):
    records, _ = w.read(w.observation_file([0], w.labelled(f"{stated:6d}", "LEAP SECONDS")))
    assert records[:-1] == news


@pytest.mark.parametrize(
    ("version", "names", "expected"),
    [
        (3.02, ["C1I", "C7I"], ["2I", "7I"]),
        (3.02, ["C1X", "C7X"], ["2X", "7X"]),
        (3.02, ["C1I", "C1X"], ["1X", "2I"]),
        (3.03, ["C2I", "C1X"], ["1X", "2I"]),
        (3.04, ["C1X", "C5X"], ["1X", "5X"]),
        (3.04, ["C1I", "C1P"], ["1P", "2I"]),
    ],
)
def test_beidou_b1i_is_band_2_however_it_is_spelt_and_b1c_stays_in_band_1(version, names, expected):
    text = w.header(w.types("C", names), version=version) + w.epoch(C20=(2e7, 2e7))
    assert list(signals(text)) == [f"C20 {code}" for code in expected]


def test_beidou_numbers_run_to_63_and_unused_systems_are_no_damage():
    names = dict.fromkeys(["C01", "C63", "S23", "I05"], (2e7,))
    text = w.header(w.types("C", ["C2I"]), w.types("S"), w.types("I")) + w.epoch(**names)
    assert list(signals(text)) == ["C01 2I", "C63 2I"]


def test_the_position_is_the_marker_plus_the_antenna_delta():
    delta = w.triple("ANTENNA: DELTA H/E/N", 1.5, 0.2, 0.03)
    records, _ = w.read(w.observation_file([0], delta, ON_EQUATOR_AT_90_EAST))
    # There up is +Y, east is -X and north is +Z.
    assert records[0].ecef_m == pytest.approx((-0.2, 6_378_138.5, 0.03), abs=1e-6)


def test_a_position_typed_in_off_its_columns_is_read():
    line = w.labelled("4075580.3564 931854.0647 4801568.3345", "APPROX POSITION XYZ")
    records, _ = w.read(w.observation_file([0], line))
    assert records[0] == StationPosition("", (4075580.3564, 931854.0647, 4801568.3345))


def test_station_records_carry_the_marker_name_and_zeros_are_no_position():
    lines = (
        w.labelled("HILL", "MARKER NAME"),
        w.triple("APPROX POSITION XYZ", 0, 0, 0),
        w.labelled(f"{'1':20}{'MAKER RX9':20}1.0", "REC # / TYPE / VERS"),
        w.labelled(f"{'2':20}DISH1           DOME", "ANT # / TYPE"),
        w.labelled(" C1C  -71.940 C1P          C2C    1.500", "GLONASS COD/PHS/BIS"),
    )
    (equipment, biases, epoch), _ = w.read(w.observation_file([0], *lines))
    assert equipment == StationEquipment("HILL", "DISH1           DOME", "MAKER RX9")
    assert biases == GlonassBiases("HILL", False, {"1C": -71.94, "2C": 1.5})
    assert epoch.station_id == "HILL"


def test_a_header_event_changes_types_and_height_from_there_on():
    change = w.event(4, w.types("G", ["L2W", "C2W"]), w.triple("ANTENNA: DELTA H/E/N", 2, 0, 0))
    text = w.observation_file([0], ON_EQUATOR_AT_90_EAST) + change + w.epoch(1, G01=(8e7, 2e7))
    (_, before, raised, after), warnings = w.read(text)
    assert "G01 1C" in w.by_name(before)
    assert raised.ecef_m == pytest.approx((0, 6_378_139, 0), abs=1e-6)
    assert w.by_name(after)["G01 2W"]["phase_cycles"] == 8e7
    assert warnings == []


def test_a_new_site_does_not_inherit_the_old_position():
    start = w.observation_file([0], w.labelled("A", "MARKER NAME"), ON_EQUATOR_AT_90_EAST)
    records, _ = w.read(start + w.event(3, w.labelled("B", "MARKER NAME")) + w.epoch(1))
    assert [(type(r).__name__, r.station_id) for r in records] == [
        ("StationPosition", "A"), ("Epoch", "A"), ("Epoch", "B"),
    ]  # fmt: skip


def test_events_and_slip_records_are_not_epochs():
    comment = w.labelled("> looks like an epoch", "COMMENT")
    between = w.event(2) + w.event(4, comment) + "> 2024 03 05 12 00  0.5000000  5  0\n"
    records, warnings = w.read(
        w.observation_file([0]) + between + w.epoch(0.7, flag=6) + w.epoch(1)
    )
    assert (w.seconds_of(records), warnings) == ([0, 1], [])


def test_files_joined_end_to_end_each_keep_their_header():
    second = w.header(w.types_2("C1"), version=2.11) + w.epoch_2(1, {"G09": [2e7]})
    records, warnings = w.read(w.observation_file([0]) + second + w.navigation_file(w.kepler()))
    assert (w.seconds_of(records), warnings) == ([0, 1], [])
    assert list(w.by_name(records[1])) == ["G09 1C"]
    assert records[2].issue == 44


def test_a_header_that_begins_inside_another_replaces_it():
    cut = w.navigation_file().splitlines(keepends=True)[0]
    records, warnings = w.read(cut + w.observation_file([0]))
    assert (w.seconds_of(records), [number for number, _ in warnings]) == ([0], [2])
    with pytest.raises(RinexError, match="line 2: it holds RINEX data of type 'R'"):
        w.read(cut + w.header(kind="R"))


def edited(number, edit):
    """Five epochs of three satellites after three header lines: epoch lines are 4, 8, 12..."""
    lines = w.observation_file(range(5)).splitlines(keepends=True)
    lines[number - 1] = edit(lines[number - 1])
    return w.read("".join(lines))


@pytest.mark.parametrize(
    "edit",
    [
        lambda line: line.replace("000.125", "0x0.125"),
        lambda line: line[:8] + line[9:],
        lambda line: line[:8] + "1" + line[8:],
        lambda line: line[:28] + "\n",
        lambda line: line[:19] + "*" * 14 + line[33:],
        lambda line: "?" + line[1:],
        lambda line: "G01" + line[3:],
        lambda line: "G2 " + line[3:],
    ],
)
def test_a_damaged_line_costs_that_satellite(edit):
    records, warnings = edited(10, edit)
    assert [len(epoch.signals) for epoch in records] == [3, 2, 3, 3, 3]
    assert [number for number, _ in warnings] == [10]


@pytest.mark.parametrize(
    ("number", "edit"),
    [
        (8, lambda line: line.replace(">", "#")),
        (8, lambda line: line.replace(" 03 ", " 13 ")),
        (8, lambda line: line.replace("2024", "2124")),
        (8, lambda line: line.replace("2024", "2004")),
        (8, lambda line: line.replace("  3\n", "999\n")),
        (8, lambda line: line[:12] + "\n"),
        (8, lambda line: ""),
        (9, lambda line: ""),
    ],
)
def test_a_damaged_epoch_costs_that_epoch(number, edit):
    records, warnings = edited(number, edit)
    assert w.seconds_of(records) == [0, 2, 3, 4]
    assert [number for number, _ in warnings] == [8]


def test_a_wild_first_tag_does_not_cost_the_rest_and_a_real_gap_costs_nothing():
    assert w.seconds_of(w.read(w.observation_file([3000, 1, 2, 3]))[0]) == [1, 2, 3]
    assert w.seconds_of(w.read(w.observation_file([1, 2, 3000, 3001]))[0]) == [1, 2, 3000, 3001]


def test_a_stray_line_costs_nothing():
    records, warnings = edited(10, lambda line: "Connection reset\n" + line)
    assert [len(epoch.signals) for epoch in records] == [3] * 5
    assert [number for number, _ in warnings] == [10]


def test_two_epochs_that_have_run_together_are_not_mixed():
    lines = w.observation_file(range(4)).splitlines(keepends=True)
    records, _ = w.read("".join(lines[:10] + lines[12:]))
    assert w.seconds_of(records) == [0, 3]


def test_a_miscounted_list_of_types_costs_that_system():
    galileo = w.types("E").replace("L1C ", "    ")
    records, warnings = w.read(w.header(w.types(), galileo) + w.epoch(G01=w.VALUES, E01=w.VALUES))
    assert list(w.by_name(records[0])) == ["G01 1C"]
    assert "system 'E'" in warnings[0][1]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (w.header(kind="METEOROLOGICAL DATA"), "meteorological data"),
        (w.header(kind="CLOCK DATA"), "clock data"),
        (w.header(version=5), "RINEX 5"),
        (w.header(), "no usable list of observation types"),
        (w.header(w.types())[:-70], "cut short"),
    ],
)
def test_refusals_give_the_reason(text, reason):
    with pytest.raises(RinexError, match=reason):
        w.read(text)
