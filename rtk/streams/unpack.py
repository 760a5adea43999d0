"""Decompression a chunk at a time, so that what an archive unpacks to is never all in memory."""

import atexit
import bz2
import lzma
import queue
import threading
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Protocol

CHUNK_BYTES = 1 << 16
Chunks = Generator[bytes, None, None]

_XZ_MEMORY_BYTES = 1 << 27


class ArchiveDamageError(Exception):
    """Raised after the last bytes that could be saved. Its text follows "the archive"."""


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


def _unpack(packed: Iterator[bytes], start: Callable[[], _Decompressor], magic: bytes) -> Chunks:
    """Reads on into the next stream if it starts with `magic`, as in files joined by cat."""
    data = b""
    while True:
        decompressor = start()
        while not decompressor.eof:
            try:
                chunk = decompressor.decompress(data, CHUNK_BYTES)
            except (OSError, lzma.LZMAError, zlib.error):
                raise ArchiveDamageError("is damaged") from None
            data = getattr(decompressor, "unconsumed_tail", b"")  # the others keep it inside
            if chunk:
                yield chunk
            elif not decompressor.eof and not (data := data or next(packed, b"")):
                raise ArchiveDamageError("is cut short")
        data = decompressor.unused_data + next(packed, b"")
        if not (magic and data.startswith(magic)):
            return


def gunzip(packed: Iterator[bytes]) -> Chunks:
    return _unpack(packed, lambda: zlib.decompressobj(16 + zlib.MAX_WBITS), b"\x1f\x8b")


def inflate(packed: Iterator[bytes]) -> Chunks:
    return _unpack(packed, lambda: zlib.decompressobj(-zlib.MAX_WBITS), b"")


def bunzip(packed: Iterator[bytes]) -> Chunks:
    return _unpack(packed, bz2.BZ2Decompressor, b"BZh")


def unxz(packed: Iterator[bytes]) -> Chunks:
    return _unpack(packed, lambda: lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES), b"\xfd7zXZ")


@contextmanager
def helper_thread(work: Callable[[], None], interrupt: Callable[[], None]) -> Iterator[None]:
    """Runs `work` beside the block, and ends it by `interrupt` at the latest when Python exits.

    A program may exit with a file half read, and a thread frozen in native code would crash it.
    """
    thread = threading.Thread(target=work, daemon=True)

    def stop() -> None:
        interrupt()
        thread.join(timeout=5)

    thread.start()
    atexit.register(stop)
    try:
        yield
    finally:
        atexit.unregister(stop)
        stop()


class _Handover:
    """The two files that ncompress wants. It runs to the end in one call, so it gets a thread."""

    def __init__(self, packed: Iterator[bytes]) -> None:
        self._packed, self._unread = packed, b""
        self.unpacked: queue.Queue[bytes | Exception | None] = queue.Queue(maxsize=4)
        self.is_wanted = True

    def read(self, size: int) -> bytes:
        data = (self._unread or next(self._packed, b"")) if self.is_wanted else b""
        data, self._unread = data[:size], data[size:]
        return data

    def write(self, data: bytes) -> int:
        if self.is_wanted and data:
            self.unpacked.put(bytes(data))
        return len(data)

    def abandon(self) -> None:
        self.is_wanted = False
        with suppress(queue.Empty):
            while True:
                self.unpacked.get_nowait()

    def run(self) -> None:
        import ncompress

        try:
            ncompress.decompress(self, self)
            self.unpacked.put(None)
        except ValueError:
            self.unpacked.put(ArchiveDamageError("is damaged"))
        except Exception as error:  # from the layer below; the reader's thread raises it
            self.unpacked.put(error)


def uncompress(packed: Iterator[bytes]) -> Chunks:
    """The .Z of Unix compress, which has no end mark to show that it is whole."""
    handover = _Handover(packed)
    with helper_thread(handover.run, handover.abandon):
        while (item := handover.unpacked.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item


_BY_MAGIC: dict[bytes, tuple[str, Callable[[Iterator[bytes]], Chunks]]] = {
    b"\x1f\x8b\x08": ("gzip", gunzip),
    b"\x1f\x9d": ("compress", uncompress),
    b"\xfd7zXZ\0": ("xz", unxz),
    **{b"BZh%d" % level: ("bzip2", bunzip) for level in range(1, 10)},
}


def unpacked(chunks: Iterator[bytes], layers: list[str], depth: int = 3) -> Chunks:
    """Undo whatever compression the content shows, and add its names to `layers`."""
    start = next(chunks, b"")
    whole = chain([start], chunks)
    for magic, (name, undo) in _BY_MAGIC.items():
        if depth and start.startswith(magic):
            layers.append(name)
            yield from unpacked(undo(whole), layers, depth - 1)
            return
    yield from filter(None, whole)
