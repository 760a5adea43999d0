"""Several files of one receiver as one series, however they overlap."""

import heapq
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from rtk.formats.rinex.site import Site
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.observations import Epoch
from rtk.gnss.records import Record
from rtk.logs.file import LogFile

SAME_EPOCH_NS = 10_000_000  # converters round time tags; receivers go no faster than 100 Hz


@dataclass(order=True)
class _Cursor:
    """A file being read, stopped at its next epoch."""

    time_ns: int
    rank: int
    records: Iterator[Record] = field(compare=False)
    epoch: Epoch | None = field(default=None, compare=False)
    station: dict[type, Record] = field(default_factory=dict, compare=False)
    news: dict[type, Record] = field(default_factory=dict, compare=False)

    def advance(self) -> Iterator[Record]:
        """Yields the ephemerides on the way. What describes the station waits for its epoch."""
        self.epoch = None
        for record in self.records:
            if isinstance(record, Epoch):
                self.epoch, self.time_ns = record, record.time_ns
                return
            if isinstance(record, Ephemeris):
                yield record
            else:
                self.station[type(record)] = self.news[type(record)] = record


def merged(files: list[LogFile]) -> Iterator[Record]:
    """A file is opened when its time comes, so memory does not grow with their number."""
    starts = sorted(((_first_epoch_ns(file), file.name, at) for at, file in enumerate(files)))
    site = Site()
    cursors = deque(
        _Cursor(start_ns, rank, files[at].records(site=site))
        for rank, (start_ns, _, at) in enumerate(starts)
    )
    while cursors and cursors[0].time_ns < 0:
        yield from cursors.popleft().records
    heap = list(cursors)
    leader = None
    while heap:
        group = yield from _next_group(heap)
        if not group:
            return
        previous, leader = leader, min(group, key=lambda cursor: cursor.rank)
        yield from (leader.news if leader is previous else leader.station).values()
        leader.news.clear()
        epoch = leader.epoch
        for cursor in group:
            assert epoch is not None
            assert cursor.epoch is not None
            if cursor is not leader:
                epoch = _completed(epoch, cursor.epoch)
        yield epoch
        for cursor in group:
            yield from _step(cursor, heap)
    if leader is not None:
        yield from leader.news.values()


def _step(cursor: _Cursor, heap: list[_Cursor]) -> Iterator[Record]:
    yield from cursor.advance()
    if cursor.epoch is not None:
        heapq.heappush(heap, cursor)


def _next_group(heap: list[_Cursor]) -> Generator[Record, None, list[_Cursor]]:
    """Takes out the cursors that are at the earliest epoch."""
    group: list[_Cursor] = []
    while heap and (not group or heap[0].time_ns - group[0].time_ns < SAME_EPOCH_NS):
        cursor = heapq.heappop(heap)
        if cursor.epoch is None:
            yield from _step(cursor, heap)
        else:
            group.append(cursor)
    return group


def _completed(epoch: Epoch, twin: Epoch) -> Epoch:
    """A stream cut into files leaves some of an epoch's satellites on each side of the cut."""
    if (twin.time_ns, twin.station_id) != (epoch.time_ns, epoch.station_id):
        return epoch
    missing = twin.signals[~np.isin(twin.signals["satellite"], epoch.signals["satellite"])]
    if not len(missing):
        return epoch
    return replace(epoch, signals=np.concatenate([epoch.signals, missing], dtype=missing.dtype))


def _first_epoch_ns(file: LogFile) -> int:
    with closing(file.records(quiet=True)) as records:
        return next((record.time_ns for record in records if isinstance(record, Epoch)), -1)
