import json
import struct
import zlib

import pytest

from rtk.streams.health import Health
from rtk.streams.recording import (
    Entry,
    Kind,
    Recorder,
    RecordingError,
    list_files,
    read_entries,
)

ENTRIES = [Entry(Kind.DATA, n % 3, 10**18 + n, bytes([n]) * 100) for n in range(50)]


def record(folder, entries=ENTRIES, rotate_bytes=10**6, keep_bytes=None):
    health = Health("recording", "")
    recorder = Recorder(folder, lambda: {"key": 1}, health, rotate_bytes, keep_bytes)
    for entry in entries:
        recorder.write(entry)
    recorder.close()
    return health


def read(*paths):
    entries = []
    for path in paths:
        with path.open("rb") as file:
            entries += [entry for entry in read_entries(file) if entry.kind != Kind.HEADER]
    return entries


def test_the_bytes_are_as_documented(tmp_path):
    record(tmp_path, [Entry(Kind.DATA, 2, 1234, b"abc")])
    data = (tmp_path / "run-0001-part-0001.rtkrec").read_bytes()
    assert data[:16] == b"RTK recording 1\n"
    kind, _, _, size = struct.unpack_from("<BHqI", data, 16)
    assert (kind, json.loads(zlib.decompress(data[31 : 31 + size]))) == (0, {"key": 1})
    entry = struct.pack("<BHqI", 1, 2, 1234, 3) + b"abc"
    assert data[35 + size :] == entry + struct.pack("<I", zlib.crc32(entry))


def test_rotation_loses_nothing_and_a_new_run_overwrites_nothing(tmp_path):
    record(tmp_path, rotate_bytes=1000)
    record(tmp_path)
    files = list_files(tmp_path)
    assert [path.stem for path in files[-2:]] == ["run-0001-part-0006", "run-0002-part-0001"]
    assert read(*files) == ENTRIES * 2


def test_a_limit_deletes_the_oldest_parts_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    record(tmp_path, rotate_bytes=1000, keep_bytes=3500)
    kept = read(*list_files(tmp_path))
    assert 18 < len(kept) < 30
    assert kept == ENTRIES[-len(kept) :]
    assert (tmp_path / "notes.txt").exists()


def test_a_cut_anywhere_keeps_every_whole_entry_before_it(tmp_path):
    record(tmp_path, ENTRIES[:3])
    [path] = list_files(tmp_path)
    data = path.read_bytes()
    for lost in range(len(data) + 1):
        path.write_bytes(data[: len(data) - lost])
        assert read(path) == ENTRIES[: max(3 - -(-lost // 119), 0)]


def test_a_changed_byte_ends_the_file_with_a_warning(tmp_path, caplog):
    record(tmp_path)
    [path] = list_files(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"\x14" * 100, b"\x14" * 99 + b"\0"))
    assert read(path) == ENTRIES[:20]
    assert "damaged" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"), [(b"RTK recording 2\n", "newer rtk"), (b"\xd3\0\0", "not a recording")]
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(RecordingError, match=cause):
        read(tmp_path / "file")


def test_a_failed_write_stops_the_recording_until_a_minute_later(tmp_path):
    folder = tmp_path / "disk"
    folder.touch()  # a file, so that no folder can be made
    health = Health("recording", "")
    recorder = Recorder(folder, dict, health, 10**6)
    recorder.write(ENTRIES[0])
    folder.unlink()
    recorder.write(ENTRIES[1])
    assert (health.state, folder.exists()) == ("down", False)

    later = ENTRIES[2]._replace(host_ns=10**18 + 61 * 10**9)
    recorder.write(later)
    recorder.close()
    assert (health.state, read(*list_files(folder))) == ("up", [later])
