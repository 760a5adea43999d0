"""Decode the messages of one epoch into its table of signals."""

import numpy as np

from rtk.formats.messages import ALL_SYSTEMS, Encoding, Observations, same_epoch
from rtk.formats.rtcm.legacy import LegacyDecoder
from rtk.formats.rtcm.msm import CELL_LIMIT, decode_msm
from rtk.formats.ubx.rawx import decode_rawx
from rtk.gnss.arrays import Table
from rtk.gnss.observations import HALF_CYCLE_SUBTRACTED, NOMINAL_CARRIER, SIGNAL, SLIP, Epoch
from rtk.gnss.signals import (
    BAND_STRIDE,
    CARRIER_HZ,
    CHANNEL_STEP_HZ,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_STRIDE,
    System,
)

# Less than a quarter cycle on any band, and more than the rounding of any encoding.
_SAME_PHASE_M = 0.03
_ROW_BYTES = np.dtype((np.void, SIGNAL.itemsize))


class EpochReader:
    """Takes each system from the richest encoding that an epoch has of it.

    A stream may send the same measurements twice, and lose either copy. Where the two copies
    of a phase have not been seen to agree, a change from one to the other counts as a slip.
    """

    def __init__(self) -> None:
        self._legacy = LegacyDecoder()
        self._first_encoding: Encoding | None = None
        self._is_mixed = False
        self._in_use: dict[int, Encoding] = {}
        self._latest: dict[tuple[int, Encoding], Observations] = {}
        self._twins: dict[tuple[int, frozenset[Encoding]], tuple[Observations, Observations]] = {}

    def read(self, messages: list[Observations]) -> Epoch | None:
        for message in messages:
            if self._is_mixed or message.encoding is not self._first_encoding:
                self.note(message)
        if len(messages) > 1:
            messages = sorted(messages, key=_richest_first)
        signals = self._decode(messages)
        if not len(signals):
            return None
        if self._is_mixed:
            self._mark_changes(messages, signals)
        return Epoch(messages[0].time_ns, signals, messages[0].station_id)

    def note(self, message: Observations) -> None:
        """Remember a message, used or not, for comparing one encoding with another."""
        self._first_encoding = self._first_encoding or message.encoding
        self._is_mixed |= message.encoding is not self._first_encoding
        for system in _systems(message):
            self._latest[system, message.encoding] = message
            for encoding in Encoding:
                other = self._latest.get((system, encoding))
                if other and other is not message and same_epoch(message, other):
                    self._twins[system, frozenset((encoding, message.encoding))] = message, other

    def _decode(self, messages: list[Observations]) -> Table:
        if messages[0].encoding is Encoding.RAWX:
            return decode_rawx(messages[0].payload)
        rows = np.empty(CELL_LIMIT * len(messages), SIGNAL)
        count = first = 0
        system = ALL_SYSTEMS
        for message in messages:
            if message.system != system:
                system, first = message.system, count
            if message.encoding is Encoding.MSM:
                count = decode_msm(message.payload, message.number % 10, system, rows, first, count)
            elif count == first:
                decoded = self._legacy.decode(message.payload, message.number)
                rows[count : count + len(decoded)] = decoded
                count += len(decoded)
        # numpy copies rows with padding field by field, which is several times slower.
        return rows[:count].view(_ROW_BYTES).copy().view(SIGNAL)

    def _mark_changes(self, messages: list[Observations], signals: Table) -> None:
        used = {system: m.encoding for m in reversed(messages) for system in _systems(m)}
        for system, encoding in used.items():
            before = self._in_use.get(system, self._first_encoding or encoding)
            self._in_use[system] = encoding
            own = signals["satellite"] // SYSTEM_STRIDE == system
            if before is not encoding and own.any():
                kept = np.isin(signals["code"], self._codes_that_agree(system, before, encoding))
                signals["flags"][own & ~kept] |= SLIP
            if encoding is not Encoding.RAWX and (
                rawx := self._latest.get((system, Encoding.RAWX))
            ):
                # RTCM has no such flag, and its vanishing would look like a slip.
                known = decode_rawx(rawx.payload)
                subtracted = _keys(known[known["flags"] & HALF_CYCLE_SUBTRACTED != 0])
                signals["flags"][own & np.isin(_keys(signals), subtracted)] |= HALF_CYCLE_SUBTRACTED

    def _codes_that_agree(self, system: int, one: Encoding, other: Encoding) -> list[int]:
        twins = self._twins.get((system, frozenset((one, other))))
        if twins is None:
            return []
        first, second = (self._decode([message]) for message in twins)
        _, here, there = np.intersect1d(_keys(first), _keys(second), return_indices=True)
        first, second = first[here], second[there]
        gap_m = _phase_lead_gap_m(first, second, system)
        agree, differ = first["code"][gap_m <= _SAME_PHASE_M], first["code"][gap_m > _SAME_PHASE_M]
        return sorted(set(agree.tolist()) - set(differ.tolist()))


def _richest_first(message: Observations) -> tuple[int, int]:
    """By system, with RAWX before all. Within one, richer messages have higher numbers."""
    return message.system, -message.number


def _systems(message: Observations) -> range:
    if message.system == ALL_SYSTEMS:
        return range(len(System))
    return range(message.system, message.system + 1)


def _keys(signals: Table) -> Table:
    return signals["satellite"].astype(np.int64) << 16 | signals["code"]


def _phase_lead_gap_m(first: Table, second: Table, system: int) -> Table:
    """How far phase minus range differs, which no receiver clock can change."""
    band = first["code"] // BAND_STRIDE
    nominal_hz, step_hz = CARRIER_HZ[system, band], CHANNEL_STEP_HZ[system, band]
    gaps_m = []
    for channel in range(-7, 7) if system == System.GLONASS else (0,):  # RAWX's is not kept
        leads_m = [
            signals["phase_cycles"]
            * SPEED_OF_LIGHT_MPS
            / (nominal_hz + channel * step_hz * (signals["flags"] & NOMINAL_CARRIER == 0))
            - signals["pseudorange_m"]
            for signals in (first, second)
        ]
        gaps_m.append(np.abs(leads_m[0] - leads_m[1]))
    return np.asarray(np.min(gaps_m, axis=0))
