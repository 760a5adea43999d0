"""Bytes from a receiver or a caster in, records out: RTCM 3, UBX and NMEA in any mix."""

from collections import defaultdict

from rtk.formats.framing import RTCM, UBX, Framer, crc24q
from rtk.formats.messages import MalformedMessageError, UndatedEphemeris
from rtk.formats.nmea.reader import time_in_nmea
from rtk.formats.rtcm import headers, records
from rtk.formats.rtcm.mending import MENDABLE, mended
from rtk.formats.stream.clock import Source, StreamClock
from rtk.formats.stream.diagnosis import Statistics, diagnose, ubx_name
from rtk.formats.stream.signal_table import EpochReader
from rtk.formats.stream.timeline import Timeline
from rtk.formats.ubx import rawx, sfrbx, time_marks
from rtk.formats.ubx.mending import recounted_rawx, recounted_sfrbx
from rtk.formats.ubx.receiver_time import time_in_ubx
from rtk.gnss.records import LeapSeconds, Record, StationPosition
from rtk.gnss.time import leap_seconds_at, to_calendar

__all__ = ["Statistics", "StreamDecoder", "warm_up"]

_SYSTEM_PARAMETERS = 1013
_LONGEST_SKIM = 8  # messages, since some senders never mark an epoch's last
_LEAP_SECONDS_DOUBT = 4  # a count further than this from the built-in table is not a count


class StreamDecoder:
    """The records depend on the bytes alone, and not on how they are cut into chunks.

    With `observations` false no epochs come out, though their time tags still drive the clock.
    """

    def __init__(self, clock: StreamClock, observations: bool = True) -> None:
        self.clock = clock
        self.valid_frames = 0
        self._records: list[Record] = []
        self._warnings: list[str] = []
        self._framer = Framer()
        self._timeline = Timeline(clock, observations, self._records, self._warnings)
        self._pages = sfrbx.PageCollector()
        self._marks = time_marks.MarkReader()
        self._rtcm_counts: defaultdict[int, int] = defaultdict(int)
        self._ubx_counts: defaultdict[int, int] = defaultdict(int)
        self._nmea_counts: defaultdict[bytes, int] = defaultdict(int)
        self._malformed = 0
        self._skims = not observations
        self._unfinished_run = 0  # MSMs in a row that said more would follow
        self._station_id = ""  # UBX has none, and borrows that of the RTCM beside it
        self._announcements = b""
        self._oddities: set[str] = set()

    def feed(self, chunk: bytes) -> list[Record]:
        for frame in self._framer.split(chunk):
            try:
                if frame[0] == RTCM:
                    if frame[1] > 3:
                        self._tell_once("The RTCM frames have their reserved bits set")
                    self._read_rtcm(frame[3:-3])
                elif frame[0] == UBX:
                    self._read_ubx(frame)
                else:
                    self._read_nmea(frame)
            except MalformedMessageError:
                self._malformed += 1
            else:
                self.valid_frames += 1
        return self._take_records()

    def flush(self) -> list[Record]:
        """Close the open epoch, after a timeout or at the end. Feeding may go on."""
        self._timeline.flush()
        return self._take_records()

    @property
    def has_open_epoch(self) -> bool:
        return self._timeline.assembler.is_open

    @property
    def damaged_frames(self) -> int:
        return self._framer.damaged_frames + self._malformed

    @property
    def statistics(self) -> Statistics:
        messages = {f"RTCM {number}": count for number, count in sorted(self._rtcm_counts.items())}
        messages |= {ubx_name(number): count for number, count in sorted(self._ubx_counts.items())}
        messages |= {f"NMEA {name.decode()}": n for name, n in sorted(self._nmea_counts.items())}
        return Statistics(
            valid_frames=self.valid_frames,
            damaged_frames=self.damaged_frames,
            skipped_bytes=self._framer.skipped_bytes,
            bad_time_tags=self._timeline.assembler.bad_tags,
            epochs=self._timeline.epochs,
            messages=messages,
        )

    def diagnosis(self) -> str | None:
        """Why the stream has given no observations so far, or None if it has."""
        if self._timeline.epochs or self.has_open_epoch:
            return None
        if self._timeline.lacks_week:
            return "Nothing in the stream tells which week it is of; give the day with --date."
        usable = sum(self._rtcm_counts.get(number, 0) for number in headers.USABLE_MESSAGES)
        usable += self._ubx_counts.get(rawx.RAWX, 0)
        return diagnose(self.statistics, usable, bytes(self._framer.skipped_sample))

    def take_warnings(self) -> list[str]:
        warnings = self._warnings.copy()
        self._warnings.clear()
        return warnings

    def _take_records(self) -> list[Record]:
        taken = self._records.copy()
        self._records.clear()
        return taken

    def _tell_once(self, oddity: str) -> None:
        if oddity not in self._oddities:
            self._oddities.add(oddity)
            self._warnings.append(f"{oddity}; the content is plain, and is used.")

    def _mended(self, given: bytes, meant: bytes, name: str) -> bytes:
        if meant != given:
            self._tell_once(f"{name} holds more or less than it announces")
        return meant

    def _read_rtcm(self, payload: bytes) -> None:
        if len(payload) < 2:
            return  # casters send empty frames to keep the link open
        number = payload[0] << 4 | payload[1] >> 4
        if number in MENDABLE:
            payload = self._mended(payload, mended(number, payload), f"RTCM {number}")
        if self._skims and self._is_amid_epoch(number, payload):
            pass
        elif number in headers.OBSERVATION_MESSAGES:
            message = headers.read_header(number, payload)
            if message.is_oversized:
                self._tell_once(f"RTCM {number} has more than the standard's 64 cells")
            self._station_id = message.station_id
            self._timeline.add_observations(message)
        elif number in records.READERS:
            content = records.read_record(number, payload)
            if isinstance(content, UndatedEphemeris):
                self._timeline.add_ephemeris(content)
            elif content:
                self._records.append(content)
                if isinstance(content, StationPosition):
                    self._station_id = content.station_id
        elif number == _SYSTEM_PARAMETERS:
            self._read_system_parameters(payload)
        self._rtcm_counts[number] += 1

    def _is_amid_epoch(self, number: int, payload: bytes) -> bool:
        """An epoch's first and last MSM tell a running clock all that the others would."""
        if number not in headers.MSM_NUMBERS:
            return False
        more_follow = len(payload) > 6 and payload[6] & 2
        self._unfinished_run = (self._unfinished_run + 1) % _LONGEST_SKIM if more_follow else 0
        return self._unfinished_run > 1 and self.clock.running

    def _read_system_parameters(self, payload: bytes) -> None:
        announcements = (int.from_bytes(payload[7:9]) & 0x7FFF).to_bytes(2)  # leap seconds, no time
        if self.clock.source < Source.DATA or announcements != self._announcements:
            time_ns, leap_seconds = records.read_system_parameters(payload)
            self._announcements = announcements
            self.clock.report(time_ns, self._timeline.tag_ns)
            self._note_leap_seconds(leap_seconds, self.clock.time_ns or time_ns)

    def _read_ubx(self, frame: bytes) -> None:
        number, payload = frame[2] << 8 | frame[3], frame[6:-2]
        if number == sfrbx.SFRBX:
            payload = self._mended(payload, recounted_sfrbx(payload), "UBX RXM-SFRBX")
            if undated := self._pages.add(payload, self.clock.time_ns or 0):
                self._timeline.add_ephemeris(undated)
            elif coefficients := sfrbx.read_klobuchar(payload, self.clock.time_ns or 0):
                self._records.append(coefficients)
        elif number == rawx.RAWX:
            payload = self._mended(payload, recounted_rawx(payload), "UBX RXM-RAWX")
            message, leap_seconds = rawx.read_header(payload, self._station_id)
            if message:
                self._note_leap_seconds(leap_seconds, message.time_ns)
                self._timeline.add_observations(message)
        elif number == time_marks.TIM_TM2:
            if mark := self._marks.read(payload, self.clock.leap_seconds):
                self._records.append(mark)
                if mark.missed:
                    self._warnings.append(
                        f"The receiver timed none of the {mark.missed} event(s) before"
                        f" the mark at {to_calendar(mark.time_ns):%H:%M:%S} GPS time."
                    )
        elif self.clock.source < Source.DATA and (time_ns := time_in_ubx(frame)):
            self.clock.report(time_ns, self._timeline.tag_ns)
        self._ubx_counts[number] += 1

    def _read_nmea(self, sentence: bytes) -> None:
        name = sentence[3:6]
        is_standard = sentence[1:2] != b"P" and name.isalpha() and name.isupper()
        self._nmea_counts[name if is_standard else b"proprietary"] += 1
        if self.clock.source < Source.DATA and (time_ns := time_in_nmea(sentence)):
            self.clock.report(time_ns, self._timeline.tag_ns)

    def _note_leap_seconds(self, count: int | None, time_ns: int) -> None:
        if count is None or count == self.clock.leap_seconds:
            return
        if abs(count - leap_seconds_at(time_ns)) <= _LEAP_SECONDS_DOUBT:
            self.clock.leap_seconds = count
            self._records.append(LeapSeconds(count))


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    Framer().split(b"")
    crc24q(b"")
    EpochReader().read([headers.read_header(1074, bytes(22))])
    rawx.decode_rawx(bytes(16))
