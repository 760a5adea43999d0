"""Files, and the files inside zip archives, as chunks of their unpacked bytes."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rtk.streams import unpack
from rtk.streams.unpack import ArchiveDamageError, Chunks

MAX_ZIP_MEMBERS = 10_000

_READ_BYTES = 1 << 14
_ZIP_MAGIC = b"PK\x03\x04"
_ZIP_HEADER = struct.Struct("<4s2xHH4xII4xHH")
_STORED, _DEFLATED, _BZIP2 = 0, 8, 12
_ENCRYPTED, _SIZE_FOLLOWS = 1 << 0, 1 << 3


class FileRefusedError(Exception):
    """Its text is the cause and the remedy, to follow the file's name."""


@dataclass
class Member:
    """A whole file, or one file of a zip archive."""

    path: Path
    name: str
    size_bytes: int  # as stored
    offset: int = 0
    zip_method: int | None = None
    crc: int | None = None
    read_bytes: int = 0  # by the latest `chunks`
    compression: list[str] = field(default_factory=list)  # outermost first, once read

    def chunks(self) -> Chunks:
        """Raises ArchiveDamageError after giving what a damaged archive still holds."""
        self.compression = [] if self.zip_method is None else ["zip"]
        stored: Iterator[bytes] = self._stored()
        if self.zip_method in (_DEFLATED, _BZIP2):
            stored = (unpack.inflate if self.zip_method == _DEFLATED else unpack.bunzip)(stored)
        if self.crc is not None:
            stored = _checked(stored, self.crc)
        return unpack.unpacked(stored, self.compression)

    def _stored(self) -> Chunks:
        self.read_bytes = done = 0
        with self.path.open("rb") as file:
            file.seek(self.offset)
            while chunk := file.read(min(_READ_BYTES, self.size_bytes - done)):
                self.read_bytes = done = done + len(chunk)
                yield chunk
        if done < self.size_bytes and self.zip_method is not None:
            raise ArchiveDamageError("is cut short")


def _checked(chunks: Iterator[bytes], expected_crc: int) -> Chunks:
    crc = 0
    for chunk in chunks:
        crc = zlib.crc32(chunk, crc)
        yield chunk
    if crc != expected_crc:
        raise ArchiveDamageError("is damaged")


def members(path: Path) -> list[Member]:
    """Raises OSError or FileRefusedError."""
    size_bytes = path.stat().st_size
    if path.is_dir():
        raise FileRefusedError("is a folder; name the files in it")
    if not path.is_file():
        raise FileRefusedError("is a pipe or a device; save it to a file, or use `rtk run`")
    with path.open("rb") as file:
        is_zip = file.read(4) == _ZIP_MAGIC
    return _zip_members(path, size_bytes) if is_zip else [Member(path, str(path), size_bytes)]


def _zip_members(path: Path, size_bytes: int) -> list[Member]:
    # zipfile only lists: it would unpack a bzip2 member with no bound, and a cut one not at all.
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            listed = archive.infolist()
        if len(listed) > MAX_ZIP_MEMBERS:
            raise FileRefusedError(
                f"holds more than {MAX_ZIP_MEMBERS} files; unpack those you need"
            )
        found = [_zip_member(path, i.header_offset, (i.compress_size, i.CRC)) for i in listed]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        found = list(_walk_zip(path, size_bytes))
    return [member for member in found if member and member.size_bytes]


def _walk_zip(path: Path, size_bytes: int) -> Iterator[Member | None]:
    """An archive that is cut short has lost its directory, but each file has a header too."""
    offset = 0
    for _ in range(MAX_ZIP_MEMBERS):
        if offset >= size_bytes or (member := _zip_member(path, offset, None)) is None:
            return
        # One byte more than is there, so that reading it finds the cut.
        member.size_bytes = min(member.size_bytes, max(size_bytes - member.offset, 0) + 1)
        yield member
        offset = member.offset + member.size_bytes


def _zip_member(path: Path, offset: int, listed: tuple[int, int] | None) -> Member | None:
    """`listed` is the stored size and the CRC from the directory, if there is one."""
    with path.open("rb") as file:
        file.seek(max(offset, 0))
        header = file.read(_ZIP_HEADER.size).ljust(_ZIP_HEADER.size, b"\0")
        magic, flags, method, crc, size_bytes, name_bytes, extra_bytes = _ZIP_HEADER.unpack(header)
        name = "".join(filter(str.isprintable, file.read(name_bytes).decode(errors="replace")))
        start = file.tell() + extra_bytes
    if magic != _ZIP_MAGIC:
        return None
    if flags & _ENCRYPTED:
        raise FileRefusedError("is a zip archive with a password; unpack it first")
    if method not in (_STORED, _DEFLATED, _BZIP2):
        raise FileRefusedError(f"is a zip archive packed by method {method}; unpack it first")
    if listed or flags & _SIZE_FOLLOWS:
        size_bytes, crc = listed or (path.stat().st_size, None)
    return Member(path, f"{path}/{name}", size_bytes, start, method, crc)
