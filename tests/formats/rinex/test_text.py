import codecs
import re
from contextlib import suppress
from itertools import chain, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtk.formats.rinex.reader import RinexReader
from rtk.formats.rinex.text import RinexError
from tests.formats.rinex import writing as w

STATION = w.labelled("Zürich", "MARKER NAME"), w.triple("APPROX POSITION XYZ", 0, 6_378_137, 0)
GLONASS = w.orbit_record("R07 2024 03 05 12 15 00", w.GLONASS_TERMS)
FILES = {
    "observations": w.observation_file(range(3), *STATION) + w.event(4, w.types()) + w.epoch(9),
    "version 2": w.header(w.types_2("C1", "L1", "P2", "L2", "S1", "S2"), *STATION, version=2.11)
    + "".join(w.epoch_2(s, {"G01": [2e7] * 6, "R02": [2e7] * 6}) for s in range(3)),
    "navigation": w.navigation_file(w.kepler(), GLONASS, w.kepler("E11")),
    "version 4": w.navigation_file(
        "> EPH G05 LNAV\n", w.kepler(), "> EPH R07 FDMA\n", GLONASS, version=4
    ),
}
SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CRLF twice over": lambda text: text.replace("\n", "\r\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "UTF-8 padded by bytes": lambda text: text.replace("Zürich ", "Zürich").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "stripped": lambda text: re.sub(" +\n", "\n", text).rstrip().encode(),
    "padded": lambda text: text.replace("\n", "      \n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "banner": lambda text: ("$ cat log\n" + text).encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
    "zeros after a power cut": lambda text: text.encode() + bytes(20_000),
}


@pytest.mark.parametrize("chunk_bytes", [None, 1])
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them_read_like_clean_ones(name, saved, chunk_bytes):
    clean, _ = w.read(FILES[name])
    records, warnings = w.read(SAVED[saved](FILES[name]), chunk_bytes)
    assert len(clean) >= 2
    assert (w.comparable(records), warnings) == (w.comparable(clean), [])


@pytest.mark.parametrize(
    ("start", "filler", "limit"),
    [
        (FILES["observations"], b"7", "16384 bytes"),
        (FILES["observations"], b"\n", "4096 lines"),
        (FILES["navigation"], b"    1.0\n", "4096 lines"),
        (FILES["observations"], b"\0", "zero bytes"),
        (FILES["observations"][:200], b"\n", "20000 lines"),
        ("", b"\n", "no RINEX VERSION"),
    ],
)
def test_endless_input_is_refused_at_a_stated_limit(start, filler, limit):
    with pytest.raises(RinexError, match=limit):
        list(RinexReader(chain([start.encode()], repeat(filler * 4096)), lambda *_: None))


@pytest.mark.parametrize("name", ["observations", "navigation", "version 4"])
def test_a_file_cut_anywhere_gives_no_value_that_the_whole_one_lacks(name):
    def values(records):
        found = set()
        for record in records:
            if not hasattr(record, "signals"):
                found.add(record)
                continue
            for signal, row in w.by_name(record).items():
                cells = enumerate(row.tolist())
                found |= {(record.time_ns, signal, at, v) for at, v in cells if v == v}
        return found

    data = FILES[name].encode()
    whole = values(w.read(data)[0])
    for end in range(data.index(b"END OF HEADER") + 14, len(data)):
        assert values(w.read(data[:end])[0]) <= whole, end


PIECES = st.binary(max_size=6) | st.text(" \n\r>-.0123456789DEGRCe", max_size=20).map(str.encode)
EDITS = st.lists(
    st.tuples(st.integers(0, 2200), st.integers(0, 20), PIECES, st.booleans()), max_size=8
)


@settings(max_examples=400)
@given(st.sampled_from(sorted(FILES)), EDITS, st.integers(1, 300))
def test_any_damage_gives_ordered_records_or_our_own_error(name, edits, chunk_bytes):
    data = bytearray(FILES[name].encode())
    for at, removed, piece, overwrite in edits:
        at %= len(data)
        data[at : at + (len(piece) if overwrite else removed)] = piece
    with suppress(RinexError):
        records, warnings = w.read(bytes(data))
        seconds = w.seconds_of(records)
        assert seconds == sorted(set(seconds))
        split_records, split_warnings = w.read(bytes(data), chunk_bytes)
        assert (w.comparable(split_records), split_warnings) == (w.comparable(records), warnings)
