"""Hold a stream's messages until its week is known, then turn them into dated records."""

from collections import deque

from rtk.formats.messages import RAWX, UNUSABLE, Observations, UndatedEphemeris
from rtk.formats.stream.clock import Source, StreamClock
from rtk.formats.stream.dating import EphemerisDater
from rtk.formats.stream.epochs import EpochAssembler
from rtk.formats.stream.signal_table import EpochReader
from rtk.gnss.records import Record
from rtk.gnss.signals import System
from rtk.gnss.time import DAY_NS, SECOND_NS, WEEK_NS, nearest_with_phase

WAITING_LIMIT = 8192  # messages; beyond it the oldest are lost

_WEEK_PATIENCE_NS = 30 * SECOND_NS  # then one ephemeris, or the host clock, has to do
_TAG_PATIENCE = 16  # ephemerides; then the stream is taken to have no observations
_GLONASS = int(System.GLONASS)


class Timeline:
    """Appends to `records` and `warnings`."""

    def __init__(
        self, clock: StreamClock, decodes_epochs: bool, records: list[Record], warnings: list[str]
    ) -> None:
        self.epochs = 0
        self.assembler = EpochAssembler(clock, self, warnings)
        self.tag_ns: int | None = None  # the latest time of week
        self._clock, self._records = clock, records
        self._reader = EpochReader() if decodes_epochs else None
        self._dater = EphemerisDater(clock, warnings)
        self._waiting: deque[Observations | UndatedEphemeris] = deque(maxlen=WAITING_LIMIT)
        self._ephemerides = 0
        self._first_tags_ns: dict[int, int] = {}  # by the period in which they repeat

    @property
    def lacks_week(self) -> bool:
        return bool(self._first_tags_ns) and self._clock.time_ns is None

    def add_observations(self, message: Observations) -> None:
        clock, tag_ns = self._clock, message.tag_ns
        is_tagged = tag_ns is not None and message.encoding is not UNUSABLE
        if is_tagged and message.system != _GLONASS:
            self.tag_ns = tag_ns
        if message.encoding is RAWX and not (clock.running and clock.source is Source.DATA):
            clock.set_week(message.time_ns, Source.DATA)
        if clock.running and not self._waiting:
            self.assembler.add(message)
            return
        self._waiting.append(message)
        if is_tagged and tag_ns is not None:
            self._note_tag(tag_ns, DAY_NS if message.system == _GLONASS else WEEK_NS)

    def add_ephemeris(self, undated: UndatedEphemeris) -> None:
        clock = self._clock
        if clock.source < Source.DATA:
            self._dater.testify(undated, self.tag_ns)
        self._waiting.append(undated)
        self._ephemerides += 1
        if clock.running or self.tag_ns is not None or self._ephemerides >= _TAG_PATIENCE:
            self._release()

    def flush(self) -> None:
        self._clock.stop_waiting()
        self._release()
        self.assembler.close()

    def complete(self, messages: list[Observations]) -> None:
        if self._reader is None:
            self.epochs += 1
        elif epoch := self._reader.read(messages):
            self.epochs += 1
            self._records.append(epoch)

    def repeat(self, message: Observations) -> None:
        if self._reader:
            self._reader.note(message)

    def _note_tag(self, tag_ns: int, period_ns: int) -> None:
        waited_ns = (tag_ns - self._first_tags_ns.setdefault(period_ns, tag_ns)) % period_ns
        self._clock.try_host(tag_ns, period_ns)
        if _WEEK_PATIENCE_NS < waited_ns < period_ns - _WEEK_PATIENCE_NS:
            self._clock.stop_waiting()
        # A GLONASS tag cannot tell the day, so it waits one epoch for another system's.
        if period_ns == WEEK_NS or waited_ns:
            self._release()

    def _release(self) -> None:
        clock = self._clock
        if clock.time_ns is not None and not clock.running and WEEK_NS in self._first_tags_ns:
            clock.advance(nearest_with_phase(self._first_tags_ns[WEEK_NS], WEEK_NS, clock.time_ns))
        while self._waiting and clock.time_ns is not None:
            item = self._waiting.popleft()
            if isinstance(item, Observations):
                self.assembler.add(item)
            elif ephemeris := self._dater.date(item, clock.time_ns):
                self._records.append(ephemeris)
