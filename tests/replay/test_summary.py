import pytest

from rtk.engine.solution import Fix, SatelliteCounts, Status
from rtk.gnss.time import SECOND_NS
from rtk.replay.summary import Summary, duration


def summarise(outcomes):
    summary = Summary()
    for second, (fix, reason) in enumerate(outcomes, 1):
        summary.add(Status(second * SECOND_NS, fix, reason, SatelliteCounts()))
    return summary.lines()


def test_shares_and_first_fix():
    outcomes = [(None, "No orbits."), (Fix.FLOAT, "Weak."), *[(Fix.FIXED, None)] * 6]
    assert summarise(outcomes) == [
        "8 epochs over 7 s: 75.0% fixed, 12.5% float, 12.5% without a position.",
        "First fix after 2 s.",
    ]


def test_one_lapse_is_not_rounded_away():
    lines = summarise([(Fix.FLOAT, "Weak."), *[(Fix.FIXED, None)] * 4000])
    assert lines[0].endswith("99.9% fixed, 0.1% float.")


def test_the_commonest_reason_is_given_whatever_its_numbers():
    ratios = [(Fix.FLOAT, f"The ratio is {ratio}.") for ratio in (1.1, 1.25, 2)]
    lines = summarise([*ratios, *[(Fix.SINGLE, "The base is silent.")] * 2])
    assert lines[1] == "Never fixed: The ratio is 2."


@pytest.mark.parametrize(
    ("span_s", "text"),
    [(0.2, "0.2 s"), (119, "119 s"), (1125, "18 min 45 s"), (86_385, "23 h 59 min")],
)
def test_duration(span_s, text):
    assert duration(span_s * SECOND_NS) == text
