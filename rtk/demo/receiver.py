"""A stand-in for a GNSS receiver's TCP port."""

import asyncio
from typing import Self

from rtk.streams.url import LOOPBACK


class ReceiverPort:
    def __init__(self) -> None:
        self.connected = asyncio.Event()
        self._clients: list[asyncio.StreamWriter] = []

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, LOOPBACK, 0)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for client in self._clients:
            client.close()

    @property
    def url(self) -> str:
        return f"tcp://{LOOPBACK}:{self._server.sockets[0].getsockname()[1]}"

    def send(self, data: bytes) -> None:
        self._clients = [client for client in self._clients if not client.is_closing()]
        for client in self._clients:
            client.write(data)

    def _accept(self, _: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients.append(client)
        self.connected.set()
