"""What the protocol decoders hand to the stream decoder, before the stream's clock dates it."""

from dataclasses import dataclass
from enum import IntEnum

from rtk.gnss.ephemeris import Ephemeris


class MalformedMessageError(ValueError):
    """A frame has a good checksum, but its content breaks the message's layout."""


class Encoding(IntEnum):
    """Ways to send observations, poorest first."""

    UNUSABLE = 0  # only the flag that ends an epoch is of use
    LEGACY = 1
    MSM = 2
    RAWX = 3


ALL_SYSTEMS = -1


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


@dataclass(frozen=True, slots=True, eq=False)
class UndatedEphemeris:
    """Its times count from the start of a week (GPS time) or, for GLONASS, of a day (UTC)."""

    ephemeris: Ephemeris
    # The start of that week or day, by the message, which may be wrong or lack it.
    origin_ns: int | None
    short_week: bool = False  # the origin is known only modulo 1024 weeks


@dataclass(frozen=True, slots=True)
class TimeReport:
    """The receiver's own statement of the date and time, in GPS time."""

    time_ns: int
