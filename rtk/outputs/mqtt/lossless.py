"""Publishing for a replay, which can wait for the broker and so loses nothing."""

import asyncio
import math
import secrets
import time
from collections import deque
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from typing import Any, Self

from rtk.outputs.mqtt.session import Message, Session, open_session
from rtk.outputs.mqtt.topics import Topics, encode
from rtk.streams.backoff import Backoff
from rtk.streams.connection import Endpoint, LinkError
from rtk.streams.url import Url

RECONNECT_FOR_S = 30.0
_WINDOW = 20
_KEEPALIVE_S = 120


class LosslessPublisher:
    """An async context manager. It raises `LinkError` if the broker is absent or stays away."""

    def __init__(self, url: Url, name: str) -> None:
        self._url = url
        self._topics = Topics.of(name, url.path)
        self._identifier = f"rtk{secrets.token_hex(8)}"
        self._waiting: deque[Message] = deque()
        self._stack = AsyncExitStack()
        self._session: Session
        self._gave_up = False

    async def __aenter__(self) -> Self:
        await self._connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            if not self._gave_up:
                self._waiting.append(Message(self._topics.online, b"false", retain=True))
                await self._deliver(window=1)
        finally:
            await self._disconnect()

    async def position(self, message: Mapping[str, Any]) -> None:
        payload = encode(message)
        self._waiting.append(Message(self._topics.position, payload))
        if message["fix"] == "fixed":
            self._waiting.append(Message(self._topics.fixed, payload))
        await self._deliver(_WINDOW)

    async def status(self, message: Mapping[str, Any]) -> None:
        self._waiting.append(Message(self._topics.status, encode(message), retain=True))
        await self._deliver(_WINDOW)

    async def event(self, message: Mapping[str, Any]) -> None:
        self._waiting.append(Message(self._topics.event, encode(message)))
        await self._deliver(_WINDOW)

    async def _deliver(self, window: int) -> None:
        deadline_s = math.inf
        while True:
            while self._waiting:
                self._session.send(self._waiting.popleft())
            try:
                await asyncio.sleep(0)
                await self._session.wait_for_room(window)
            except LinkError:
                deadline_s = min(deadline_s, time.monotonic() + RECONNECT_FOR_S)
                await self._disconnect()
                self._waiting.extend(self._session.unconfirmed)
                await self._reconnect(deadline_s)
            else:
                return

    async def _reconnect(self, deadline_s: float) -> None:
        backoff = Backoff(self._url.scheme)
        while time.monotonic() < deadline_s:
            await asyncio.sleep(backoff.next_delay_s(healthy_s=0))
            with suppress(LinkError):
                return await self._connect()
        self._gave_up = True
        raise LinkError(f"the broker at {self._url.address} went away; start it and replay again")

    async def _connect(self) -> None:
        session = open_session(
            Endpoint(self._url), self._topics.online, self._identifier, 1, math.inf, _KEEPALIVE_S
        )
        try:
            self._session = await self._stack.enter_async_context(session)
        except LinkError as error:
            raise LinkError(
                f"cannot publish to {self._url.address} ({error}); start the broker or check --mqtt"
            ) from None

    async def _disconnect(self) -> None:
        with suppress(LinkError):
            await self._stack.aclose()
