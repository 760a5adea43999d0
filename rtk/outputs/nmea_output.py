"""NMEA sentences to TCP clients or a serial port. A slow reader misses some, and delays nothing."""

import asyncio
import socket
import time

from rtk.streams.backoff import Backoff
from rtk.streams.connection import CHUNK_BYTES, Connection, Endpoint, LinkError, describe
from rtk.streams.health import Health
from rtk.streams.serial_port import open_serial
from rtk.streams.sockets import listen
from rtk.streams.url import Url

# A client this far behind would steer by old positions, so it is dropped.
_UNREAD_BYTES = 16_384
_DISCARD_PERIOD_S = 0.05


class NmeaOutput:
    def __init__(self, url: Url, health: Health) -> None:
        self.health = health
        self._url = url
        self._port: Connection | None = None
        self._clients: set[asyncio.WriteTransport] = set()

    @property
    def has_readers(self) -> bool:
        return self._port is not None or bool(self._clients)

    def write(self, sentences: bytes) -> None:
        for client in self._clients:
            if client.get_write_buffer_size() > _UNREAD_BYTES:
                client.abort()
            elif not client.is_closing():
                client.write(sentences)
        if self._port is not None:
            try:
                self._port.write(sentences)
            except LinkError:
                self._port = None  # the read in `_serve_port` fails too, and reopens

    async def run(self) -> None:
        """Keep the port open until cancelled."""
        backoff = Backoff(self._url.scheme)
        while True:
            started_s = time.monotonic()
            try:
                await (self._serve_port() if self._url.scheme == "serial" else self._serve_tcp())
            except (LinkError, OSError) as error:
                self._port = None
                self.health.report_down(describe(error))
            await asyncio.sleep(backoff.next_delay_s(time.monotonic() - started_s))

    async def _serve_port(self) -> None:
        async with open_serial(Endpoint(self._url)) as self._port:
            port = self._port
            self.health.report_up()
            while True:
                await port.read()

    async def _serve_tcp(self) -> None:
        async with listen(self._url, self._serve_client):
            self.health.report_up()
            await asyncio.Event().wait()

    async def _serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        # The system would otherwise queue megabytes, which is hours of positions.
        connection = writer.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _UNREAD_BYTES)
        self._clients.add(writer.transport)
        try:
            while await reader.read(CHUNK_BYTES):  # gpsd, for one, sends probes
                await asyncio.sleep(_DISCARD_PERIOD_S)
            await asyncio.shield(writer.wait_closed())  # a client may close only its sending half
        finally:
            self._clients.discard(writer.transport)
