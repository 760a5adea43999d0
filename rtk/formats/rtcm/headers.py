"""Read the header of an RTCM 3 observation message: station, time tag, and whether more follow."""

from rtk.formats.messages import (
    ALL_SYSTEMS,
    LEGACY,
    MSM,
    UNUSABLE,
    Encoding,
    MalformedMessageError,
    Observations,
)
from rtk.formats.rtcm import legacy, msm
from rtk.gnss.signals import System
from rtk.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, MOSCOW_AHEAD_OF_UTC_NS, SECOND_NS, WEEK_NS

MSM_SYSTEMS = {
    1070: System.GPS,
    1080: System.GLONASS,
    1090: System.GALILEO,
    1110: System.QZSS,
    1120: System.BEIDOU,
}
_LEGACY_NUMBERS = (*range(1001, 1005), *range(1009, 1013))
MSM_NUMBERS = {tens + kind for tens in range(1070, 1140, 10) for kind in range(1, 8)}

# Systems are plain integers here: numba takes 20 microseconds to accept an enum.
USABLE_MESSAGES = {
    number: (LEGACY, int(layout.system)) for number, layout in legacy.LAYOUTS.items()
} | {
    tens + kind: (MSM, int(system)) for tens, system in MSM_SYSTEMS.items() for kind in (4, 5, 6, 7)
}
# The others lack whole ranges or are of SBAS or NavIC, but one of them may end an epoch.
OBSERVATION_MESSAGES: dict[int, tuple[Encoding, int]] = {
    number: USABLE_MESSAGES.get(number, (UNUSABLE, ALL_SYSTEMS))
    for number in (*_LEGACY_NUMBERS, *MSM_NUMBERS)
}

_GLONASS, _BEIDOU = int(System.GLONASS), int(System.BEIDOU)


def read_header(number: int, payload: bytes) -> Observations:
    encoding, system = OBSERVATION_MESSAGES[number]
    is_standard = encoding is MSM and msm.is_standard(payload[msm.MASKS], len(payload), number % 10)
    if not (is_standard or _has_whole_body(encoding, number, payload)):
        raise MalformedMessageError(f"message {number} does not hold what its header announces")
    head = int.from_bytes(payload[:7])
    station_id = str(head >> 32 & 0xFFF)
    if 1009 <= number <= 1012:
        head >>= 3  # their time tag is three bits shorter
    tag_ns, more_follow = _tag_ns(system, head >> 2 & 0x3FFF_FFFF), head & 2 != 0
    is_oversized = encoding is MSM and not is_standard
    return Observations(
        encoding, number, system, tag_ns, more_follow, station_id, payload, 0, is_oversized
    )


def _has_whole_body(encoding: Encoding, number: int, payload: bytes) -> bool:
    if len(payload) < 8:
        return False
    if encoding is MSM:
        return msm.has_whole_body(payload, number % 10)
    return encoding is UNUSABLE or legacy.has_whole_body(payload, number)


def _tag_ns(system: int, field_ms: int) -> int | None:
    if system == _GLONASS:
        # Receivers leave MSM's day of the week unknown or get it wrong, so it is not read.
        moscow_ns = (field_ms & 0x7FF_FFFF) * 1_000_000
        return (
            (moscow_ns - MOSCOW_AHEAD_OF_UTC_NS) % DAY_NS
            if moscow_ns < DAY_NS + SECOND_NS
            else None
        )
    tag_ns = field_ms * 1_000_000
    if tag_ns > WEEK_NS:
        return None
    return (tag_ns + BEIDOU_BEHIND_GPS_NS if system == _BEIDOU else tag_ns) % WEEK_NS
