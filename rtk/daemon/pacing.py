"""Keeps base and rovers in step when they deliver faster than real time.

That happens when logs are piped in, and when a stalled network catches up. Whichever stream is
ahead is then read later; nothing is dropped. Streams in real time are never held.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from rtk.daemon.processor import Stream
from rtk.gnss.time import SECOND_NS

# More than one chunk of a thin rover stream spans, and less than the history that the base keeps.
LEAD_NS = 30 * SECOND_NS
START_S = 1.0  # how long rovers wait for a base that is just connecting
_FAST = 2.0  # times real time
_LONGEST_HOLD_S = 5.0
_IDLE_TURNS = 30  # of the event loop; a base with bytes waiting shows progress in fewer


class _Pace:
    """Compares the progress of a stream's time tags with that of the monotonic clock."""

    def __init__(self) -> None:
        self._epoch_ns: int | None = None
        self.seen_s = 0.0

    def early_s(self, epoch_ns: int | None) -> float:
        """Positive if the epochs since the last call came too soon for a live stream."""
        if epoch_ns is None or epoch_ns == self._epoch_ns:
            return 0.0
        now_s = time.monotonic()
        advance_s = (epoch_ns - (self._epoch_ns or epoch_ns - SECOND_NS)) / SECOND_NS
        elapsed_s = now_s - self.seen_s if self._epoch_ns else 0.0
        self._epoch_ns, self.seen_s = epoch_ns, now_s
        return advance_s / _FAST - elapsed_s


class Pacer:
    def __init__(self, base: Stream, rovers: Sequence[Stream]) -> None:
        self._base = base
        self._rovers = rovers
        self._paces = {id(stream): _Pace() for stream in (base, *rovers)}
        self._first_base_ns: int | None = None
        self._base_started = asyncio.Event()
        self._rover_moved = asyncio.Event()

    def start(self) -> None:
        asyncio.get_running_loop().call_later(START_S, self._base_started.set)

    async def base_ready(self) -> None:
        """Hold a base that is far ahead of every rover, though never below twice real time."""
        if self._base.epoch_ns is None:
            return
        self._first_base_ns = self._first_base_ns or self._base.epoch_ns
        self._base_started.set()
        pace = self._paces[id(self._base)]
        hold_s = min(pace.early_s(self._base.epoch_ns), _LONGEST_HOLD_S)
        if hold_s <= 0:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(hold_s):
                while self._base_lead_ns() > LEAD_NS:
                    self._rover_moved.clear()
                    await self._rover_moved.wait()
        pace.seen_s = time.monotonic()

    async def rover_ready(self, rover: Stream) -> None:
        """Let a base that has bytes waiting go first. A rover never waits for bytes to come."""
        self._rover_moved.set()
        if self._base.epoch_ns is None:
            await self._base_started.wait()
        if rover.epoch_ns is not None and self._paces[id(rover)].early_s(rover.epoch_ns) <= 0:
            return
        idle_turns = 0
        while idle_turns < _IDLE_TURNS and self._base_lead_ns() <= LEAD_NS:
            before_ns = self._base.epoch_ns or 0
            await asyncio.sleep(0)
            idle_turns = 0 if (self._base.epoch_ns or 0) > before_ns else idle_turns + 1

    def _base_lead_ns(self) -> int:
        newest_ns = max(rover.epoch_ns or 0 for rover in self._rovers) or self._first_base_ns
        return (self._base.epoch_ns or 0) - newest_ns if newest_ns else 0
