"""Commands that make a u-blox receiver send raw measurements until it next loses power."""

import os
import struct
from itertools import accumulate

from rtk.streams.url import Url

_CFG_MSG, _CFG_RATE, _CFG_VALSET = b"\x06\x01", b"\x06\x08", b"\x06\x8a"
_RAWX, _SFRBX = b"\x02\x15", b"\x02\x13"
_RAM_LAYER = 1
_GPS_TIME = 1
_RATE_MEAS_KEY, _RATE_NAV_KEY = 0x30210001, 0x30210002
_RAWX_SFRBX_KEYS = {"UART1": (0x209102A5, 0x20910232), "USB": (0x209102A7, 0x20910234)}


def setup_commands(url: Url, rate_hz: float) -> bytes:
    """Both dialects, for M8 and for F9 and later. A receiver ignores the one it does not know."""
    period_ms = round(1000 / rate_hz)
    values = struct.pack("<BBxx", 0, _RAM_LAYER)
    values += struct.pack("<IHIH", _RATE_MEAS_KEY, period_ms, _RATE_NAV_KEY, 1)
    # Only on the port in use: raw data would choke a slow one that serves something else.
    values += b"".join(struct.pack("<IB", key, 1) for key in _RAWX_SFRBX_KEYS[_port(url)])
    return (
        _frame(_CFG_VALSET, values)
        + _frame(_CFG_RATE, struct.pack("<3H", period_ms, 1, _GPS_TIME))
        + _frame(_CFG_MSG, _RAWX + b"\x01")
        + _frame(_CFG_MSG, _SFRBX + b"\x01")
    )


def _port(url: Url) -> str:
    """The receiver's own USB port is a modem to the host. Anything else is wired to its UART."""
    device = os.path.realpath(url.path) if url.scheme == "serial" else ""
    return "USB" if "ttyACM" in device or "usbmodem" in device else "UART1"


def _frame(identity: bytes, payload: bytes) -> bytes:
    body = identity + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])
