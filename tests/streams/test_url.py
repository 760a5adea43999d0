from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtk.streams.url import Url, UrlError, parse_url


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("serial:///dev/ttyACM0?baud=38400", Url("serial", path="/dev/ttyACM0", baud=38400)),
        (" TCP://rover.local:5000/ ", Url("tcp", "rover.local", 5000)),
        ("tcp://[::1]:5000", Url("tcp", "::1", 5000)),
        ("ntrip://host/M?version=1", Url("ntrip", "host", 2101, "M", ntrip_version=1)),
        ("ntrips://host/M", Url("ntrips", "host", 443, "M")),
        ("mqtt://host/gnss/base", Url("mqtt", "host", 1883, "gnss/base")),
        ("mqtts://host", Url("mqtts", "host", 8883)),
    ],
)
def test_reads_each_kind(text, expected):
    assert parse_url(text) == expected


@pytest.mark.parametrize("text", ["tcp-listen://:5000", "tcp-listen://5000", "udp://:5000"])
def test_listeners_default_to_loopback(text):
    assert parse_url(text).address == "127.0.0.1:5000"


@pytest.mark.parametrize(
    "login", ["me@example.com:p@s:s/w#o?rd", "me%40example.com:p%40s%3As%2Fw%23o%3Frd"]
)
def test_logins_work_bare_or_encoded_and_are_never_shown(login):
    url = parse_url(f"ntrip://{login}@host:2101/MOUNT")
    assert (url.user, url.password) == ("me@example.com", "p@s:s/w#o?rd")
    assert str(url) == "ntrip://host:2101/MOUNT"
    assert "p@s" not in repr(url)


@given(st.text(), st.text())
def test_any_encoded_login_survives(user, password):
    url = parse_url(f"mqtt://{quote(user, safe='')}:{quote(password, safe='')}@host")
    assert (url.user, url.password) == (user, password)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("me:hunter2@host/MOUNT", "must start with"),
        ("ntrip://me:hunter2/MOUNT", "malformed"),
        ("ntrip://me:hunter2@/MOUNT", "host is missing"),
        ("ntrip://me:hunter2@host:99999/MOUNT", "1 to 65535"),
        ("ntrip://me:hunter2@host/M%0D%0AX-Evil:1", "control characters"),
        ("ntrip://me:hunter2@ho\r\nst/M", "malformed"),
        ("ntrip://host/M?password=hunter2", "only option is version"),
        ("mqtt://me:hunter2@host/rtk/%23", "may not hold +, #"),
        ("mqtt://me:hunter2@host/+/x", "may not hold +, #"),
        ("tcp://me:hunter2@host:1", "only a host and a port"),
        ("tcp://host", "1 to 65535"),
        ("serial://ttyACM0", "full path"),
        ("serial:///dev/x?baud=fast", "whole number"),
    ],
)
def test_refusals_give_cause_and_remedy_but_no_password(text, cause):
    with pytest.raises(UrlError) as refusal:
        parse_url(text)
    assert cause in str(refusal.value)
    assert "://" in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


@given(st.sampled_from(["serial", "tcp", "udp", "ntrip", "mqtt"]), st.text())
def test_any_text_is_read_or_refused(scheme, rest):
    try:
        assert parse_url(f"{scheme}://{rest}").scheme == scheme
    except UrlError:
        return
