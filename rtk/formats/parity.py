"""The error-detecting codes of the satellites' own messages."""

from collections.abc import Iterable


def _mask(width: int, places: Iterable[int]) -> int:
    """Places count from 1 at the most significant bit, as in the ICDs."""
    return sum(1 << width - place for place in places)


# IS-GPS-200, table 20-XIV: the data bits in each parity bit.
_GPS_MASKS = [
    _mask(24, places)
    for places in (
        (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
        (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
        (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
        (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
        (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
        (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
    )
]
GPS_CARRIED = (0b000000, 0b010110, 0b101001, 0b111111)  # by D29 and D30 of the word before


def gps_parity(data: int, previous_word: int) -> int:
    """The six bits that follow 24 bits of data in GPS LNAV and in RTCM 2."""
    parity = 0
    for mask in _GPS_MASKS:
        parity = parity << 1 | (data & mask).bit_count() & 1
    return parity ^ GPS_CARRIED[previous_word & 3]


def _bch_remainder(data: int) -> int:
    remainder = data << 4
    for place in range(10, -1, -1):
        if remainder >> place + 4 & 1:
            remainder ^= 0b10011 << place
    return remainder


# BeiDou's BCH(15, 11) code (B1I ICD, section 5.1.3): four check bits, by eleven bits of data.
BEIDOU_CHECK_BITS = [_bch_remainder(data) for data in range(2048)]

# GLONASS ICD, section 4.7: a Hamming code. Bits 1 to 7 stand for the powers of two, the data
# from bit 9 up for the other numbers, and bit 8 makes the whole string even.
_HAMMING_NUMBERS = [1 << power for power in range(7)] + [0]
_HAMMING_NUMBERS += [number for number in range(3, 85) if number.bit_count() > 1]
_GLONASS_MASKS = [
    sum(1 << place for place, number in enumerate(_HAMMING_NUMBERS) if number >> power & 1)
    for power in range(7)
] + [(1 << 85) - 1]


def glonass_string_holds(string: int) -> bool:
    return not any((string & mask).bit_count() & 1 for mask in _GLONASS_MASKS)
