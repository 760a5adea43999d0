"""Compact RINEX, streamed through Hatanaka's own crx2rnx, which the hatanaka package carries.

That package's functions hold the whole file in memory, so its program is run directly.
"""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from rtk.logs.errors import LogError
from rtk.streams.unpack import CHUNK_BYTES, Chunks, helper_thread

_REPORT_BYTES = 4096
_FIELD_BYTES = 1024


def _program() -> Path:
    package = find_spec("hatanaka")
    if package is None or package.origin is None:
        raise LogError("reading Compact RINEX needs the hatanaka package; install it with pip")
    return Path(package.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")


def _whole_fields(text: Iterator[bytes], warnings: list[str]) -> Iterator[bytes]:
    """Fields have no fixed width, so one that the file ends in may be the stump of a number."""
    unfinished, last = b"", b""
    for chunk in text:
        chunk = unfinished + chunk
        end = max(chunk.rfind(b" ") + 1, chunk.rfind(b"\n") + 1, len(chunk) - _FIELD_BYTES)
        unfinished = chunk[end:]
        if end:
            yield (last := chunk[:end])
    if unfinished.strip(b"\x1a\0") or not last.endswith(b"\n"):
        warnings.append("the last line has no end and may be cut short; skipped its last field")
        yield b"\n"


def _feed(text: Iterator[bytes], pipe: IO[bytes], failures: list[Exception]) -> None:
    with suppress(BrokenPipeError), pipe:
        try:
            for chunk in text:
                pipe.write(chunk)
        except BrokenPipeError:
            raise
        except Exception as error:  # from the layer below; the reader's thread raises it
            failures.append(error)


def expand(text: Iterator[bytes], warn: Callable[[str], None]) -> Chunks:
    """Values are differences from earlier ones, so damage costs all up to the next restart."""
    failures: list[Exception] = []
    warnings: list[str] = []
    text = _whole_fields(text, warnings)
    with tempfile.TemporaryFile() as report:
        pipe = subprocess.PIPE
        command = [str(_program()), "-", "-s"]
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=report) as process:
            assert process.stdin is not None
            assert process.stdout is not None
            with helper_thread(partial(_feed, text, process.stdin, failures), process.kill):
                while chunk := process.stdout.read(CHUNK_BYTES):
                    yield chunk
                process.wait()
        report.seek(0)
        said = report.read(_REPORT_BYTES).decode("ascii", "replace").split("start>")[0]
    if process.returncode:
        said = " ".join("".join(c if c.isprintable() else " " for c in said).split())[:200]
        warn(f"the Compact RINEX is damaged, and epochs after the damage are lost ({said})")
    elif warnings:
        warn(warnings[0])
    if failures:
        raise failures[0]
