from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtk.gnss import time
from rtk.gnss.time import DAY_NS, SECOND_NS, WEEK_NS

TIMES_NS = st.integers(0, 4000 * WEEK_NS)


@pytest.mark.parametrize(
    ("day", "week"),
    [
        (datetime(1980, 1, 6), 0),
        (datetime(1999, 8, 22), 1024),  # the two rollovers of the 10-bit week
        (datetime(2019, 4, 7), 2048),
        (datetime(1999, 8, 22), time.GALILEO_FIRST_GPS_WEEK),
        (datetime(2006, 1, 1), time.BEIDOU_FIRST_GPS_WEEK),
    ],
)
def test_weeks_begin_on_their_published_days(day, week):
    assert time.to_week(time.from_calendar(day)) == (week, 0)
    assert time.to_calendar(time.from_week(week, 0)) == day
    assert time.to_week(time.from_calendar(day) - SECOND_NS) == (week - 1, 604_799)


def test_beidou_time_began_at_midnight_utc():
    start_ns = time.BEIDOU_FIRST_GPS_WEEK * WEEK_NS + time.BEIDOU_BEHIND_GPS_NS
    assert time.to_utc(start_ns) == datetime(2006, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("day", "count"),
    [
        ((1981, 7, 1), 1),
        ((1990, 1, 1), 6),
        ((1999, 1, 1), 13),
        ((2009, 1, 1), 15),
        ((2017, 1, 1), 18),
    ],
)
def test_a_leap_second_lengthens_the_last_minute_of_its_month(day, count):
    midnight = datetime(*day, tzinfo=UTC)
    after_ns, before_ns = (time.from_utc(midnight - timedelta(seconds=s)) for s in (0, 1))
    assert after_ns - time.from_calendar(midnight) == count * SECOND_NS
    assert after_ns - before_ns == 2 * SECOND_NS
    assert (time.leap_seconds_at(before_ns), time.leap_seconds_at(after_ns)) == (count - 1, count)
    assert time.to_utc(after_ns) == midnight


def test_a_receivers_count_replaces_the_table():
    noon = datetime(2030, 1, 1, 12, tzinfo=UTC)
    assert time.from_utc(noon, 19) == time.from_calendar(noon) + 19 * SECOND_NS
    assert time.to_utc(time.from_utc(noon, 19), 19) == noon
    assert time.to_utc(time.from_calendar(noon), 0) == noon


def test_a_reading_in_another_zone_is_the_same_instant():
    moscow = datetime(2024, 3, 1, 1, tzinfo=timezone(timedelta(hours=3)))
    assert time.from_utc(moscow) == time.from_utc(datetime(2024, 2, 29, 22))


@given(TIMES_NS)
def test_weeks_and_seconds_keep_every_nanosecond(time_ns):
    assert time.from_week(*time.to_week(time_ns)) == time_ns


@given(TIMES_NS)
def test_the_calendar_rounds_to_a_microsecond(time_ns):
    assert abs(time.from_calendar(time.to_calendar(time_ns)) - time_ns) <= 500


@given(st.integers(0, DAY_NS - 1), st.sampled_from([DAY_NS, WEEK_NS]), TIMES_NS)
def test_the_nearest_time_with_a_phase(phase_ns, period_ns, near_ns):
    found_ns = time.nearest_with_phase(phase_ns, period_ns, near_ns)
    assert found_ns % period_ns == phase_ns
    assert abs(found_ns - near_ns) <= period_ns // 2
