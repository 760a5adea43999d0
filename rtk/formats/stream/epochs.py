"""Gather dated observation messages into epochs, each used once."""

from typing import Protocol

from rtk.formats.messages import (
    ALL_SYSTEMS,
    MESSAGES_PER_EPOCH_LIMIT,
    RAWX,
    UNUSABLE,
    Observations,
    same_epoch,
)
from rtk.formats.stream.clock import HOUR_NS, StreamClock
from rtk.formats.stream.glonass_tags import GlonassGate
from rtk.gnss.signals import System
from rtk.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, SECOND_NS, WEEK_NS, nearest_with_phase

_GLONASS, _BEIDOU = int(System.GLONASS), int(System.BEIDOU)
_STEP_LIMIT_NS = 5 * SECOND_NS
_FIRST_STEP_LIMIT_NS = 60 * SECOND_NS
_LONG_SILENCE_NS = 600 * SECOND_NS


class EpochSink(Protocol):
    def complete(self, messages: list[Observations]) -> None: ...

    def repeat(self, message: Observations) -> None:
        """A message of the epoch that was completed last."""


class EpochAssembler:
    """Hands on the messages of each epoch, as soon as the epoch is complete."""

    def __init__(self, clock: StreamClock, sink: EpochSink, warnings: list[str]) -> None:
        self._bad_tags = 0
        self._clock, self._sink = clock, sink
        self._glonass = GlonassGate(self._place, warnings)
        self._open: list[Observations] = []
        self._closed: list[Observations] = []
        self._suspects: list[Observations] = []  # far from the clock, and not yet confirmed
        self._interval_ns = 0
        self._awaited_number = 0  # a message known to come after the one that says it is last
        self._unfinished: Observations | None = None  # not of GLONASS, and said more follow

    @property
    def is_open(self) -> bool:
        return bool(self._open or self._glonass.leading)

    @property
    def bad_tags(self) -> int:
        return self._bad_tags + self._glonass.rejected

    def add(self, message: Observations) -> None:
        if message.encoding is UNUSABLE:
            pass
        elif message.tag_ns is None:
            self._bad_tags += 1
        elif message.system == _GLONASS:
            now_ns = self._clock.time_ns or 0
            tag_ns = message.tag_ns + self._clock.leap_ns(now_ns)
            message.time_ns = nearest_with_phase(tag_ns, DAY_NS, now_ns)
            self._glonass.add(message, self._unfinished)
        else:
            if message.encoding is not RAWX:
                # The first tag may itself be the absurd one, so it does not choose the week.
                near_ns = self._clock.time_ns if self._interval_ns else self._clock.anchor_ns
                message.time_ns = nearest_with_phase(message.tag_ns, WEEK_NS, near_ns or 0)
            self._add_other(message)
        if not message.more_follow:
            self._unfinished = None
            self._glonass.release()
            if not self._awaits_more():
                self._close_open()

    def close(self) -> None:
        self._glonass.release()
        self._close_open()

    def _awaits_more(self) -> bool:
        awaited = self._awaited_number
        return bool(awaited) and all(message.number != awaited for message in self._open)

    def _close_open(self) -> None:
        if self._open:
            if self._awaits_more():
                self._awaited_number = 0
            self._closed, self._open = self._open, []
            self._sink.complete(self._closed)

    def _add_other(self, message: Observations) -> None:
        before, self._unfinished = self._unfinished, message
        if (
            message.system == _BEIDOU
            and before
            and before.system != _BEIDOU
            and message.time_ns - before.time_ns == BEIDOU_BEHIND_GPS_NS
        ):
            message.time_ns = before.time_ns  # early firmware tags BeiDou in GPS time
        self._glonass.meet(message)
        self._place(message)

    def _place(self, message: Observations) -> None:
        latest = self._open or self._closed
        if not latest:
            self._start(message)
        elif same_epoch(message, latest[0]):
            if not self._open:
                self._note_late(message)
            elif len(self._open) < MESSAGES_PER_EPOCH_LIMIT:
                self._open.append(message)
        else:
            step_ns = message.time_ns - latest[0].time_ns
            usual_ns = 3 * self._interval_ns or _FIRST_STEP_LIMIT_NS
            if abs(step_ns) > max(_STEP_LIMIT_NS, usual_ns):
                self._suspect(message, step_ns)
            elif step_ns > 0:
                self._interval_ns = step_ns
                self._start(message)

    def _start(self, message: Observations) -> None:
        self._close_open()
        self._bad_tags += len(self._suspects)
        self._suspects = []
        self._open = [message]
        self._clock.advance(message.time_ns)

    def _suspect(self, message: Observations, step_ns: int) -> None:
        """A jump is believed when the next epoch, or for a short one another system, agrees."""
        held = self._suspects
        if held and same_epoch(message, held[0]):
            if len(held) < MESSAGES_PER_EPOCH_LIMIT:
                held.append(message)
            if 0 < step_ns < _LONG_SILENCE_NS and message.system != held[0].system:
                self._jump()
        elif held and 0 < message.time_ns - held[0].time_ns <= HOUR_NS:
            self._jump()
            self._interval_ns = message.time_ns - held[0].time_ns
            self._start(message)
            # A step of whole weeks is the clock's own correction, and no silence.
            if abs(nearest_with_phase(step_ns, WEEK_NS, 0)) > _LONG_SILENCE_NS:
                self._clock.doubt()
        else:
            self._bad_tags += len(held)
            self._suspects = [message]

    def _jump(self) -> None:
        held, self._suspects = self._suspects, []
        self._start(held[0])
        self._open = held

    def _note_late(self, message: Observations) -> None:
        """Some senders mark each system's message as the last. Wait for this one next time."""
        self._sink.repeat(message)
        if message.encoding is not RAWX and not any(
            other.system in (message.system, ALL_SYSTEMS) and other.encoding >= message.encoding
            for other in self._closed
        ):
            self._awaited_number = message.number
