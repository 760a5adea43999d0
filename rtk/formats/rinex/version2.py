"""RINEX 2 lists an epoch's satellites first and wraps their observations at five to a line."""

import re
from collections.abc import Sequence

import numpy as np

from rtk.formats.rinex.text import Warn
from rtk.gnss.arrays import Table
from rtk.gnss.signals import BAND_STRIDE

# Where in its block each satellite's text starts, and that text as RINEX 3 would write it.
SatelliteLines = tuple[Sequence[int], list[bytes]]

EPOCH_LINE = re.compile(rb"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])([ \d]{2}\d)")
starts_epoch = EPOCH_LINE.match

_NAMES_START, _NAMES_END, _NAMES_PER_LINE = 32, 68, 12
_FIELDS_PER_LINE, _LINE_WIDTH = 5, 80
# Observations have their points in set columns, and no letters.
_OBSERVATION_LINE = re.compile(rb"(?:[ \d-]{10}[ .][ \d]{5})*[ \d.-]{0,15}\s*")


def satellite_lines(
    number: int, block: list[bytes], count: int, type_count: int, warn: Warn
) -> SatelliteLines | None:
    """None if the lines cannot be matched to the satellites with certainty."""
    name_lines = max(1, -(-count // _NAMES_PER_LINE))
    each = -(-type_count // _FIELDS_PER_LINE)
    offsets = _record_offsets(number, block, name_lines + count * each, warn)
    if offsets is None:
        return None
    width = _NAMES_END - _NAMES_START
    names = b"".join(block[at][_NAMES_START:_NAMES_END].ljust(width) for at in offsets[:name_lines])
    wrapped = [block[at][:_LINE_WIDTH].ljust(_LINE_WIDTH) for at in offsets[name_lines:]]
    lines = [
        (names[3 * index : 3 * index + 1].strip() or b"G")
        + names[3 * index + 1 : 3 * index + 3]
        + b"".join(wrapped[index * each : (index + 1) * each])
        for index in range(count)
    ]
    return offsets[name_lines::each], lines


def _record_offsets(
    number: int, block: list[bytes], expected: int, warn: Warn
) -> Sequence[int] | None:
    """A blank line may be five missing observations or a stray, so only the count can tell."""
    if len(block) <= expected:
        return range(expected) if len(block) == expected else None
    filled = [at for at, line in enumerate(block) if line.strip()]
    if len(block) >= 2 * expected - 1 and not any(at % 2 for at in filled):
        return range(0, 2 * expected, 2) if filled[-1] < 2 * expected else None  # double-spaced
    if len(filled) == expected:
        return filled
    beyond = [at for at in filled if at >= expected]
    if not beyond:
        return range(expected)
    if _OBSERVATION_LINE.fullmatch(block[beyond[0]]):
        return None
    if not all(block[at].rstrip().endswith(b"COMMENT") for at in beyond):
        warn(number + beyond[0], "the epoch line is damaged; skipped to the next epoch")
    return range(expected)


def join_lone_phases(signals: Table) -> Table:
    """Give a band's phase to its other code, where a satellite lacks the usual one."""
    if not (no_range := np.isnan(signals["pseudorange_m"])).any():
        return signals
    band = signals["satellite"].astype(np.int64) << 8 | signals["code"] // BAND_STRIDE
    no_phase = np.isnan(signals["phase_cycles"])
    keep = np.ones(len(signals), np.bool_)
    for lone in no_range.nonzero()[0]:
        for other in (no_phase & (band == band[lone])).nonzero()[0][:1]:
            for name in ("code", "pseudorange_m"):
                signals[name][lone] = signals[name][other]
            keep[other] = no_phase[other] = False
    return signals[keep]
