"""What the protocol decoders hand to the stream decoder, before the stream's clock dates it."""

from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum

from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.time import from_utc


class MalformedMessageError(ValueError):
    """A frame has a good checksum, but its content breaks the message's layout."""


class Encoding(IntEnum):
    """Ways to send observations, poorest first."""

    UNUSABLE = 0  # only the flag that ends an epoch is of use
    LEGACY = 1
    MSM = 2
    RAWX = 3


UNUSABLE, LEGACY, MSM, RAWX = Encoding  # Python 3.11 is slow to find them in their class
ALL_SYSTEMS = -1
MESSAGES_PER_EPOCH_LIMIT = 64
_CLOCK_ERROR_LIMIT_NS = 24_000_000


@dataclass(slots=True)
class Observations:
    """One observation message with only its header read."""

    encoding: Encoding
    number: int
    system: int  # or ALL_SYSTEMS
    # GPS time into the week; for GLONASS, UTC into the day; None for an impossible tag.
    tag_ns: int | None
    more_follow: bool
    station_id: str
    payload: bytes
    time_ns: int = 0  # set once the week is known
    is_oversized: bool = False  # an MSM with more cells than the standard allows


def same_epoch(one: Observations, other: Observations) -> bool:
    """A u-blox receiver takes its clock error out of RTCM's tags and leaves it in those of RAWX."""
    return one.time_ns == other.time_ns or (
        (one.encoding is RAWX) != (other.encoding is RAWX)
        and abs(one.time_ns - other.time_ns) <= _CLOCK_ERROR_LIMIT_NS
    )


@dataclass(frozen=True, slots=True, eq=False)
class UndatedEphemeris:
    """Its times count from the start of a week (GPS time) or, for GLONASS, of a day (UTC)."""

    ephemeris: Ephemeris
    # The start of that week or day, by the message, which may be wrong or lack it.
    origin_ns: int | None
    short_week: bool = False  # the origin is known only modulo 1024 weeks


def utc_reading_ns(*reading: int) -> int | None:
    year, month, day, hour, minute, second = reading
    try:
        return from_utc(datetime(year, month, day, hour, minute, second))
    except ValueError:  # no such date, or a leap second
        return None
