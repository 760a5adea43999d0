"""Publishing for the daemon, which never waits for the broker.

Each rover has a connection of its own, because a connection has only one last will.
"""

import asyncio
import secrets
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from rtk.outputs.mqtt.backlog import Backlog
from rtk.outputs.mqtt.session import Message, Session, open_session
from rtk.outputs.mqtt.topics import Topics, encode
from rtk.streams.backoff import Backoff
from rtk.streams.connection import Endpoint, LinkError, raise_if_cancelled
from rtk.streams.health import Health
from rtk.streams.mqtt import KEEPALIVE_S

PATIENCE_S = 5.0  # for the broker's confirmation; a later position is no longer live
BACKLOG_DELAY_S = 2.0  # lets subscribers reconnect to a restarted broker first
_FAREWELL_S = 3.0
_LIVE_WINDOW = 1000
_BACKLOG_WINDOW = 10  # small, so that a live position never queues behind many old ones
_WAITING_EVENTS = 100


class LivePublisher:
    def __init__(
        self,
        broker: Endpoint,
        topics: Topics,
        health: Health,
        *,
        qos: int = 1,
        backlog_s: float = 3600.0,
        announcements: Sequence[Message] = (),
    ) -> None:
        self.health = health
        self.backlog = Backlog(backlog_s)
        self._broker = broker
        self._topics = topics
        self._qos = qos
        self._announcements = announcements
        self._identifier = f"rtk{secrets.token_hex(8)}"
        self._session: Session | None = None
        self._status: Message | None = None
        self._events: deque[Message] = deque(maxlen=_WAITING_EVENTS)
        self._held_up = asyncio.Event()
        self._subscribers_may_be_away = False

    def position(self, message: Mapping[str, Any], time_ns: int) -> None:
        payload = encode(message)
        is_sent = self._try_send(Message(self._topics.position, payload, False, time_ns))
        if is_sent and message["fix"] == "fixed":
            self._try_send(Message(self._topics.fixed, payload))
        if not is_sent or self._subscribers_may_be_away:
            self.backlog.add(Message(self._topics.backlog, payload, False, time_ns))
            self._held_up.set()

    def status(self, message: Mapping[str, Any]) -> None:
        self._status = Message(self._topics.status, encode(message), retain=True)
        self._try_send(self._status)

    def event(self, message: Mapping[str, Any]) -> None:
        event = Message(self._topics.event, encode(message))
        if self._events or not self._try_send(event):
            self._events.append(event)
            self._held_up.set()

    async def run(self) -> None:
        """Stay connected until cancelled, then flush and say goodbye."""
        backoff = Backoff(self._broker.url.scheme)
        while True:
            started_s = time.monotonic()
            try:
                async with open_session(
                    self._broker, self._topics.online, self._identifier, self._qos, PATIENCE_S
                ) as session:
                    await self._serve(session)
            except LinkError as error:
                raise_if_cancelled()
                self.health.report_down(str(error))
            await asyncio.sleep(backoff.next_delay_s(time.monotonic() - started_s))

    def _try_send(self, message: Message) -> bool:
        if self._session is None or not self._session.has_room(_LIVE_WINDOW):
            return False
        self._session.send(message)
        return True

    async def _serve(self, session: Session) -> None:
        self._session = session
        self._subscribers_may_be_away = bool(self.backlog)
        for message in (*self._announcements, *filter(None, [self._status])):
            session.send(message)
        self._send_events(session)
        self.health.report_up()
        catching_up = asyncio.create_task(self._catch_up(session))
        # After a power cut, the broker publishes the dead process's will up to 1.5 keep-alives
        # later, when we may be online again.
        online = Message(self._topics.online, b"true", retain=True)
        reminder = asyncio.get_running_loop().call_later(2 * KEEPALIVE_S, self._try_send, online)
        try:
            await session.wait_for_failure()
        except asyncio.CancelledError:
            reminder.cancel()  # else it could follow the goodbye
            await self._say_goodbye(session)
            raise
        finally:
            catching_up.cancel()
            reminder.cancel()
            self._session = None
            self._recover(session.unconfirmed)

    async def _catch_up(self, session: Session) -> None:
        await asyncio.sleep(BACKLOG_DELAY_S)
        self._subscribers_may_be_away = False
        with suppress(LinkError):
            while True:
                await self._send_backlog(session)
                self._held_up.clear()
                await self._held_up.wait()

    async def _send_backlog(self, session: Session) -> None:
        while self.backlog or self._events:
            await session.wait_for_room(_BACKLOG_WINDOW)
            self._send_events(session)
            if self.backlog:
                session.send(self.backlog.take())

    def _send_events(self, session: Session) -> None:
        while self._events:
            session.send(self._events.popleft())

    async def _say_goodbye(self, session: Session) -> None:
        with suppress(LinkError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await self._send_backlog(session)
        session.send(Message(self._topics.online, b"false", retain=True))
        with suppress(LinkError, TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await session.wait_for_room(1)

    def _recover(self, unconfirmed: Sequence[Message]) -> None:
        topics = self._topics
        solutions = [m for m in unconfirmed if m.topic in (topics.position, topics.backlog)]
        self.backlog.put_back([m._replace(topic=topics.backlog) for m in solutions])
        events = [m for m in unconfirmed if m.topic == topics.event]
        self._events = deque([*events, *self._events], maxlen=_WAITING_EVENTS)
