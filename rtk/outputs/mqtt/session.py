"""One connection to a broker, and the messages that it has not yet confirmed."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import aiomqtt

from rtk.streams.connection import Endpoint, LinkError
from rtk.streams.mqtt import KEEPALIVE_S, connect


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    time_ns: int = 0  # of the solution, where it is one


class Session:
    def __init__(self, client: aiomqtt.Client, qos: int, patience_s: float) -> None:
        self._client = client
        self._qos = qos
        self._patience_s = patience_s
        self._progress = asyncio.Event()
        self._watcher = asyncio.create_task(self._watch())
        self._sending: dict[asyncio.Task[None], Message] = {}
        self._failure: LinkError | None = None

    @property
    def unconfirmed(self) -> list[Message]:
        """In the order of sending. The broker may or may not have them."""
        return list(self._sending.values())

    def has_room(self, window: int) -> bool:
        return self._failure is None and len(self._sending) < window

    def send(self, message: Message) -> None:
        self._sending[asyncio.create_task(self._publish(message))] = message

    async def wait_for_room(self, window: int) -> None:
        """Wait until fewer than `window` messages are unconfirmed, or raise `LinkError`."""
        while not self.has_room(window):
            if self._failure is not None:
                raise self._failure
            self._progress.clear()
            await self._progress.wait()

    async def cancel(self) -> None:
        self._fail("the connection is closed")
        tasks = [self._watcher, *self._sending]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def wait_for_failure(self) -> None:
        await asyncio.wait([self._watcher])
        await self.wait_for_room(0)

    async def _publish(self, message: Message) -> None:
        try:
            async with asyncio.timeout(self._patience_s if self._patience_s < math.inf else None):
                await self._client.publish(
                    message.topic, message.payload, self._qos, message.retain, timeout=math.inf
                )
        except TimeoutError:
            self._fail("the broker stopped answering")
        except aiomqtt.MqttError:
            self._fail("the broker closed the connection")
        else:
            self._sending.pop(asyncio.current_task())  # type: ignore[arg-type]
            self._progress.set()

    async def _watch(self) -> None:
        # Nothing is subscribed, so this ends only with the connection.
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)
        self._fail("the broker closed the connection")

    def _fail(self, reason: str) -> None:
        self._failure = self._failure or LinkError(reason)
        self._watcher.cancel()
        self._progress.set()


@asynccontextmanager
async def open_session(
    broker: Endpoint,
    online_topic: str,
    identifier: str,
    qos: int,
    patience_s: float,
    keepalive_s: int = KEEPALIVE_S,
) -> AsyncIterator[Session]:
    """Says `true` on the online topic, and leaves `false` as the last will."""
    will = aiomqtt.Will(online_topic, b"false", qos, retain=True)
    async with connect(broker, identifier=identifier, will=will, keepalive_s=keepalive_s) as client:
        session = Session(client, qos, patience_s)
        try:
            session.send(Message(online_topic, b"true", retain=True))
            yield session
        finally:
            await session.cancel()
