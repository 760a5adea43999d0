"""Bytes from a receiver or a caster in, records out: RTCM 3, UBX and NMEA in any mix."""

from collections import Counter, deque
from dataclasses import dataclass

from rtk.formats import framing
from rtk.formats.clock import QUORUM, Source, StreamClock
from rtk.formats.dating import EphemerisDater
from rtk.formats.epochs import EpochAssembler
from rtk.formats.messages import (
    Encoding,
    MalformedMessageError,
    Observations,
    UndatedEphemeris,
)
from rtk.formats.rtcm.headers import OBSERVATION_MESSAGES, read_header
from rtk.formats.rtcm.records import READERS, read_record, read_system_parameters
from rtk.formats.signal_table import EpochReader
from rtk.gnss.records import Record
from rtk.gnss.signals import System
from rtk.gnss.time import SECOND_NS, WEEK_NS

WAITING_LIMIT = 8192  # messages held until the week is known
_PATIENCE_NS = 30 * SECOND_NS
_GLONASS = int(System.GLONASS)


@dataclass(frozen=True, slots=True)
class Statistics:
    valid_frames: int
    damaged_frames: int
    skipped_bytes: int
    bad_time_tags: int
    epochs: int
    messages: dict[str, int]  # by names such as "RTCM 1077", "UBX RXM-RAWX" and "NMEA GGA"


class StreamDecoder:
    """With `observations` false, no epochs come out, but their tags still drive the clock."""

    def __init__(self, clock: StreamClock, observations: bool = True) -> None:
        self.clock = clock
        self._wants_observations = observations
        self._records: list[Record] = []
        self._warnings: list[str] = []
        self._framer = framing.Framer()
        self._assembler = EpochAssembler(clock, self._emit_epoch, self._warnings)
        self._reader = EpochReader()
        self._dater = EphemerisDater(clock, self._warnings)
        self._waiting: deque[Observations | UndatedEphemeris] = deque(maxlen=WAITING_LIMIT)
        self._first_tag_ns: int | None = None
        self._tag_ns: int | None = None
        self._counts: Counter[int] = Counter()
        self._malformed = self._epochs = 0

    def feed(self, chunk: bytes) -> list[Record]:
        for frame in self._framer.split(chunk):
            try:
                if frame[0] == framing.RTCM:
                    self._read_rtcm(frame[3:-3])
            except MalformedMessageError:
                self._malformed += 1
        return self._take_records()

    def flush(self) -> list[Record]:
        self.clock.stop_waiting()
        self._release()
        self._assembler.close()
        return self._take_records()

    @property
    def has_open_epoch(self) -> bool:
        return self._assembler.is_open

    @property
    def statistics(self) -> Statistics:
        return Statistics(
            self._counts.total() - self._malformed,
            self._framer.damaged_frames + self._malformed,
            self._framer.skipped_bytes,
            self._assembler.bad_tags,
            self._epochs,
            {f"RTCM {n}": c for n, c in sorted(self._counts.items())},
        )

    def diagnosis(self) -> str | None:
        if self._epochs:
            return None
        if self._first_tag_ns is not None and self.clock.time_ns is None:
            return "RTCM observations do not say which week they are of; give the day with --date."
        return "The stream has no observations; enable RTCM 3 MSM4 or MSM7, or UBX RXM-RAWX."

    def take_warnings(self) -> list[str]:
        warnings = self._warnings.copy()
        self._warnings.clear()
        return warnings

    def _take_records(self) -> list[Record]:
        records, self._records = self._records, []
        return records

    def _read_rtcm(self, payload: bytes) -> None:
        if len(payload) < 2:
            return
        number = payload[0] << 4 | payload[1] >> 4
        self._counts[number] += 1
        if number in OBSERVATION_MESSAGES:
            self._add_observations(read_header(number, payload))
        elif number in READERS:
            content = read_record(number, payload)
            if isinstance(content, UndatedEphemeris):
                if self.clock.source < Source.DATA:
                    self._dater.testify(content, self._tag_ns)
                self._waiting.append(content)
                if self.clock.running or self._tag_ns is not None:
                    self._release()
            elif content:
                self._records.append(content)
        elif number == 1013:
            report, leap = read_system_parameters(payload)
            self.clock.witness(1013, report.time_ns, QUORUM)
            if leap and leap.count != self.clock.leap_seconds:
                self.clock.leap_seconds = leap.count
                self._records.append(leap)

    def _add_observations(self, message: Observations) -> None:
        self._waiting.append(message)
        if (
            message.encoding is not Encoding.UNUSABLE
            and message.system != _GLONASS
            and message.tag_ns is not None
        ):
            self._tag_ns = message.tag_ns
            if self._first_tag_ns is None:
                self._first_tag_ns = message.tag_ns
            if self.clock.time_ns is None:
                self.clock.try_host(message.tag_ns)
                if (message.tag_ns - self._first_tag_ns) % WEEK_NS > _PATIENCE_NS:
                    self.clock.stop_waiting()
        if self._tag_ns is not None:
            self._release()

    def _release(self) -> None:
        clock = self.clock
        if clock.time_ns is not None and not clock.running and self._first_tag_ns is not None:
            from rtk.gnss.time import nearest_with_phase

            clock.advance(nearest_with_phase(self._first_tag_ns, WEEK_NS, clock.time_ns))
        while self._waiting and clock.time_ns is not None:
            item = self._waiting.popleft()
            if isinstance(item, Observations):
                self._assembler.add(item, clock.time_ns)
            elif ephemeris := self._dater.date(item, clock.time_ns):
                self._records.append(ephemeris)

    def _emit_epoch(self, messages: list[Observations]) -> None:
        if not self._wants_observations:
            self._epochs += 1
        elif epoch := self._reader.read(messages):
            self._epochs += 1
            self._records.append(epoch)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    framing.Framer().split(b"")
    EpochReader().read([read_header(1074, bytes(22))])
