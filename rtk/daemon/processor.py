"""Turns the entries of a recording into solutions, whether they are live or read back.

It reads no clock and does no I/O. The same set-up and entries always give the same solutions.
"""

import dataclasses
import logging
from collections.abc import Container, Iterable, Iterator, Sequence

from rtk.daemon.setup import Setup
from rtk.engine.engine import Engine
from rtk.engine.pairing.base import BaseStation
from rtk.engine.solution import Event
from rtk.formats.stream.clock import StreamClock
from rtk.formats.stream.decoder import StreamDecoder
from rtk.gnss.observations import Epoch
from rtk.gnss.records import LeapSeconds, Navigation, Record
from rtk.gnss.time import SECOND_NS, leap_seconds_at
from rtk.outputs.motion import StaticWatch
from rtk.outputs.step import Step
from rtk.streams.recording import Entry, Kind

BASE, EPHEMERIDES, FIRST_ROVER = range(3)  # the numbers of the streams

_GPS_EPOCH_UNIX_NS = 315_964_800 * SECOND_NS
_CACHE_REACH_NS = 4 * 3600 * SECOND_NS

log = logging.getLogger(__name__)


@dataclasses.dataclass(slots=True)
class Stream:
    name: str
    decoder: StreamDecoder
    epoch_ns: int | None = None  # of its latest epoch
    epochs: int = 0
    failures: int = 0


def host_to_gps_ns(host_ns: int) -> int:
    reading_ns = host_ns - _GPS_EPOCH_UNIX_NS
    return reading_ns + leap_seconds_at(reading_ns) * SECOND_NS


class Processor:
    def __init__(self, setup: Setup, wanted: Container[int] | None = None) -> None:
        """With `wanted`, only the rovers' epochs of those times are solved."""
        self._setup = setup
        self._wanted = wanted
        self.base = BaseStation(setup.settings)
        self.engines = {name: self._new_engine(name) for name in setup.rovers}
        self._watches = {name: StaticWatch(name) for name in setup.rovers}
        self.streams = [
            Stream(name, StreamDecoder(StreamClock(setup.date_ns, live=True)))
            for name in ("base", "ephemerides", *setup.rovers)
        ]
        # Kept from the engine until an epoch shows that they are of the right day.
        self._cached = setup.ephemerides
        self._cached_periods = {ephemeris.toe_ns // _CACHE_REACH_NS for ephemeris in self._cached}

    def current_setup(self) -> Setup:
        """What a run would need to start from here."""
        return dataclasses.replace(
            self._setup,
            date_ns=self.streams[BASE].epoch_ns or self._setup.date_ns,
            ephemerides=self.base.orbits.ephemerides() or self._cached,
        )

    def read_ahead(self, navigation: Iterable[Record]) -> None:
        """Orbits and ionosphere models from files. A recording does not hold them."""
        for record in navigation:
            if isinstance(record, Navigation):
                self.base.add_navigation(record, read_ahead=True)

    def process(self, entry: Entry) -> Iterator[Step | Event]:
        """A lone event is the base's, and concerns every rover."""
        stream = self.streams[entry.stream]
        for record in self._decode(stream, entry):
            if isinstance(record, Epoch) and entry.stream != EPHEMERIDES:
                stream.epoch_ns = record.time_ns
                stream.epochs += 1
                self._adopt_cache(record.time_ns)
            try:
                yield from self._apply(entry.stream, record)
                if entry.stream >= FIRST_ROVER:
                    self.engines[stream.name].catch_up()  # the position has been published
            except Exception:
                self._note_failure(stream)
                if entry.stream >= FIRST_ROVER:
                    self.engines[stream.name] = self._new_engine(stream.name)

    def _decode(self, stream: Stream, entry: Entry) -> list[Record]:
        decoder, base_clock = stream.decoder, self.streams[BASE].decoder.clock
        decoder.clock.now_ns = host_to_gps_ns(entry.host_ns)
        decoder.clock.learn_from(base_clock)
        try:
            records = decoder.flush() if entry.kind == Kind.PAUSE else decoder.feed(entry.payload)
        except Exception:
            self._note_failure(stream)
            stream.decoder = StreamDecoder(decoder.clock)
            return []
        base_clock.learn_from(decoder.clock)
        for warning in decoder.take_warnings():
            log.warning("%s: %s", stream.name, warning)
        return records

    def _apply(self, number: int, record: Record) -> Sequence[Step | Event]:
        if number < FIRST_ROVER:
            is_wanted = number == BASE or isinstance(record, Navigation | LeapSeconds)
            return self.base.add(record) if is_wanted else ()
        if isinstance(record, Epoch) and self._wanted and record.time_ns not in self._wanted:
            return ()
        name = self.streams[number].name
        engine = self.engines[name]
        solution = engine.add_rover(record)
        if not isinstance(record, Epoch):
            return ()
        if self._setup.settings.mode == "static":
            self._watches[name].add(solution)
        return [Step(name, engine, solution, engine.take_events())]

    def _adopt_cache(self, time_ns: int) -> None:
        period = time_ns // _CACHE_REACH_NS
        if self._cached_periods.isdisjoint((period - 1, period, period + 1)):
            return
        orbits = self.base.orbits
        heard = {ephemeris.satellite for ephemeris in orbits.ephemerides()}
        for ephemeris in self._cached:
            is_current = abs(ephemeris.toe_ns - time_ns) < _CACHE_REACH_NS
            if is_current and ephemeris.satellite not in heard:
                orbits.add(ephemeris)
        self._cached, self._cached_periods = [], set()

    def _new_engine(self, name: str) -> Engine:
        return Engine(self._setup.settings_of(name), self.base)

    def _note_failure(self, stream: Stream) -> None:
        """A fault of ours that one stream's data provoke must not take the others down."""
        stream.failures += 1
        if stream.failures.bit_count() == 1:  # ever more rarely, so as not to flood the log
            log.exception("%s: internal error number %d; going on", stream.name, stream.failures)
