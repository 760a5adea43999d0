import base64
import http.client
import io
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtk.streams.connection import LinkError, RefusedError
from rtk.streams.ntrip_protocol import Response, request
from rtk.streams.url import parse_url
from tools.peers import Caster

BODY = b"\xd3\x00\x13\r\n\r\n0\r\nrest"


def body_of(answer, step):
    response = Response()
    return b"".join(response.feed(answer[i : i + step]) for i in range(0, len(answer), step))


def test_a_version_2_request():
    url = parse_url("ntrip://me@example.com:a:b%0D%0A@caster:2101/M%C3%BC")
    first, rest = request(url, b"$GPGGA,1*00\r\n").split(b"\r\n", 1)
    headers = http.client.parse_headers(io.BytesIO(rest))
    assert first == b"GET /M%C3%BC HTTP/1.1"
    assert headers["Host"] == "caster:2101"
    assert headers["Ntrip-Version"] == "Ntrip/2.0"
    assert headers["Ntrip-GGA"] == "$GPGGA,1*00"
    assert headers["User-Agent"].startswith("NTRIP ")
    assert base64.b64decode(headers["Authorization"].split()[1]) == b"me@example.com:a:b\r\n"


def test_a_version_1_request():
    text = request(parse_url("ntrip://caster/M?version=1"))
    assert text.startswith(b"GET /M HTTP/1.0\r\n")
    assert b"Ntrip-Version" not in text
    assert b"Authorization" not in text


@pytest.mark.parametrize("step", [1, 7, 1000])
@pytest.mark.parametrize(
    "answer",
    [
        b"ICY 200 OK\r\n" + BODY,
        b"HTTP/1.0 200 OK\r\n\r\n" + BODY,
        b"HTTP/1.1 200 OK\nContent-Type: gnss/data\n\n" + BODY,
        Caster.CHUNKED + b"3;note=1\r\n" + BODY[:3] + b"\r\nB\r\n" + BODY[3:] + b"\r\n",
    ],
)
def test_the_body_is_kept_however_it_arrives(answer, step):
    assert body_of(answer, step) == BODY


def test_a_real_chunked_stream_equals_the_standard_librarys_reading(shared):
    answer = Caster.CHUNKED + (shared / "samples/rtcm3/ntrip_encode_chunked.bin").read_bytes()
    oracle = http.client.HTTPResponse(SimpleNamespace(makefile=lambda _: io.BytesIO(answer)))
    oracle.begin()
    expected = oracle.read(60_000)
    for step in (1, 999):
        assert body_of(answer[:-100], step)[:60_000] == expected


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"SOURCETABLE 200 OK\r\n", "no such mountpoint"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\n", "no such mountpoint"),
        (b"HTTP/1.1 404 Not Found\r\n", "no such mountpoint"),
        (b"HTTP/1.0 401 Unauthorized\r\n", "user name and password"),
        (b"ERROR - Bad Password\r\n", "user name and password"),
        (b"HTTP/1.1 429 Too Many Requests\r\n", "429"),
    ],
)
def test_refusals(answer, cause):
    with pytest.raises(RefusedError, match=cause):
        body_of(answer, 5)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"HTTP/1.1 503 Busy\r\n", "503"),
        (b"SSH-2.0-OpenSSH\r\n", "not NTRIP"),
        (b"x" * 20_000, "not NTRIP"),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 4000, "not NTRIP"),
        (Caster.CHUNKED + b"\xd3\x00\r\n", "version=1"),
        (Caster.CHUNKED + b"1" * 1000, "version=1"),
        (Caster.CHUNKED + b"0\r\n\r\n", "ended the stream"),
    ],
    ids=range(7),
)
def test_failures_that_may_pass_are_not_refusals(answer, cause):
    with pytest.raises(LinkError, match=cause) as failure:
        body_of(answer, 500)
    assert not isinstance(failure.value, RefusedError)


@given(st.sampled_from([b"", b"HTTP/1.1 200 OK\r\n", Caster.CHUNKED]), st.binary())
def test_any_answer_gives_a_body_or_a_link_error(start, rest):
    try:
        assert len(body_of(start + rest, 3)) <= len(rest)
    except LinkError:
        return
