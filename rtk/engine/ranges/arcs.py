"""Follows one receiver's signals from epoch to epoch, and numbers their unbroken phase arcs.

Every epoch passes through here, paired or not, so a slip flagged in a skipped epoch still counts.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.constants.ranges import MAX_CN0_DBHZ
from rtk.engine.ranges.signs import Signs
from rtk.engine.settings import Settings
from rtk.gnss.arrays import Integers, Mask, Table, new_table
from rtk.gnss.locks import ArcCounter
from rtk.gnss.observations import SIGNAL, Epoch
from rtk.gnss.signals import (
    BAND_LIMIT,
    BAND_STRIDE,
    SATELLITE_LIMIT,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_LETTERS,
    SYSTEM_STRIDE,
    parse_satellite,
)
from rtk.gnss.time import SECOND_NS
from rtk.kernels import loop

_CODE_LIMIT = BAND_LIMIT * BAND_STRIDE


@dataclass(slots=True, eq=False)
class TrackedEpoch:
    time_ns: int
    signals: Table  # `SIGNAL` rows in order of satellite and code
    arcs: Integers  # for each signal; the number changes when the ambiguity may have
    satellites: Integers  # those with a pseudorange, in order
    sent_ns: Integers  # for each of them, by its own clock


class Tracker:
    def __init__(self, settings: Settings, receiver: str) -> None:
        self._signs = Signs(receiver)
        systems = [letter in settings.systems for letter in SYSTEM_LETTERS]
        self._wanted = np.repeat(systems, SYSTEM_STRIDE)  # by satellite
        self._wanted[[parse_satellite(name) for name in settings.exclude]] = False
        self._arcs = ArcCounter()

    def follow(self, epoch: Epoch) -> TrackedEpoch:
        count, time_ns = len(epoch.signals), epoch.time_ns
        signals, keys = new_table(count, SIGNAL), np.empty(count, np.int64)
        count, tracked = _sort_wanted(epoch.signals, self._wanted, keys, signals)
        signals, arcs = signals[:count], np.zeros(count, np.int64)
        self._signs.correct(signals, time_ns)
        self._arcs.number(signals, time_ns, arcs)
        satellites, sent_ns = np.empty(tracked, np.int64), np.empty(tracked, np.int64)
        count = _list_satellites(signals, time_ns, satellites, sent_ns)
        return TrackedEpoch(time_ns, signals, arcs, satellites[:count], sent_ns[:count])


@loop
def _sort_wanted(given: Table, wanted: Mask, keys: Integers, signals: Table) -> tuple[int, int]:
    """Copies the rows of the wanted satellites, by insertion sort: they come nearly in order.

    Returns how many rows there are, and how many satellites.
    """
    count = tracked = 0
    for row in range(len(given)):
        satellite, code = given[row]["satellite"], given[row]["code"]
        if 0 < satellite < SATELLITE_LIMIT and 0 < code < _CODE_LIMIT and wanted[satellite]:
            key, place = (satellite * _CODE_LIMIT + code) * len(given) + row, count
            while place and keys[place - 1] > key:
                keys[place] = keys[place - 1]
                place -= 1
            keys[place], count = key, count + 1
    for row in range(count):
        signals[row] = given[keys[row] % len(given)]
        tracked += row == 0 or signals[row]["satellite"] != signals[row - 1]["satellite"]
        if not 0 < signals[row]["cn0_dbhz"] < MAX_CN0_DBHZ:  # some writers put zero for a blank
            signals[row]["cn0_dbhz"] = math.nan
    return count, tracked


@loop
def _list_satellites(signals: Table, time_ns: int, satellites: Integers, sent_ns: Integers) -> int:
    """The time tag less the pseudorange is the time of sending, whatever the receiver's clock."""
    count = 0
    for signal in signals:
        is_listed = count > 0 and satellites[count - 1] == signal["satellite"]
        if not is_listed and 0 < signal["pseudorange_m"] < SPEED_OF_LIGHT_MPS:
            satellites[count] = signal["satellite"]
            sent_ns[count] = time_ns - int(signal["pseudorange_m"] / SPEED_OF_LIGHT_MPS * SECOND_NS)
            count += 1
    return count
