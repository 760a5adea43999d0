"""The body of an observation file: epochs and event records."""

import re
from collections.abc import Iterator

from rtk.formats.rinex import version2
from rtk.formats.rinex.calendar import reading_ns
from rtk.formats.rinex.columns import column_table
from rtk.formats.rinex.fields import LineParser
from rtk.formats.rinex.header import EVERY_SYSTEM, POSITION_LABEL, Header, is_comment, split_label
from rtk.formats.rinex.text import Block, RinexError, Warn
from rtk.formats.rinex.version2 import SatelliteLines
from rtk.gnss.arrays import Table
from rtk.gnss.observations import SLIP, Epoch
from rtk.gnss.records import LeapSeconds, Record
from rtk.gnss.time import leap_seconds_at

MAX_SATELLITES = 400  # in an epoch; more than all the systems have numbers in use

_POWER_FAILURE, _LAST_EVENT = 1, 5  # epoch flags; 6 heads a list of slips already repaired
_EPOCH_LINE = re.compile(rb">( *\d+(?: +\d+){4} +[\d.]+| {20}) +([0-6]) {0,2}(\d{1,3})")
_SATELLITE_LINE = re.compile(rb"[A-Z][ \d]\d(?:[ \d-]|$)")


class ObservationBody:
    def __init__(self, header: Header, header_end: int, warn: Warn) -> None:
        self._header, self._warn = header, warn
        self._is_version_2 = header.version < 3
        self._told_leap_seconds = False
        self.starts_block = version2.starts_epoch if self._is_version_2 else _starts_epoch
        self._parser = self._new_parser(header_end)

    def read(self, block: Block) -> Iterator[Record]:
        match = (version2.EPOCH_LINE if self._is_version_2 else _EPOCH_LINE).match(block.lines[0])
        if not match:
            if any(line.strip() and not is_comment(line) for line in block.lines):
                self._warn(block.number, "the epoch line is damaged; skipped to the next epoch")
            return
        flag, count = int(match[2]), int(match[3].replace(b" ", b""))
        if flag <= _POWER_FAILURE:
            if epoch := self._epoch(block, match[1], count):
                if flag == _POWER_FAILURE:
                    epoch.signals["flags"] |= SLIP
                yield from self._leap_seconds(epoch.time_ns)
                yield epoch
        elif flag <= _LAST_EVENT:
            yield from self._event(block)

    def _new_parser(self, number: int) -> LineParser:
        header = self._header
        for letter, types in header.types.items():
            if len(types) != header.type_counts.get(letter):
                system = "" if letter == EVERY_SYSTEM else f" of system {letter!r}"
                self._warn(number, f"the observation types{system} do not match their count")
        table = column_table(header)
        if table.shape[1] == 1:
            reason = "the header has no usable list of observation types for GPS, GLONASS, "
            raise RinexError(number, reason + "Galileo, BeiDou or QZSS")
        return LineParser(table, self._is_version_2)

    def _event(self, block: Block) -> Iterator[Record]:
        header = self._header
        before, old_name = header.station_records(), header.marker_name
        labels = set()
        for number, line in enumerate(block.lines[1:], block.number + 1):
            labels.add(split_label(line)[0])
            apply_header_line(header, number, line, self._warn)
        if header.marker_name != old_name and POSITION_LABEL not in labels:
            header.marker_ecef_m = None  # it was the previous site's
        if labels - {"", "COMMENT"}:
            self._parser = self._new_parser(block.number)
            yield from (record for record in header.station_records() if record not in before)

    def _epoch(self, block: Block, time_text: bytes, count: int) -> Epoch | None:
        try:
            time_ns = self._header.epoch_to_gps_ns(reading_ns(time_text))
        except ValueError:
            fault = "the time is damaged"
        else:
            if count > MAX_SATELLITES:
                fault = f"{count} satellites are more than the limit of {MAX_SATELLITES}"
            elif (signals := self._signals(block, count)) is None:
                fault = f"the lines do not match the {count} satellites"
            else:
                return Epoch(time_ns, signals, self._header.marker_name) if len(signals) else None
        self._warn(block.number, f"{fault}; skipped the epoch")
        return None

    def _signals(self, block: Block, count: int) -> Table | None:
        if self._is_version_2:
            type_count = len(self._header.types[EVERY_SYSTEM])
            found = version2.satellite_lines(block, count, type_count, self._warn)
        else:
            found = self._satellite_lines(block, count)
        if found is None:
            return None
        signals, damaged = self._parser.parse(found.texts)
        if found.is_padded and not version2.has_sound_ranges(signals):
            return None
        for index in damaged:
            number = block.number + found.offsets[index]
            self._warn(number, "the observations are damaged; skipped the satellite")
        return version2.join_lone_phases(signals) if self._is_version_2 else signals

    def _satellite_lines(self, block: Block, count: int) -> SatelliteLines | None:
        lines = block.lines
        if len(lines) == count + 1 and all(lines):
            return SatelliteLines(range(1, count + 1), lines[1:])
        filled = [at for at in range(1, len(lines)) if lines[at].strip()]
        if len(filled) > count:
            offsets = [at for at in filled if _SATELLITE_LINE.match(lines[at])][:count]
            strays = [at for at in sorted({*filled} - {*offsets}) if not is_comment(lines[at])]
            if len({lines[at][:3] for at in offsets}) < count:
                return None  # a satellite comes twice, so two epochs have run together
            if strays:
                self._warn(block.number + strays[0], f"skipped {len(strays)} line(s) of no epoch")
            filled = offsets
        if len(filled) < count:
            return None  # some of the lines that are left may be a later epoch's
        return SatelliteLines(filled, [lines[at] for at in filled])

    def _leap_seconds(self, time_ns: int) -> Iterator[Record]:
        if not self._told_leap_seconds:
            self._told_leap_seconds = True
            if (count := self._header.leap_seconds(time_ns)) != leap_seconds_at(time_ns):
                yield LeapSeconds(count)


def apply_header_line(header: Header, number: int, line: bytes, warn: Warn) -> None:
    try:
        header.apply(line)
    except ValueError:
        warn(number, f"{split_label(line)[0]} is damaged; skipped the line")


def _starts_epoch(line: bytes) -> bool:
    return line[:1] == b">" and not is_comment(line)
