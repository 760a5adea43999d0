"""A serial port, read on the event loop itself so that no thread stands between."""

import errno
import os
import termios
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import serial

from rtk.streams.connection import CHUNK_BYTES, Connection, Endpoint, LinkError, wait_until_readable

_UNPLUGGED = "the device went away; check its cable"
_OPEN_FAILURES: dict[int | None, str] = {
    errno.ENOENT: "there is no such device; plug it in or check the path",
    errno.EACCES: "no permission to open the device; join the group that owns it, often dialout",
    errno.EAGAIN: "another program holds the device; stop that one",
    errno.EBUSY: "another program holds the device; stop that one",
}


class _Port(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial discards waiting input on opening, but those bytes are observations."""


class _SerialConnection(Connection):
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._unsent = b""

    async def read(self) -> bytes:
        while True:
            await wait_until_readable(self._descriptor)
            try:
                data = os.read(self._descriptor, CHUNK_BYTES)
            except BlockingIOError:
                continue
            except OSError:
                data = b""
            if not data:
                raise LinkError(_UNPLUGGED)
            return data

    def write(self, data: bytes) -> None:
        """A line that is too slow finishes what it began, and skips `data` whole."""
        self._send_unsent()
        if not self._unsent:
            self._unsent = data
            self._send_unsent()

    def _send_unsent(self) -> None:
        try:
            if self._unsent:
                self._unsent = self._unsent[os.write(self._descriptor, self._unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            raise LinkError(_UNPLUGGED) from None


@asynccontextmanager
async def open_serial(endpoint: Endpoint) -> AsyncIterator[Connection]:
    try:
        port = _Port(endpoint.url.path, endpoint.url.baud, timeout=0, exclusive=True)
    except (OSError, termios.error) as error:
        unusable = "the device does not work as a serial port; check the path"
        raise LinkError(_OPEN_FAILURES.get(getattr(error, "errno", None), unusable)) from None
    except ValueError:
        raise LinkError("the device does not support this baud rate; choose another") from None
    try:
        yield _SerialConnection(port.fileno())
    finally:
        # Closing would block until a stalled line has sent its queue.
        with suppress(OSError, termios.error):
            if port.out_waiting:
                port.reset_output_buffer()
        port.close()
