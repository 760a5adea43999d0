"""Find RTCM 3, UBX and NMEA frames in a byte stream that may hold anything else as well."""

import numpy as np
from numpy.typing import NDArray

from rtk.gnss.arrays import Integers
from rtk.kernels import inner_kernel, loop

Bytes = NDArray[np.uint8]
_Short = NDArray[np.int32]

# A protocol is known by the first byte of its frames.
RTCM = 0xD3
UBX = 0xB5
NMEA = 0x24

UBX_PAYLOAD_LIMIT = 8192  # RXM-RAWX with 255 signals has 8176 bytes
NMEA_LENGTH_LIMIT = 1024
SKIPPED_SAMPLE_BYTES = 16_384

_PIECE_BYTES = 1 << 14  # scanned at a time, which keeps the running sums in the processor's cache
_RTCM_FRAME_LIMIT = 1029
_CRC24Q_POLYNOMIAL = 0x1864CFB

# What can stand at an offset, other than a frame of some length.
_NOTHING = 0
_UNFINISHED = -1


def _crc24q_of_byte(byte: int) -> int:
    remainder = byte << 16
    for _ in range(8):
        remainder = (remainder << 1) ^ (_CRC24Q_POLYNOMIAL if remainder & 0x800000 else 0)
    return remainder


_CRC24Q = np.array([_crc24q_of_byte(byte) for byte in range(256)])


def _crc24q_shifts() -> Integers:
    """What a remainder is multiplied by when so many zero bytes follow: x^(8n) modulo the CRC."""
    table, shifts = _CRC24Q.tolist(), [1]
    for _ in range(_RTCM_FRAME_LIMIT):
        shifts.append((shifts[-1] << 8 & 0xFFFFFF) ^ table[shifts[-1] >> 16])
    return np.array(shifts)


_CRC24Q_SHIFTS = _crc24q_shifts()


@loop
def _crc24q(data: Bytes, start: int, end: int) -> int:
    remainder = 0
    for at in range(start, end):
        remainder = ((remainder << 8) & 0xFFFFFF) ^ _CRC24Q[(remainder >> 16) ^ data[at]]
    return remainder


def crc24q(data: bytes) -> int:
    """The checksum of RTCM 3 and of Galileo pages. It is zero over data that end in their own."""
    return _crc24q(np.frombuffer(data, np.uint8), 0, len(data))


@inner_kernel
def _has_reserved_bits(data: Bytes, at: int) -> bool:
    return bool(data[at] == RTCM and data[at + 1] > 3)


@inner_kernel
def _claimed_length(data: Bytes, at: int) -> int:
    """The length of the binary frame whose header stands at `at`."""
    left = len(data) - at
    if data[at] == RTCM:
        if left < 3:
            return _UNFINISHED
        payload_length = int((data[at + 1] & 3) * 256 + data[at + 2])
        if _has_reserved_bits(data, at) and payload_length:
            # The standard has receivers ignore them. A known message keeps noise from passing.
            if left < 5:
                return _UNFINISHED
            number = data[at + 3] * 16 + (data[at + 4] >> 4)
            if not (1001 <= number <= 1399 or number >= 4001):
                return _NOTHING
        return payload_length + 6
    if data[at] != UBX or (left > 1 and data[at + 1] != 0x62):
        return _NOTHING
    if left < 6:
        return _UNFINISHED
    payload_length = int(data[at + 5] * 256 + data[at + 4])
    return payload_length + 8 if payload_length <= UBX_PAYLOAD_LIMIT else _NOTHING


@inner_kernel
def _add_up(data: Bytes, sums: _Short) -> None:
    """For each offset, the CRC and UBX's two sums over all the bytes before it.

    Both checksums are linear, so that of any span follows from the sums at its two ends. A false
    header then costs a few steps, however long a frame it claims.
    """
    sums[0, 0] = sums[0, 1] = sums[0, 2] = remainder = first = second = 0
    for at in range(len(data)):
        remainder = ((remainder << 8) & 0xFFFFFF) ^ _CRC24Q[(remainder >> 16) ^ data[at]]
        first += data[at]
        second += first
        sums[at + 1, 0], sums[at + 1, 1], sums[at + 1, 2] = remainder, first & 0xFF, second & 0xFF


@inner_kernel
def _checksum_holds(data: Bytes, sums: _Short, start: int, end: int) -> bool:
    if data[start] == RTCM:
        carried, shift = 0, _CRC24Q_SHIFTS[end - start]
        for bit in range(23, -1, -1):
            carried = (carried << 1) ^ (carried >> 23) * _CRC24Q_POLYNOMIAL
            carried ^= (shift >> bit & 1) * sums[start, 0]
        return bool(carried == sums[end, 0])
    start, end = start + 2, end - 2
    first = sums[end, 1] - sums[start, 1]
    second = sums[end, 2] - sums[start, 2] - (end - start) * sums[start, 1]
    return bool(first & 0xFF == data[end] and second & 0xFF == data[end + 1])


@inner_kernel
def _find_first_ends(data: Bytes, sums: _Short, ends: _Short) -> None:
    """For each offset, the earliest end of a sound binary frame that starts there or later."""
    _add_up(data, sums)
    earliest = ends[-1] = len(data) + 1
    for at in range(len(data) - 1, -1, -1):
        if data[at] == RTCM or data[at] == UBX:
            end = at + _claimed_length(data, at)
            if at < end < earliest and _checksum_holds(data, sums, at, end):
                earliest = end
        ends[at] = earliest


@inner_kernel
def _sentence_length(data: Bytes, start: int) -> int:
    """The length of the line `$...*hh` at `start` with its line end, whatever its checksum."""
    for at in range(start + 1, start + NMEA_LENGTH_LIMIT):
        if at == len(data):
            return _UNFINISHED
        if data[at] < 0x20 or data[at] > 0x7E or data[at] == NMEA:
            if at - start < 6 or data[at - 3] != 0x2A:
                return _NOTHING
            end = at + 1 if data[at] == 0x0D else at
            if end == len(data):
                return _UNFINISHED
            return (end + 1 if data[end] == 0x0A else end) - start
    return _NOTHING


@inner_kernel
def _sentence_holds(data: Bytes, start: int, end: int) -> bool:
    while data[end - 1] < 0x20:
        end -= 1
    parity = stated = 0
    for at in range(start + 1, end - 3):
        parity ^= data[at]
    for at in range(end - 2, end):
        stated = stated * 16 + (data[at] & 0x0F) + (9 if data[at] > 0x39 else 0)
    return parity == stated


@loop
def _scan(
    data: Bytes, damage_end: int, sums: _Short, first_ends: _Short, bounds: Integers
) -> tuple[int, int, int, int]:
    """Write to `bounds` the start and end of each good frame.

    Returns the numbers written, the bytes dealt with, the damaged frames, and where the last of
    those ends: headers inside it are chance, and do not count as more damage.
    """
    written = at = damaged = 0
    _find_first_ends(data, sums, first_ends)
    while at < len(data):
        is_text = data[at] == NMEA
        length = _sentence_length(data, at) if is_text else _claimed_length(data, at)
        if length == _UNFINISHED:
            break
        if length == _NOTHING:
            at += 1
            continue
        end = at + length
        # A header that claims room in which a good frame lies is false. Saying so at once keeps
        # it from holding that frame back, and saying so always makes chunking irrelevant.
        if is_text:
            good = _sentence_holds(data, at, end)
        elif end <= len(data) or first_ends[at + 1] <= len(data):
            good = first_ends[at] == end < first_ends[at + 1]
        else:
            break
        if good:
            bounds[written], bounds[written + 1] = at, end
            written += 2
            at = damage_end = end
            continue
        if at >= damage_end and not _has_reserved_bits(data, at):
            damaged += 1
            damage_end = end
        at += 1
    return written, at, damaged, damage_end


class Framer:
    """Holds at most one unfinished frame between calls."""

    def __init__(self) -> None:
        self.damaged_frames = 0
        self.skipped_bytes = 0
        self.skipped_sample = bytearray()  # the first bytes that were no frame, for a diagnosis
        self._rest = b""
        self._damage_end = 0

    @property
    def unfinished_bytes(self) -> int:
        return len(self._rest)

    def split(self, chunk: bytes) -> list[bytes]:
        """The frames that `chunk` completes, with their headers and checksums."""
        if len(chunk) > _PIECE_BYTES:
            pieces = (chunk[at : at + _PIECE_BYTES] for at in range(0, len(chunk), _PIECE_BYTES))
            return [frame for piece in pieces for frame in self.split(piece)]
        data = self._rest + chunk
        bounds = np.empty(len(data) // 3 + 2, np.int64)  # no frame is shorter than six bytes
        sums, first_ends = np.empty((len(data) + 1, 3), np.int32), np.empty(len(data) + 1, np.int32)
        written, used, damaged, damage_end = _scan(
            np.frombuffer(data, np.uint8), self._damage_end, sums, first_ends, bounds
        )
        self.damaged_frames += damaged
        self._damage_end = max(damage_end - used, 0)
        self._rest = data[used:]
        edges = bounds[:written].tolist()
        starts, ends = edges[::2], edges[1::2]
        gap_starts, gap_ends = [0, *ends], [*starts, used]
        if gap_starts != gap_ends:
            for start, end in zip(gap_starts, gap_ends, strict=True):
                self._skip(data[start:end])
        return [data[start:end] for start, end in zip(starts, ends, strict=True)]

    def _skip(self, data: bytes) -> None:
        self.skipped_bytes += len(data)
        self.skipped_sample += data[: SKIPPED_SAMPLE_BYTES - len(self.skipped_sample)]
