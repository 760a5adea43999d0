"""The observation messages that came before MSM: 1002 and 1004 (GPS), 1010 and 1012 (GLONASS)."""

import math
from itertools import accumulate
from typing import NamedTuple

from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, System, carrier_hz, parse_code, satellite_id

Row = tuple[int, int, int, float, float, float, float, float, float, float, float]


class _Layout(NamedTuple):
    system: System
    header_bits: int
    # For each satellite: number, code, channel, range, phase, lock, whole ranges, C/N0;
    # then for L2: code, range, phase, lock, C/N0.
    widths: tuple[int, ...]


_GPS_L1, _GLONASS_L1, _L2 = (
    (6, 1, 0, 24, 20, 7, 8, 8),
    (6, 1, 5, 25, 20, 7, 7, 8),
    (2, 14, 20, 7, 8),
)
LAYOUTS = {
    1002: _Layout(System.GPS, 64, _GPS_L1),
    1004: _Layout(System.GPS, 64, _GPS_L1 + _L2),
    1010: _Layout(System.GLONASS, 61, _GLONASS_L1),
    1012: _Layout(System.GLONASS, 61, _GLONASS_L1 + _L2),
}
_L1_CODES = [parse_code(name) for name in ("1C", "1P")]
_L2_CODES = {
    System.GPS: [parse_code(name) for name in ("2X", "2P", "2D", "2W")],
    System.GLONASS: [parse_code(name) for name in ("2C", "2P", "2P", "2P")],
}
_RANGE_MODULUS_M = {System.GPS: 299_792.458, System.GLONASS: 599_584.916}
_ROLLOVER_CYCLES = 1500

# DF013 counts in steps of 1 s for 24 values, then of 2 s, and so on; its last means 937 s or more.
_LOCK_STEPS_S = [*accumulate((1 << i // 24 for i in range(126)), initial=0), 937, math.inf]


def _satellite_count(payload: bytes, layout: _Layout) -> int:
    return int.from_bytes(payload[:8]) >> 68 - layout.header_bits & 31


def has_whole_body(payload: bytes, number: int) -> bool:
    layout = LAYOUTS[number]
    body_bits = _satellite_count(payload, layout) * sum(layout.widths)
    return layout.header_bits + body_bits <= 8 * len(payload)


def _signed(value: int, width: int) -> float:
    """Two's complement, in which the most negative number marks a missing value."""
    sign = 1 << width - 1
    return math.nan if value == sign else (value ^ sign) - sign


class LegacyDecoder:
    """Phase is sent as its distance from the range, and wraps; this remembers how often it has."""

    def __init__(self) -> None:
        self._lead_cycles: dict[tuple[int, int], float] = {}

    def decode(self, payload: bytes, number: int) -> list[Row]:
        """Rows in the order of `SIGNAL`'s fields, from a message that passes `has_whole_body`."""
        layout = LAYOUTS[number]
        bits, left = int.from_bytes(payload), 8 * len(payload) - layout.header_bits
        rows: dict[int, list[Row]] = {}  # by satellite, since a faulty message may repeat one
        for _ in range(_satellite_count(payload, layout)):
            fields = []
            for width in layout.widths:
                left -= width
                fields.append(bits >> left & (1 << width) - 1)
            if fields[0] not in rows:
                rows[fields[0]] = self._satellite_rows(layout.system, fields)
        return [row for own in rows.values() for row in own]

    def _satellite_rows(self, system: System, fields: list[int]) -> list[Row]:
        number, code, channel, part, phase, lock, whole, cn0 = fields[:8]
        range_m = whole * _RANGE_MODULUS_M[system] + part * 0.02
        # Numbers from 40 are SBAS satellites.
        if not 0 < number < 40 or channel > 13 or not whole:
            return []
        satellite = satellite_id(system, number)
        signals = [(1, _L1_CODES[code], 0.0, phase, lock, cn0)]
        if len(fields) > 8:
            code, difference, phase, lock, cn0 = fields[8:]
            signals += [
                (2, _L2_CODES[system][code], _signed(difference, 14) * 0.02, phase, lock, cn0)
            ]

        rows: list[Row] = []
        for band, code, difference_m, phase, lock, cn0 in signals:
            cycles_per_m = carrier_hz(system, band, channel - 7) / SPEED_OF_LIGHT_MPS
            lead_cycles = self._unwrap(satellite, band, _signed(phase, 20) * 0.0005 * cycles_per_m)
            if math.isnan(difference_m) and math.isnan(lead_cycles):
                continue
            measured = range_m + difference_m, range_m * cycles_per_m + lead_cycles, math.nan
            quality = cn0 / 4 or math.nan, _LOCK_STEPS_S[lock], _LOCK_STEPS_S[lock + 1]
            rows.append((satellite, code, 0, *measured, *quality, math.nan, math.nan))
        return rows

    def _unwrap(self, satellite: int, band: int, lead_cycles: float) -> float:
        if math.isnan(lead_cycles):
            return lead_cycles
        previous = self._lead_cycles.get((satellite, band), lead_cycles)
        lead_cycles += _ROLLOVER_CYCLES * round((previous - lead_cycles) / _ROLLOVER_CYCLES)
        self._lead_cycles[satellite, band] = lead_cycles
        return lead_cycles
