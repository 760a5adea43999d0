"""Ephemerides kept on disk, so that the first fix after a restart need not wait for them."""

import gzip
import json
import logging
import os
import zlib
from contextlib import suppress
from pathlib import Path

from rtk.daemon.setup import ephemerides_from_json, ephemerides_to_json
from rtk.gnss.ephemeris import Ephemeris
from rtk.streams.connection import describe

_FILE_NAME = "ephemerides.json.gz"  # gzip for the sake of its checksum
_VERSION = 1
_MOST_BYTES = 16 << 20

log = logging.getLogger(__name__)


class EphemerisCache:
    """No failure here matters enough to stop the daemon."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _FILE_NAME
        self._saved: list[Ephemeris] = []
        self._has_warned = False

    def load(self) -> list[Ephemeris]:
        try:
            with gzip.open(self._path) as file:
                stored = json.loads(file.read(_MOST_BYTES))
            if stored["version"] == _VERSION:
                self._saved = ephemerides_from_json(stored["ephemerides"])
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, RecursionError):
            log.warning("The ephemeris cache %s is damaged, and is ignored.", self._path)
        return self._saved

    def save(self, ephemerides: list[Ephemeris]) -> None:
        """Keeps the latest of each satellite."""
        by_age = sorted(ephemerides, key=lambda ephemeris: ephemeris.toe_ns)
        latest = list({ephemeris.satellite: ephemeris for ephemeris in by_age}.values())
        if not latest or latest == self._saved:
            return
        stored = {"version": _VERSION, "ephemerides": ephemerides_to_json(latest)}
        draft = self._path.with_suffix(f".{os.getpid()}")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(gzip.compress(json.dumps(stored).encode(), 1))
            draft.replace(self._path)
            self._saved = latest
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            if not self._has_warned:
                log.warning("Cannot cache ephemerides in %s: %s.", self._path, describe(error))
            self._has_warned = True
