import pytest

from rtk.gnss.observations import HALF_CYCLE_UNRESOLVED
from tests.formats.rinex import writing as w

HEADER = w.header(w.types_2("C1", "L1", "P2", "L2", "C2", "S1", "S2"), version=2.11)
FULL = [20e6, 100e6, 21e6, 80e6, 22e6, 45, 35]
NO_STRENGTHS = [*FULL[:5], None, None]


def body(values):
    return "".join(w.epoch_2(second, {"G01": values, "G02": values}) for second in range(3))


def test_bands_get_their_usual_codes():
    (epoch,), _ = w.read(HEADER + w.epoch_2(0, {"  1": FULL, "R 2": FULL}))
    found = w.by_name(epoch)
    assert sorted(found) == ["G01 1C", "G01 2W", "G01 2X", "R02 1C", "R02 2C", "R02 2P"]
    assert found["G01 2W"][["pseudorange_m", "phase_cycles", "cn0_dbhz"]].tolist() == (
        21e6,
        80e6,
        35,
    )


def test_the_phase_goes_with_the_code_that_the_satellite_has():
    (epoch,), _ = w.read(HEADER + w.epoch_2(0, {"G01": [20e6, 100e6, None, 80e6, 22e6, 45, 35]}))
    found = w.by_name(epoch)
    assert sorted(found) == ["G01 1C", "G01 2X"]
    assert found["G01 2X"][["pseudorange_m", "phase_cycles"]].tolist() == (22e6, 80e6)


def test_more_than_twelve_satellites_and_a_clock_offset():
    satellites = {f"G{n:02d}": [20e6 + n, *FULL[1:]] for n in range(1, 26)}
    (epoch,), _ = w.read(HEADER + w.epoch_2(0, satellites).replace("G12\n", "G12-0.123456789\n"))
    assert [w.by_name(epoch)[f"{name} 1C"]["pseudorange_m"] for name in satellites] == [
        20e6 + n for n in range(1, 26)
    ]


def test_a_squaring_receiver_has_half_cycles_unless_the_digit_says_otherwise():
    factors = w.labelled("     1     2", "WAVELENGTH FACT L1/2")
    start = w.header(w.types_2("L1", "L2"), factors, version=2.11)
    (epoch,), _ = w.read(start + w.epoch_2(0, {"G01": [1e8, 8e7], "G02": [1e8, (8e7, "2 ")]}))
    assert epoch.signals["flags"].tolist() == [0, HALF_CYCLE_UNRESOLVED, 0, 0]


def test_an_event_changes_the_number_of_lines():
    change = f"{'':28}4  1\n" + w.types_2("C1")
    records, warnings = w.read(
        HEADER + body(FULL) + change + w.epoch_2(5, {"G01": [2e7], "G02": [2e7]})
    )
    assert ([len(epoch.signals) for epoch in records], warnings) == ([6, 6, 6, 2], [])


@pytest.mark.parametrize("values", [FULL, NO_STRENGTHS])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n 24", "\n\n 24") + "\n\n",
        lambda text: text.rstrip(),
    ],
)
def test_stray_blank_lines_are_told_from_blank_observations(values, resave):
    records, warnings = w.read(resave(HEADER + body(values)))
    assert w.comparable(records) == w.comparable(w.read(HEADER + body(values))[0])
    assert (len(records), warnings) == (3, [])


@pytest.mark.parametrize(("lost", "left"), [(6, [0, 2]), (11, [0, 1])])
def test_a_lost_line_costs_its_epoch_and_shifts_nothing(lost, left):
    lines = body(FULL).splitlines(keepends=True)
    del lines[lost]
    records, warnings = w.read(HEADER + "".join(lines))
    assert (w.seconds_of(records), len(warnings)) == (left, 1)


def test_a_damaged_epoch_line_spares_the_epoch_before():
    records, warnings = w.read(HEADER + body(FULL).replace("  1.0000000", "  1.00#0000"))
    assert w.seconds_of(records) == [0, 2]
    assert [number for number, _ in warnings] == [9]
