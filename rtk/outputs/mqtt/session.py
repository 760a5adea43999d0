"""One connection to a broker, and the messages that it has not yet confirmed."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import islice
from typing import NamedTuple

import aiomqtt

from rtk.streams.connection import Endpoint, LinkError
from rtk.streams.mqtt import KEEPALIVE_S, connect

_LOOKS = 4  # at the oldest unconfirmed message, within the patience


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    time_ns: int = 0  # of the solution, where it is one


class Session:
    """aiomqtt keeps the connection, and its paho client is told directly what to publish.

    aiomqtt's own `publish` needs a task for each message and three turns of the event loop before
    the first byte leaves. In a fleet, one turn can hold every other rover's epoch.
    """

    def __init__(self, client: aiomqtt.Client, qos: int, patience_s: float) -> None:
        self._qos = qos
        self._progress = asyncio.Event()
        self._sending: dict[int, tuple[Message, int]] = {}  # with the look it was sent at, by id
        self._looks = 0
        self._failure: LinkError | None = None
        self._paho = client._client
        self._paho.on_publish = lambda _client, _data, mid, *_: self._confirm(mid)
        loop = asyncio.get_running_loop()
        self._paho.on_socket_register_write = lambda paho, _, sock: loop.add_writer(
            sock, paho.loop_write
        )
        self._watchers = [
            asyncio.create_task(self._watch_connection(client)),
            asyncio.create_task(self._watch_confirmations(patience_s)),
        ]

    @property
    def unconfirmed(self) -> list[Message]:
        """In the order of sending. The broker may or may not have them."""
        return [message for message, _ in self._sending.values()]

    def has_room(self, window: int) -> bool:
        return self._failure is None and len(self._sending) < window

    def send(self, message: Message) -> None:
        receipt = self._paho.publish(message.topic, message.payload, self._qos, message.retain)
        self._sending[receipt.mid] = message, self._looks
        self._paho.loop_write()

    async def wait_for_room(self, window: int) -> None:
        """Wait until fewer than `window` messages are unconfirmed, or raise `LinkError`."""
        while not self.has_room(window):
            if self._failure is not None:
                raise self._failure
            self._progress.clear()
            await self._progress.wait()

    async def wait_for_failure(self) -> None:
        """Raises `LinkError` then."""
        await asyncio.wait(self._watchers, return_when=asyncio.FIRST_COMPLETED)
        await self.wait_for_room(0)

    async def cancel(self) -> None:
        self._fail("the connection is closed")
        for watcher in self._watchers:
            watcher.cancel()
        await asyncio.gather(*self._watchers, return_exceptions=True)

    def _confirm(self, mid: int) -> None:
        self._sending.pop(mid, None)
        self._progress.set()

    async def _watch_connection(self, client: aiomqtt.Client) -> None:
        with suppress(aiomqtt.MqttError):
            async for _ in client.messages:  # nothing is subscribed, so only the end comes
                pass
        self._fail("the broker closed the connection")

    async def _watch_confirmations(self, patience_s: float) -> None:
        # Counting looks, not seconds, keeps a stall of our own from being blamed on the broker.
        while all(self._looks - sent <= _LOOKS for _, sent in islice(self._sending.values(), 1)):
            await asyncio.sleep(patience_s / _LOOKS)
            self._looks += 1
        self._fail("the broker stopped answering")

    def _fail(self, reason: str) -> None:
        self._failure = self._failure or LinkError(reason)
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
