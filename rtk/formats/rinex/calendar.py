"""The calendar readings that begin epochs and navigation records."""

from datetime import datetime

from rtk.gnss.time import SECOND_NS, from_calendar

_YEARS = range(1980, 2200)  # within what 64 bits of nanoseconds hold


def reading_ns(text: bytes) -> int:
    """Year, month, day, hour, minute and second as a time tag, or ValueError."""
    *whole, second_text = text.split()
    year, month, day, hour, minute = map(int, whole)
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    seconds = float(second_text)
    if (
        year not in _YEARS
        or not 0 <= seconds < 61
        or max(map(abs, (month, day, hour, minute))) > 59
    ):
        raise ValueError(text)
    return from_calendar(datetime(year, month, day, hour, minute)) + round(seconds * SECOND_NS)
