import bz2
import gzip
import io
import lzma
import random
import threading
import tracemalloc
import zipfile
from contextlib import closing, suppress

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtk.streams.files import FileRefusedError, members
from rtk.streams.unpack import ArchiveDamageError

CONTENT = random.Random(1).randbytes(150_000).hex().encode()


def zipped(*contents, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.mkdir("day")
        for index, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(f"day/{index}"), content, method, 1)
    return file.getvalue()


PACKERS = {
    "gzip": lambda data: gzip.compress(data, 1, mtime=0),
    "compress": lambda data: ncompress.compress(data),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": zipped,
    "zip, stored": lambda data: zipped(data, method=zipfile.ZIP_STORED),
    "zip, bzip2": lambda data: zipped(data, method=zipfile.ZIP_BZIP2),
    "gzip in zip": lambda data: zipped(gzip.compress(data, 1, mtime=0)),
    "compress in gzip": lambda data: gzip.compress(ncompress.compress(data), 1, mtime=0),
}


def unpack(path, data):
    """What the file holds, and whether it was found to be damaged."""
    path.write_bytes(data)
    content = bytearray()
    try:
        for member in members(path):
            for chunk in member.chunks():
                content += chunk
    except ArchiveDamageError:
        return content, True
    return content, False


@pytest.mark.parametrize("packer", PACKERS)
def test_content_tells_the_compression(packer, tmp_path):
    assert unpack(tmp_path / "log.txt", PACKERS[packer](CONTENT)) == (CONTENT, False)


@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_cut_short_gives_what_it_holds(packer, tmp_path):
    packed = PACKERS[packer](CONTENT)
    content, damaged = unpack(tmp_path / "log", packed[: len(packed) * 3 // 4])
    assert CONTENT.startswith(content)
    assert len(content) > 0.6 * len(CONTENT)
    assert damaged or packer == "compress"  # which has no end mark


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz"])
def test_archives_joined_by_cat_and_padded(packer, tmp_path):
    packed = PACKERS[packer](b"one ") + PACKERS[packer](b"two") + bytes(100)
    assert unpack(tmp_path / "log", packed) == (b"one two", False)


def test_a_zip_without_its_directory_gives_every_file(tmp_path):
    packed = zipped(b"one ", b"two")
    assert unpack(tmp_path / "log", packed[: packed.index(b"PK\1\2")]) == (b"one two", False)


@pytest.mark.parametrize("packer", ["gzip", "zip", "zip, stored"])
def test_a_flipped_bit_is_noticed(packer, tmp_path):
    packed = bytearray(PACKERS[packer](CONTENT))
    packed[len(packed) // 2] ^= 1
    assert unpack(tmp_path / "log", packed)[1]


@pytest.mark.parametrize("packer", ["gzip", "compress", "bzip2", "xz", "zip", "zip, bzip2"])
def test_memory_does_not_follow_the_unpacked_size(packer, tmp_path):
    size = 24 << 20
    (tmp_path / "bomb").write_bytes(PACKERS[packer](bytes(size)))
    (member,) = members(tmp_path / "bomb")
    tracemalloc.start()
    try:
        assert sum(map(len, member.chunks())) == size
        assert tracemalloc.get_traced_memory()[1] < size / 8
    finally:
        tracemalloc.stop()


def test_leaving_a_compress_file_early_ends_its_thread(tmp_path):
    (tmp_path / "log").write_bytes(ncompress.compress(CONTENT))
    before = set(threading.enumerate())
    with closing(members(tmp_path / "log")[0].chunks()) as chunks:
        next(chunks)
        (thread,) = set(threading.enumerate()) - before
    thread.join(60)
    assert not thread.is_alive()


def test_a_zip_with_a_password_is_refused(tmp_path):
    packed = bytearray(zipped(b"secret"))
    packed[packed.rindex(b"PK\3\4") + 6] |= 1
    with pytest.raises(FileRefusedError, match="password"):
        unpack(tmp_path / "log", packed)


@pytest.mark.parametrize("packer", PACKERS)
@given(edits=st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), max_size=4))
def test_any_damage_raises_only_our_errors(packer, tmp_path_factory, edits):
    packed = bytearray(PACKERS[packer](CONTENT[:200]))
    for at, value in edits:
        packed[at % len(packed)] = value
    with suppress(FileRefusedError):
        content, _ = unpack(tmp_path_factory.getbasetemp() / "damaged", packed)
        assert edits or content == CONTENT[:200]
