"""Whether a link works, and why not."""

import asyncio
from collections.abc import Callable
from typing import Literal


class Health:
    """Tells its listeners of each change, so a failure that repeats is reported once."""

    def __init__(self, name: str, target: str) -> None:
        self.name = name  # such as "base"
        self.target = target  # a URL without credentials, or a path
        self.state: Literal["connecting", "up", "down"] = "connecting"
        self.error: str | None = None
        self.outages = 0
        self.listeners: list[Callable[[Health], None]] = []
        self.tried = asyncio.Event()  # the first attempt has ended, one way or the other

    def report_up(self) -> None:
        if self.state != "up":
            self.state, self.error = "up", None
            self._announce()

    def report_down(self, error: str) -> None:
        if error != self.error:
            self.outages += self.state != "down"
            self.state, self.error = "down", error
            self._announce()

    def __str__(self) -> str:
        detail = f": {self.error}" if self.error else ""
        return f"The {self.name} link ({self.target}) is {self.state}{detail}."

    def _announce(self) -> None:
        self.tried.set()
        for listener in self.listeners:
            listener(self)
