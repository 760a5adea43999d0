"""The client's side of NTRIP 1 and 2 (RTCM 10410), without I/O."""

import base64
import re
from urllib.parse import quote

from rtk.streams.connection import LinkError, RefusedError
from rtk.streams.url import Url

MOST_HEADER_BYTES = 16_384
_MOST_CHUNK_LINE_BYTES = 256
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.\d) +(\d{3})")
_HEADER_END = re.compile(rb"\r?\n\r?\n")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(;.*)?")

_BAD_LOGIN = "the caster rejected the login; check the user name and password"
_NO_MOUNTPOINT = "the caster has no such mountpoint; list its own with `rtk mountpoints`"
_NOT_A_CASTER = "the answer is not NTRIP; check the host and the port"


def request(url: Url, gga: bytes | None = None) -> bytes:
    lines = [
        f"GET /{quote(url.path, safe='/:@!$&()*+,;=')} HTTP/1.{url.ntrip_version - 1}",
        f"Host: {url.address}",
        "User-Agent: NTRIP rtk-engine",
    ]
    if url.ntrip_version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        if gga:
            lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
    if url.user or url.password:
        login = f"{url.user}:{url.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(login).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


class Response:
    """Takes a caster's answer in any pieces, and gives back the body.

    No error quotes the caster, which might echo the request and so the password.
    """

    def __init__(self, *, wants_table: bool = False) -> None:
        self.accepted = False
        self._wants_table = wants_table
        self._head = b""
        self._chunks: _Chunks | None = None

    def feed(self, data: bytes) -> bytes:
        if not self.accepted:
            self._head += data
            data = self._parse_head()
        return self._chunks.feed(data) if self._chunks else data

    def _parse_head(self) -> bytes:
        first_line, newline, rest = self._head.partition(b"\n")
        if len(first_line) > MOST_HEADER_BYTES:
            raise LinkError(_NOT_A_CASTER)
        if not newline:
            return b""
        protocol = self._check_status(first_line)
        if protocol == b"ICY":
            # Data may follow at once. Any header lines are skipped later, as bytes between frames.
            self.accepted = True
            return rest
        end = _HEADER_END.search(self._head)
        if end is None:
            if len(self._head) > MOST_HEADER_BYTES:
                raise LinkError(_NOT_A_CASTER)
            return b""
        self._read_headers(self._head[: end.start()].lower())
        self.accepted = True
        return self._head[end.end() :]

    def _check_status(self, line: bytes) -> bytes:
        status = _STATUS.match(line)
        if status is None:
            if line.startswith(b"ERROR"):  # NTRIP 1: "ERROR - Bad Password"
                raise RefusedError(_BAD_LOGIN if b"password" in line.lower() else _NO_MOUNTPOINT)
            raise LinkError(_NOT_A_CASTER)
        protocol, code = status[1], int(status[2])
        if code in (401, 403):
            raise RefusedError(_BAD_LOGIN)
        if code == 404 or (protocol == b"SOURCETABLE" and not self._wants_table):
            raise RefusedError(_NO_MOUNTPOINT)
        if 300 <= code < 500:
            raise RefusedError(f"the caster refused with status {code}; check the URL")
        if code != 200:
            raise LinkError(f"the caster is in trouble (status {code})")
        return protocol

    def _read_headers(self, head: bytes) -> None:
        fields = (line.partition(b":") for line in head.splitlines()[1:])
        headers = {name.strip(): value.strip() for name, _, value in fields}
        content_type = headers.get(b"content-type", b"")
        if not self._wants_table and content_type.startswith((b"gnss/sourcetable", b"text/html")):
            raise RefusedError(_NO_MOUNTPOINT)
        if b"chunked" in headers.get(b"transfer-encoding", b""):
            self._chunks = _Chunks()


class _Chunks:
    """Undoes HTTP's chunked coding (RFC 9112, 7.1), without waiting for a chunk's end."""

    def __init__(self) -> None:
        self._line = b""
        self._remaining = 0
        self._end: str | None = None

    def feed(self, data: bytes) -> bytes:
        body = []
        while data and self._end is None:
            if self._remaining:
                body.append(data[: self._remaining])
                data = data[self._remaining :]
                self._remaining -= len(body[-1])
            else:
                data = self._read_size(data)
        if self._end is not None and not body:
            raise LinkError(self._end)
        return b"".join(body)

    def _read_size(self, data: bytes) -> bytes:
        line, newline, rest = (self._line + data).partition(b"\n")
        self._line = b"" if newline else line
        size = _CHUNK_SIZE.fullmatch(line.strip())
        if len(line) > _MOST_CHUNK_LINE_BYTES or (newline and line.strip() and size is None):
            self._end = "the caster's chunked coding is broken; try ?version=1 in the URL"
        elif newline and size is not None:
            self._remaining = int(size[1], 16)
            if not self._remaining:
                self._end = "the caster ended the stream"
        return rest
