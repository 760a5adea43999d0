"""Decode the messages of one epoch into its table of signals."""

import numpy as np

from rtk.formats.messages import ALL_SYSTEMS, MSM, RAWX, Encoding, Observations, same_epoch
from rtk.formats.rtcm.legacy import LegacyDecoder
from rtk.formats.rtcm.msm import MOST_CELLS, decode_msm, work_space
from rtk.formats.ubx.rawx import decode_rawx
from rtk.gnss.arrays import Floats, Table, copy_table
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

_Pair = tuple[int, frozenset[Encoding | None]]  # a system and two encodings


class EpochReader:
    """Takes each system from the richest encoding that an epoch has of it.

    A stream may send the same measurements twice, and lose either copy. Where the two copies
    of a phase have not been seen to agree, a change from one to the other counts as a slip.
    """

    def __init__(self) -> None:
        self._legacy = LegacyDecoder()
        self._rows, self._fields = np.empty(0, SIGNAL), work_space()
        self._first_encoding: Encoding | None = None
        self._is_mixed = False
        self._in_use: dict[int, Encoding] = {}
        self._latest: dict[tuple[int, Encoding], Observations] = {}
        self._twins: dict[_Pair, tuple[Observations, Observations]] = {}
        self._agreed_codes: dict[_Pair, set[int]] = {}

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
        if messages[0].encoding is RAWX:
            return decode_rawx(messages[0].payload)
        if len(self._rows) < MOST_CELLS * len(messages):
            self._rows = np.empty(MOST_CELLS * len(messages), SIGNAL)
        rows, fields, count, first = self._rows, self._fields, 0, 0
        system = ALL_SYSTEMS
        for message in messages:
            if message.system != system:
                system, first = message.system, count
            if message.encoding is MSM:
                kind = message.number % 10
                count = decode_msm(message.payload, kind, system, rows, first, count, fields)
            elif count == first:
                decoded = self._legacy.decode(message.payload, message.number)
                rows[count : count + len(decoded)] = decoded
                count += len(decoded)
        return copy_table(rows[:count])

    def _mark_changes(self, messages: list[Observations], signals: Table) -> None:
        used = {system: m.encoding for m in reversed(messages) for system in _systems(m)}
        before = {system: self._in_use.get(system, self._first_encoding) for system in used}
        self._in_use |= used
        subtracted = self._half_cycles_subtracted() if messages[0].system != ALL_SYSTEMS else set()
        flags = signals["flags"].tolist()
        for row, (satellite, code) in enumerate(_keys(signals)):
            system = satellite // SYSTEM_STRIDE
            pair = system, frozenset((before[system], used[system]))
            if before[system] is not used[system] and not self._agrees(pair, code):
                flags[row] |= SLIP
            if (satellite, code) in subtracted:
                flags[row] |= HALF_CYCLE_SUBTRACTED
        signals["flags"] = flags

    def _half_cycles_subtracted(self) -> set[tuple[int, int]]:
        """RTCM has no such flag, and if it vanished between two RAWX that would be a slip."""
        rawx = self._latest.get((System.GPS, RAWX))
        if rawx is None:
            return set()
        signals = decode_rawx(rawx.payload)
        flagged = zip(_keys(signals), signals["flags"].tolist(), strict=True)
        return {key for key, flags in flagged if flags & HALF_CYCLE_SUBTRACTED}

    def _agrees(self, pair: _Pair, code: int) -> bool:
        agreed = self._agreed_codes.setdefault(pair, set())
        if code not in agreed and (twins := self._twins.pop(pair, None)):
            first, second = (self._decode([message]) for message in twins)
            agreed |= _codes_that_agree(first, second)
        return code in agreed


def _richest_first(message: Observations) -> tuple[int, int]:
    """By system, with RAWX before all. Within one, richer messages have higher numbers."""
    return message.system, -message.number


def _systems(message: Observations) -> range:
    if message.system == ALL_SYSTEMS:
        return range(len(System))
    return range(message.system, message.system + 1)


def _keys(signals: Table) -> list[tuple[int, int]]:
    return list(zip(signals["satellite"].tolist(), signals["code"].tolist(), strict=True))


def _codes_that_agree(first: Table, second: Table) -> set[int]:
    """Those whose phase minus range, which no receiver clock can change, is the same in both."""
    others = dict(zip(_keys(second), second, strict=True))
    verdicts: dict[int, bool] = {}
    for key, signal in zip(_keys(first), first, strict=True):
        if key in others:
            # A row does not say which GLONASS channel it is on, so each is tried.
            gap_m = np.abs(_leads_m(signal) - _leads_m(others[key])).min()
            if not np.isnan(gap_m):
                verdicts[key[1]] = verdicts.get(key[1], True) and gap_m <= _SAME_PHASE_M
    return {code for code, agrees in verdicts.items() if agrees}


def _leads_m(signal: np.void) -> Floats:
    system, band = signal["satellite"] // SYSTEM_STRIDE, signal["code"] // BAND_STRIDE
    step_hz = 0.0 if signal["flags"] & NOMINAL_CARRIER else CHANNEL_STEP_HZ[system, band]
    carriers_hz = CARRIER_HZ[system, band] + np.arange(-7, 7) * step_hz
    phases_m = signal["phase_cycles"] * SPEED_OF_LIGHT_MPS / carriers_hz
    return np.asarray(phases_m - signal["pseudorange_m"])
