"""The body of an observation file: epochs and event records."""

import re
from collections.abc import Iterator

from rtk.formats.rinex import version2
from rtk.formats.rinex.calendar import reading_ns
from rtk.formats.rinex.columns import column_table
from rtk.formats.rinex.fields import LineParser
from rtk.formats.rinex.header import EVERY_SYSTEM, Header, split_label
from rtk.formats.rinex.text import RinexError, Warn
from rtk.gnss.observations import SLIP, Epoch
from rtk.gnss.records import LeapSeconds, Record
from rtk.gnss.time import leap_seconds_at

MAX_SATELLITES = 400  # in an epoch; more than all the systems have numbers in use

_POWER_FAILURE, _LAST_EVENT = 1, 5  # epoch flags; 6 heads a list of slips already repaired
_EPOCH_LINE = re.compile(rb">((?: +\d+){5} +[\d.]+| {20}) +([0-6])([ \d]{2}\d)")
_SATELLITE_LINE = re.compile(rb"[A-Z][ \d]\d(?:[ \d-]|$)")


class ObservationBody:
    def __init__(self, header: Header, header_end: int, warn: Warn) -> None:
        self._header, self._warn = header, warn
        self._is_version_2 = header.version < 3
        self._told_leap_seconds = False
        self.starts_block = version2.starts_epoch if self._is_version_2 else _starts_epoch
        self._parser = self._new_parser(header_end)

    def read(self, number: int, block: list[bytes]) -> Iterator[Record]:
        """The records in one block of lines, of which the first has this number."""
        match = (version2.EPOCH_LINE if self._is_version_2 else _EPOCH_LINE).match(block[0])
        if not match:
            if any(line.strip() and not _is_comment(line) for line in block):
                self._warn(number, "the epoch line is damaged; skipped to the next epoch")
            return
        flag, count = int(match[2]), int(match[3].replace(b" ", b""))
        if flag <= _POWER_FAILURE:
            if epoch := self._epoch(number, block, match[1], count):
                if flag == _POWER_FAILURE:
                    epoch.signals["flags"] |= SLIP
                yield from self._leap_seconds(epoch.time_ns)
                yield epoch
        elif flag <= _LAST_EVENT:
            yield from self._event(number, block)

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
        return LineParser(table, grades=not self._is_version_2)

    def _event(self, number: int, block: list[bytes]) -> Iterator[Record]:
        before = self._header.station_records()
        labelled = False
        for offset, line in enumerate(block[1:], 1):
            labelled |= split_label(line)[0] not in ("", "COMMENT")
            apply_header_line(self._header, number + offset, line, self._warn)
        if labelled:
            self._parser = self._new_parser(number)
            yield from (r for r in self._header.station_records() if r not in before)

    def _epoch(self, number: int, block: list[bytes], time_text: bytes, count: int) -> Epoch | None:
        if count > MAX_SATELLITES:
            self._warn(number, f"{count} satellites, over the limit of {MAX_SATELLITES}; skipped")
            return None
        try:
            time_ns = self._header.epoch_to_gps_ns(reading_ns(time_text))
        except ValueError:
            self._warn(number, "the epoch's time is damaged; skipped the epoch")
            return None
        if self._is_version_2:
            type_count = len(self._header.types[EVERY_SYSTEM])
            found = version2.satellite_lines(number, block, count, type_count, self._warn)
        else:
            found = self._satellite_lines(number, block, count)
        if found is None:
            self._warn(number, f"the lines do not match the {count} satellites; skipped the epoch")
            return None
        offsets, lines = found
        signals, damaged = self._parser.parse(lines)
        for index in damaged:
            self._warn(
                number + offsets[index], "the observations are damaged; skipped the satellite"
            )
        if self._is_version_2:
            signals = version2.join_lone_phases(signals)
        return Epoch(time_ns, signals, self._header.marker_name) if len(signals) else None

    def _satellite_lines(
        self, number: int, block: list[bytes], count: int
    ) -> version2.SatelliteLines | None:
        if len(block) == count + 1 and all(block):
            return range(1, count + 1), block[1:]
        filled = [at for at in range(1, len(block)) if block[at].strip()]
        if len(filled) > count:
            offsets = [at for at in filled if _SATELLITE_LINE.match(block[at])][:count]
            strays = [at for at in filled if at not in offsets and not _is_comment(block[at])]
            if len({block[at][:3] for at in offsets}) < count:
                return None  # a satellite comes twice, so two epochs have run together
            if strays:
                self._warn(number + strays[0], f"skipped {len(strays)} line(s) of no epoch")
            filled = offsets
        # With lines missing, those that are left may belong to a later epoch.
        return (filled, [block[at] for at in filled]) if len(filled) == count else None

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


def _is_comment(line: bytes) -> bool:
    return line.rstrip().endswith(b"COMMENT")


def _starts_epoch(line: bytes) -> bool:
    return line[:1] == b">" and not _is_comment(line)
