"""Puts right a phase or Doppler that has the wrong sign, as some receivers and converters give it.

Over a second a range changes by hundreds of metres, and the pseudorange shows in which direction.
"""

import logging
import math

import numpy as np

from rtk.engine.constants.ranges import SIGN_CHECK_NS, SIGN_TEST
from rtk.gnss.arrays import Integers, Mask, Table
from rtk.gnss.observations import SLIP
from rtk.gnss.signals import (
    BAND_LIMIT,
    BAND_STRIDE,
    CARRIER_HZ,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_NAMES,
    SYSTEM_STRIDE,
    System,
    code_name,
)
from rtk.gnss.time import SECOND_NS
from rtk.kernels import inner_kernel, loop

log = logging.getLogger(__name__)

_KINDS = ("phase_cycles", "carrier phase"), ("doppler_hz", "Doppler")
_PHASE, _DOPPLER = range(2)
_UNTESTED, _UNCLEAR, _RIGHT, _REVERSED = range(4)
_SHAPE = len(_KINDS), len(System), BAND_LIMIT * BAND_STRIDE


class Signs:
    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._has_compared = False
        self._signs = np.ones(_SHAPE)  # by kind, system and code
        self._before: Table | None = None
        self._before_ns = 0
        self._told: set[int] = set()

    def correct(self, signals: Table, time_ns: int) -> None:
        """In place. The signals are in order of satellite and code."""
        for kind in self._told:
            signals[_KINDS[kind][0]] *= self._signs[kind][_groups(signals)]
        span_ns = abs(time_ns - self._before_ns)
        if self._has_compared and span_ns < SIGN_CHECK_NS:
            return
        before = signals[:0] if self._before is None else self._before
        span_s = (time_ns - self._before_ns) / SECOND_NS
        votes = np.zeros((len(signals), len(_KINDS)), np.int64)
        compared, against = _vote(before, signals, span_s, votes)
        self._has_compared |= compared > 0
        turned = against > 0 and self._turn(signals, _count(signals, votes))
        if turned or span_ns >= SIGN_CHECK_NS:
            self._before, self._before_ns = signals, time_ns

    def _turn(self, signals: Table, is_reversed: Mask) -> bool:
        """Returns whether there was any to turn."""
        systems, codes = _groups(signals)
        signals["flags"][is_reversed[:, _PHASE]] |= SLIP
        for kind, (field, words) in enumerate(_KINDS):
            chosen = is_reversed[:, kind]
            signals[field][chosen] *= -1
            groups = sorted(set(zip(systems[chosen].tolist(), codes[chosen].tolist(), strict=True)))
            for system, code in groups:
                self._signs[kind, system, code] *= -1
            if groups and kind not in self._told:
                self._told.add(kind)
                names = ", ".join(f"{SYSTEM_NAMES[system]} {code_name(c)}" for system, c in groups)
                message = "The %s's %s has the wrong sign on %s, so it is reversed."
                log.warning(message, self._receiver, words, names)
        return bool(is_reversed.any())


def _groups(signals: Table) -> tuple[Integers, Integers]:
    return signals["satellite"] // SYSTEM_STRIDE, signals["code"]


def _count(signals: Table, votes: Integers) -> Mask:
    """For each row and kind, whether most of its group vote for the reverse."""
    systems, codes = _groups(signals)
    groups = systems * _SHAPE[2] + codes
    is_reversed = np.zeros(votes.shape, np.bool_)
    for kind, cast in enumerate(votes.T):
        tested, clear, against = (
            np.bincount(groups, cast >= least)[groups] for least in (_UNCLEAR, _RIGHT, _REVERSED)
        )
        # Where the code's clock is steered and the other's is not, a few agree by chance only.
        if 2 * np.count_nonzero(2 * clear > tested) > np.count_nonzero(tested):
            is_reversed[:, kind] = 2 * against > tested
    return is_reversed


@inner_kernel
def _cast(code_m: float, other_m: float, share: float) -> int:
    """A clock's jump or a slip agrees with neither sign."""
    if not (abs(code_m) > SIGN_TEST.least_m and math.isfinite(other_m)):
        return _UNTESTED
    if abs(code_m - other_m) < share * abs(code_m):
        return _RIGHT
    return _REVERSED if abs(code_m + other_m) < share * abs(code_m) else _UNCLEAR


@inner_kernel
def _key(signal: Table) -> int:
    return int(signal["satellite"] * _SHAPE[2] + signal["code"])


@loop
def _vote(before: Table, now: Table, span_s: float, votes: Integers) -> tuple[int, int]:
    """Each row's vote on each kind. Returns the rows compared, and the votes for the reverse."""
    earlier = compared = against = 0
    for index in range(len(now)):
        new, vote = now[index], votes[index]
        system, band = new["satellite"] // SYSTEM_STRIDE, new["code"] // BAND_STRIDE
        cycle_m = SPEED_OF_LIGHT_MPS / CARRIER_HZ[system, band]
        while earlier < len(before) and _key(before[earlier]) < _key(new):
            earlier += 1
        is_known = earlier < len(before) and _key(before[earlier]) == _key(new)
        if is_known and abs(span_s) < SIGN_TEST.longest_s:
            old, compared = before[earlier], compared + 1
            code_m = new["pseudorange_m"] - old["pseudorange_m"]
            phase_m = (new["phase_cycles"] - old["phase_cycles"]) * cycle_m
            doppler_m = -new["doppler_hz"] * span_s * cycle_m  # a mixed stream may change its sign
            vote[_PHASE] = _cast(code_m, phase_m, SIGN_TEST.share)
            vote[_DOPPLER] = _cast(code_m, doppler_m, SIGN_TEST.share)
        elif not len(before):  # most receivers start a phase near its code
            phase_m = new["phase_cycles"] * cycle_m
            vote[_PHASE] = _cast(new["pseudorange_m"], phase_m, SIGN_TEST.start_share)
        against += (vote[_PHASE] == _REVERSED) + (vote[_DOPPLER] == _REVERSED)
    return compared, against
