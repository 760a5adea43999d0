"""Gather dated observation messages into epochs, each used once."""

from collections.abc import Callable

from rtk.formats.clock import HOUR_NS, StreamClock
from rtk.formats.messages import ALL_SYSTEMS, Encoding, Observations
from rtk.gnss.signals import System
from rtk.gnss.time import BEIDOU_BEHIND_GPS_NS, DAY_NS, SECOND_NS, WEEK_NS, nearest_with_phase

MESSAGES_PER_EPOCH_LIMIT = 64

_GLONASS, _BEIDOU = int(System.GLONASS), int(System.BEIDOU)
_SAME_EPOCH_NS = 24_000_000  # between protocols, one of which may round its tags
_STEP_LIMIT_NS = 5 * SECOND_NS
_LONG_SILENCE_NS = 600 * SECOND_NS
_GLONASS_PATIENCE = 3  # epochs with the same offset before we say so


class EpochAssembler:
    """Calls `emit` with the messages of each epoch, as soon as the epoch is complete."""

    def __init__(
        self, clock: StreamClock, emit: Callable[[list[Observations]], None], warnings: list[str]
    ) -> None:
        self.bad_tags = 0
        self._clock, self._emit, self._warnings = clock, emit, warnings
        self._open: list[Observations] = []
        self._closed: list[Observations] = []
        self._suspects: list[Observations] = []  # far from the clock, and not yet confirmed
        self._glonass: list[Observations] = []  # waiting to be compared with another system
        self._glonass_offset_ns = 0
        self._glonass_misses = 0
        self._interval_ns = 0
        self._awaited_number = 0  # a message known to come after the one that says it is last

    @property
    def is_open(self) -> bool:
        return bool(self._open or self._glonass)

    def add(self, message: Observations, now_ns: int) -> None:
        if message.encoding is Encoding.UNUSABLE:
            pass
        elif message.tag_ns is None:
            self.bad_tags += 1
        elif message.system == _GLONASS:
            tag_ns = message.tag_ns + self._clock.leap_ns(now_ns)
            message.time_ns = nearest_with_phase(tag_ns, DAY_NS, now_ns)
            self._add_glonass(message)
        else:
            message.time_ns = nearest_with_phase(message.tag_ns, WEEK_NS, now_ns)
            self._add_other(message)
        if not message.more_follow and not self._awaits_more():
            self.close()

    def close(self) -> None:
        self._release_glonass()
        self._close_open()

    def _awaits_more(self) -> bool:
        awaited = self._awaited_number
        return bool(awaited) and all(message.number != awaited for message in self._open)

    def _close_open(self) -> None:
        if self._open:
            if self._awaits_more():
                self._awaited_number = 0
            self._closed, self._open = self._open, []
            self._emit(self._closed)

    def _add_other(self, message: Observations) -> None:
        if self._glonass:
            # GLONASS led this epoch, unless a frame was lost; either way only its own time fits.
            leading, self._glonass = self._glonass, []
            self._add_other(message)
            for earlier in leading:
                if self._compare_glonass(earlier, message):
                    self._place(earlier)
            return
        if (
            message.system == _BEIDOU
            and self._open
            and message.time_ns - self._open[0].time_ns == BEIDOU_BEHIND_GPS_NS
            and all(other.system != _BEIDOU for other in self._open)
        ):
            message.time_ns -= BEIDOU_BEHIND_GPS_NS  # early firmware tags BeiDou in GPS time
        self._place(message)

    def _add_glonass(self, message: Observations) -> None:
        """GLONASS tags rest on a leap-second count, so they never overrule another system's."""
        if self._open and _same_epoch(message, self._open[0]):
            self._glonass_misses = 0
            self._place(message)
        elif not message.more_follow and any(other.system != _GLONASS for other in self._open):
            self._compare_glonass(message, self._open[0])
        else:
            if self._glonass and self._glonass[0].time_ns != message.time_ns:
                self.close()
            if len(self._glonass) < MESSAGES_PER_EPOCH_LIMIT:
                self._glonass.append(message)

    def _release_glonass(self) -> None:
        """No other system came to compare them with."""
        if self._glonass:
            alone, self._glonass = self._glonass, []
            for message in alone:
                if self._glonass_misses < _GLONASS_PATIENCE:
                    self._place(message)

    def _compare_glonass(self, message: Observations, other: Observations) -> bool:
        if _same_epoch(message, other):
            self._glonass_misses = 0
            return True
        self.bad_tags += 1
        offset_ns = message.time_ns - other.time_ns
        self._glonass_misses = (
            self._glonass_misses + 1 if offset_ns == self._glonass_offset_ns else 1
        )
        self._glonass_offset_ns = offset_ns
        if self._glonass_misses == _GLONASS_PATIENCE:
            self._warnings.append(
                f"GLONASS time tags are {offset_ns / SECOND_NS:+g} s off those of the other systems, "
                "so GLONASS is left out; check the receiver's leap seconds and the date."
            )
        return False

    def _place(self, message: Observations) -> None:
        latest = self._open or self._closed
        if not latest:
            self._start(message)
        elif _same_epoch(message, latest[0]):
            if not self._open:
                self._note_late(message)
            elif len(self._open) < MESSAGES_PER_EPOCH_LIMIT:
                self._open.append(message)
        else:
            step_ns = message.time_ns - latest[0].time_ns
            if abs(step_ns) > max(_STEP_LIMIT_NS, 3 * self._interval_ns or 12 * _STEP_LIMIT_NS):
                self._suspect(message, step_ns)
            elif step_ns > 0:
                self._interval_ns = step_ns
                self._start(message)

    def _start(self, message: Observations) -> None:
        self._close_open()
        self.bad_tags += len(self._suspects)
        self._suspects = []
        self._open = [message]
        self._clock.advance(message.time_ns)

    def _suspect(self, message: Observations, step_ns: int) -> None:
        """A jump is believed when the next epoch, or for a short one another system, agrees."""
        held = self._suspects
        if held and _same_epoch(message, held[0]):
            if len(held) < MESSAGES_PER_EPOCH_LIMIT:
                held.append(message)
            if 0 < step_ns < _LONG_SILENCE_NS and message.system != held[0].system:
                self._jump(step_ns)
        elif held and 0 < message.time_ns - held[0].time_ns <= HOUR_NS:
            self._jump(step_ns)
            self._interval_ns = message.time_ns - held[0].time_ns
            self._start(message)
        else:
            self.bad_tags += len(held)
            self._suspects = [message]

    def _jump(self, step_ns: int) -> None:
        held, self._suspects = self._suspects, []
        self._start(held[0])
        self._open = held
        if abs(step_ns) > _LONG_SILENCE_NS:
            self._clock.doubt()

    def _note_late(self, message: Observations) -> None:
        """Some senders mark each system's message as the last. Wait for this one next time."""
        if not any(
            other.system == ALL_SYSTEMS
            or (message.system in (other.system, ALL_SYSTEMS) and message.encoding is Encoding.RAWX)
            or (other.system == message.system and other.encoding >= message.encoding)
            for other in self._closed
        ):
            self._awaited_number = message.number


def _same_epoch(one: Observations, other: Observations) -> bool:
    return one.time_ns == other.time_ns or (
        (one.encoding is Encoding.RAWX) != (other.encoding is Encoding.RAWX)
        and abs(one.time_ns - other.time_ns) <= _SAME_EPOCH_NS
    )
