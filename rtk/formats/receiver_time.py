"""The date and time in messages that we otherwise only count. It tells RTCM its week."""

import re
import struct
from datetime import datetime

from rtk.gnss.time import WEEK_NS, from_utc

_NAV_PVT, _NAV_TIMEGPS = b"\x01\x07", b"\x01\x20"
_CLOCK = rb"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)[.\d]*,"
_SENTENCES = (
    re.compile(
        rb"\$..RMC," + _CLOCK + rb"A,(?:[^,]*,){6}(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d\d),"
    ),
    re.compile(rb"\$..ZDA," + _CLOCK + rb"(?P<day>\d\d),(?P<month>\d\d),20(?P<year>\d\d),"),
)


def time_in_ubx(frame: bytes) -> int | None:
    if frame[2:4] == _NAV_TIMEGPS and len(frame) == 24:
        tow_ms, week, valid = struct.unpack_from("<I4xhxB", frame, 6)
        return int(week * WEEK_NS + tow_ms * 1_000_000) if valid & 3 == 3 else None
    if frame[2:4] == _NAV_PVT and len(frame) >= 92:
        *reading, valid = struct.unpack_from("<H6B", frame, 10)
        return _from_reading(*reading) if valid & 7 == 7 else None
    return None


def time_in_nmea(sentence: bytes) -> int | None:
    for pattern in _SENTENCES:
        if found := pattern.match(sentence):
            year, *rest = map(int, found.group("year", "month", "day", "hour", "minute", "second"))
            return _from_reading(2000 + year, *rest)
    return None


def _from_reading(*reading: int) -> int | None:
    year, month, day, hour, minute, second = reading
    try:
        return from_utc(datetime(year, month, day, hour, minute, second))
    except ValueError:  # no such date, or a leap second
        return None
