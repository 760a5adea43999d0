"""The compiled decoder for Multiple Signal Messages 4 to 7 (RTCM 10403.3, section 3.5.12)."""

from functools import lru_cache

import numpy as np

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.observations import HALF_CYCLE_UNRESOLVED, NOMINAL_CARRIER
from rtk.gnss.signals import (
    BAND_STRIDE,
    CARRIER_HZ,
    CHANNEL_STEP_HZ,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_STRIDE,
    System,
    parse_code,
)
from rtk.kernels import inner_kernel, inner_loop, loop

CELL_LIMIT = 64  # satellites times signals, by the standard
MOST_CELLS = 170  # that fit in a frame, from a sender that breaks that limit

# Runs of consecutive signal IDs, by the first ID of each. Receivers agree on QZSS 1E, though it
# is not yet in the standard; on GLONASS CDMA they do not, so that is left out.
_SIGNAL_RUNS = {
    System.GPS: {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    System.GLONASS: {2: "1C 1P", 8: "2C 2P"},
    System.GALILEO: {
        2: "1C 1A 1B 1X 1Z",
        8: "6C 6A 6B 6X 6Z",
        14: "7I 7Q 7X",
        18: "8I 8Q 8X",
        22: "5I 5Q 5X",
    },
    System.BEIDOU: {
        2: "2I 2Q 2X",
        8: "6I 6Q 6X",
        14: "7I 7Q 7X",
        22: "5D 5P 5X 7D 7P 7Z",
        30: "1D 1P 1X",
    },
    System.QZSS: {2: "1C 1E", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
}


def _code_table() -> Integers:
    codes = np.zeros((len(System), 33), np.int64)
    for system, runs in _SIGNAL_RUNS.items():
        for first_id, names in runs.items():
            for signal_id, name in enumerate(names.split(), first_id):
                codes[system, signal_id] = parse_code(name)
    return codes


def _lock_table() -> Floats:
    """Lock-time intervals in seconds: for DF402 in row 0, and for DF407 in row 1."""
    coarse_ms = [0] + [32 << step for step in range(15)]
    fine_ms = list(range(64)) + [(32 + i % 32) << (i // 32 - 1) for i in range(64, 705)]
    intervals_s = np.full((2, 1024, 2), [0.0, np.inf])
    for row, steps_ms in enumerate((coarse_ms, fine_ms)):
        intervals_s[row, : len(steps_ms), 0] = np.array(steps_ms) / 1000
        intervals_s[row, : len(steps_ms) - 1, 1] = np.array(steps_ms[1:]) / 1000
    return intervals_s


CODES = _code_table()  # by system and signal ID; zero where the ID is reserved
LOCK_INTERVALS_S = _lock_table()
_LIGHT_MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
_SATELLITE_MASK_AT, _CELL_MASK_AT = 73, 169
MASKS = slice(9, 30)  # the bytes that hold all three, in a message of no more than `CELL_LIMIT`

# A message holds one field for all satellites, then the next, and then the cells likewise.
# These are the fields' widths in bits for MSM4 to MSM7.
_WHOLE_MS, _INFO, _PART_MS, _ROUGH_RATE, _RANGE, _PHASE, _LOCK, _HALF, _CN0, _RATE = range(10)
_WIDTHS = np.array(
    [
        [8, 0, 10, 0, 15, 22, 4, 1, 6, 0],
        [8, 4, 10, 14, 15, 22, 4, 1, 6, 15],
        [8, 0, 10, 0, 20, 24, 10, 1, 10, 0],
        [8, 4, 10, 14, 20, 24, 10, 1, 10, 15],
    ]
)
_FIELDS = _WIDTHS.shape[1]
_MASK_PLACES = 2 * 64 + MOST_CELLS + 1
_BITS_EACH: list[tuple[int, int]] = [
    (sum(widths[:_RANGE]), sum(widths[_RANGE:])) for widths in _WIDTHS.tolist()
]


def grid_size(payload: bytes) -> int:
    """The satellites times the signals, which is the length of the cell mask."""
    return _mask_sizes(payload[9:22])[1]


@lru_cache(maxsize=1024)  # a stream's masks last for minutes
def _mask_sizes(masks: bytes) -> tuple[int, int]:
    """The number of satellites, and the length of the cell mask."""
    bits = int.from_bytes(masks) >> 7
    satellites = (bits >> 32 & 0xFFFF_FFFF_FFFF_FFFF).bit_count()
    return satellites, satellites * (bits & 0xFFFF_FFFF).bit_count()


def has_whole_body(payload: bytes, kind: int) -> bool:
    """Whether the message is as long as its masks demand; exactly so, if they are too large."""
    satellites, grid = _mask_sizes(payload[9:22])
    cells = int.from_bytes(payload[21 : 22 + grid // 8]) >> 7 - grid % 8 & (1 << grid) - 1
    satellite_bits, cell_bits = _BITS_EACH[kind - 4]
    spare_bits = 8 * len(payload) - _CELL_MASK_AT - grid
    spare_bits -= satellites * satellite_bits + cells.bit_count() * cell_bits
    return spare_bits >= 0 and (grid <= CELL_LIMIT or spare_bits < 8)


@lru_cache(maxsize=1024)
def is_standard(masks: bytes, length: int, kind: int) -> bool:
    """Whether a message of that length, with these bytes at `MASKS`, is whole and not too large."""
    payload = (bytes(MASKS.start) + masks).ljust(length, b"\0")[:length]
    return grid_size(payload) <= CELL_LIMIT and has_whole_body(payload, kind)


def work_space() -> Integers:
    return np.empty((3, _MASK_PLACES), np.int64)


@inner_loop
def _bits(data: bytes, at: int, width: int) -> int:
    """No field is over 24 bits wide, so four bytes hold it. A whole body has more than four."""
    start = min(at >> 3, len(data) - 4)
    value = 0
    for index in range(4):
        value = value << 8 | data[start + index]
    return value >> (32 + 8 * start - at - width) & ((1 << width) - 1)


@inner_kernel
def _signed(value: int, width: int) -> float:
    """Two's complement, in which the most negative number marks a missing value."""
    sign = 1 << width >> 1
    return np.nan if value == sign else float((value ^ sign) - sign)


@inner_loop
def _read_masks(data: bytes, places: Integers, counts: Integers) -> int:
    """List the set bits of the masks of satellites, signals and cells; return where they end."""
    at = _SATELLITE_MASK_AT
    for mask in range(3):
        count = 0
        for place in range(counts[0] * counts[1] if mask == 2 else 64 >> mask):
            places[64 * mask + count] = place
            count += data[at >> 3] >> (7 - (at & 7)) & 1
            at += 1
        counts[mask] = count
    return at


@loop
def decode_msm(
    data: bytes, kind: int, system: int, rows: Table, first: int, count: int, fields: Integers
) -> int:
    """Append to `rows[:count]` the signals that `rows[first:count]` lacks; return the new count.

    The message must pass `has_whole_body`, and `rows` must have room for `MOST_CELLS` more.
    `fields` is a `work_space`.
    """
    widths = _WIDTHS[kind - 4]
    # Where each field starts, one cell's raw values, and the masks' set bits with their counts.
    starts, raw, counts, places = fields[0], fields[1, :_FIELDS], fields[1, _FIELDS:], fields[2]
    at = _read_masks(data, places, counts)
    satellite_count, signal_count, cell_count = counts[0], counts[1], counts[2]
    for field in range(len(widths)):
        starts[field] = at
        at += widths[field] * (satellite_count if field < _RANGE else cell_count)

    earlier_count, slot = count, 0
    for cell in range(cell_count):
        while places[128 + cell] >= (slot + 1) * signal_count:
            slot += 1
        signal = places[128 + cell] - slot * signal_count
        number = places[slot] + 1
        code = CODES[system, places[64 + signal] + 1]
        satellite = system * SYSTEM_STRIDE + number
        wanted = code != 0 and number < SYSTEM_STRIDE
        for earlier in range(first, earlier_count):
            if rows[earlier]["satellite"] == satellite and rows[earlier]["code"] == code:
                wanted = False
        if wanted:
            for field in range(len(widths)):
                place = slot if field < _RANGE else cell
                raw[field] = _bits(data, starts[field] + place * widths[field], widths[field])
            rows[count]["satellite"], rows[count]["code"] = satellite, code
            if _scale(raw, kind, system, rows, count):
                count += 1
    return count


@inner_kernel
def _scale(raw: Integers, kind: int, system: int, rows: Table, index: int) -> bool:
    """Turn one cell's fields into a row, and say whether it has a range or a phase."""
    row, widths = rows[index], _WIDTHS[kind - 4]
    fine = 1 if kind >= 6 else 0
    band = row["code"] // BAND_STRIDE
    flags = HALF_CYCLE_UNRESOLVED if raw[_HALF] else 0
    carrier_hz = CARRIER_HZ[system, band]
    if widths[_INFO] and raw[_INFO] <= 13:
        carrier_hz += (raw[_INFO] - 7) * CHANNEL_STEP_HZ[system, band]
    elif CHANNEL_STEP_HZ[system, band]:
        flags |= NOMINAL_CARRIER

    rough_ms = np.nan if raw[_WHOLE_MS] == 255 else raw[_WHOLE_MS] + raw[_PART_MS] / 1024
    range_ms = rough_ms + _signed(raw[_RANGE], widths[_RANGE]) / (1 << 29 if fine else 1 << 24)
    phase_ms = rough_ms + _signed(raw[_PHASE], widths[_PHASE]) / (1 << 31 if fine else 1 << 29)
    rate_mps = _signed(raw[_ROUGH_RATE], widths[_ROUGH_RATE])
    rate_mps += _signed(raw[_RATE], widths[_RATE]) * 1e-4  # a field of no width is missing

    row["flags"] = flags
    row["pseudorange_m"] = range_ms * _LIGHT_MILLISECOND_M
    row["phase_cycles"] = phase_ms * (carrier_hz / 1000)
    row["doppler_hz"] = -rate_mps * carrier_hz / SPEED_OF_LIGHT_MPS
    row["cn0_dbhz"] = raw[_CN0] / (16 if fine else 1) if raw[_CN0] else np.nan
    row["lock_min_s"] = LOCK_INTERVALS_S[fine, raw[_LOCK], 0]
    row["lock_max_s"] = LOCK_INTERVALS_S[fine, raw[_LOCK], 1]
    row["pseudorange_sigma_m"] = row["phase_sigma_cycles"] = np.nan
    return bool(range_ms > 0 or phase_ms > 0)
