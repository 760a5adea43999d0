import codecs
import datetime
import os
from pathlib import Path

import pytest

from rtk.config.flags import Flags
from rtk.config.load import load_config
from rtk.config.text import ConfigError

MINIMAL = """
[rovers."Mäher-1"]
url = "serial:///dev/ttyACM0"

[base]
url = "ntrip://me:hunter2@caster/MOUNT"
"""
FLEET = MINIMAL + '[rovers.b]\nurl = "tcp://b:1"\n[rovers.c]\nurl = "tcp://c:1"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    for variable in [name for name in os.environ if name.startswith("RTK_")]:
        monkeypatch.delenv(variable)

    def load_text(content, names=(), urls=(), base=None, **for_rovers):
        path = tmp_path / "rtk.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        general = {"base": {"ecef_m": None, **(base or {})}}
        return load_config(path, Flags(general, names, urls, for_rovers).apply)

    return load_text


@pytest.mark.parametrize(
    "content",
    [
        MINIMAL.encode("utf-8-sig"),
        MINIMAL.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + MINIMAL.encode("utf-16-be"),
        MINIMAL.encode("utf-16-le"),
        MINIMAL.encode("utf-32"),
        MINIMAL.replace("\n", "\r").encode(),
        "# Rasenmäher".encode("cp1252") + MINIMAL.encode(),
    ],
    ids=range(7),
)
def test_files_as_editors_save_them(load, content):
    assert load(content) == load(MINIMAL)
    assert list(load(content).rovers) == ["Mäher-1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            MINIMAL + "pasword = 'hunter2'",
            "'base.pasword' is not a setting; did you mean password?",
        ),
        (MINIMAL + "[engine]\nelevation = 5", "did you mean elevation_mask_deg?"),
        (MINIMAL + "[mqqt]\nurl = 'mqtt://x'", "did you mean mqtt?"),
        (MINIMAL.replace("rovers", "rover"), "did you mean rovers?"),
        (MINIMAL.replace('url = "serial', 'URL = "serial'), "did you mean url?"),
        (MINIMAL + "mode = 'static'", "mode belongs under [engine]"),
        (MINIMAL + "web = 8080", "web belongs above the first table"),
        (MINIMAL.replace('."Mäher-1"', ""), "write [rovers.NAME]"),
        (MINIMAL.replace("Mäher-1", "a/#"), "cannot name a rover"),
        (MINIMAL.replace("/MOUNT", ""), "base.url: the URL must end in a mountpoint"),
        (MINIMAL.replace("ntrip:", "http:"), "must start with one of"),
        (MINIMAL.partition("[base]")[0], "there is no base"),
        ("", "there is no rover"),
        (MINIMAL + "password = hunter2", "line 7"),
        (MINIMAL + "password = ['hunter2']", "base.password: must be a valid string"),
        (MINIMAL.encode("cp1252"), "line 2 of"),
        (MINIMAL + "password_file = 'gone'", "cannot read"),
        (MINIMAL + "ca_file = 'rtk.toml'", "certificates need TLS"),
        (MINIMAL.replace("ntrip:", "ntrips:") + "ca_file = 'rtk.toml'", "PEM"),
        (MINIMAL + "ublox_rate_hz = 1", "needs a line to the receiver"),
        (MINIMAL + "ecef_m = [48, 11, 500]", "not a place on Earth"),
        (MINIMAL + "llh = [48, 11]", "three numbers"),
        (MINIMAL + "timeout_s = nan", "base.timeout_s"),
        (MINIMAL + "[engine]\nmode = 'fast'", "engine.mode: must be 'kinematic'"),
        (MINIMAL + "[engine]\nfailure_rate = 5", "between 0 and 1"),
        (MINIMAL + "[rovers.b]\nurl = 'serial:///dev/ttyACM0?baud=9600'", "used twice"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_get_one_line_without_the_password(load, content, message):
    with pytest.raises(ConfigError) as refusal:
        load(content)
    assert message in str(refusal.value)
    assert "hunter2" not in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_flags_beat_the_environment_which_beats_the_file(load, monkeypatch):
    monkeypatch.setenv("RTK_BASE__FRAME", "environment")
    monkeypatch.setenv("RTK_BASE__ANTENNA", "environment")
    content = MINIMAL + "frame = 'file'\nantenna = 'file'\ntimeout_s = 7\nllh = [1, 2, 3]"
    base = load(content, base={"antenna": "flag", "ecef_m": (6378137, 0, 0)}).base
    assert (base.timeout_s, base.frame, base.antenna) == (7, "environment", "flag")
    assert base.position_m() == (6378137, 0, 0)


def test_the_environment_alone_suffices(load, monkeypatch):
    variables = {
        "RTK_ROVERS__MOWER__URL": "tcp://mower:1",
        "RTK_ROVERS__MOWER__OUT": "a.csv, b.pos",
        "RTK_BASE__URL": "ntrip://me@caster/M",
        "RTK_BASE__PASSWORD": "0123",
        "RTK_BASE__LLH": "[48, 11, 500]",
        "RTK_CACHE__ENABLED": "false",
        "RTK_DATE": "2024-05-31",
        "RTK_WEB": "8080",
        "RTK_PORT": "set by a container platform",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    config = load_config(None)
    assert config.rovers["mower"].out == (Path("a.csv"), Path("b.pos"))
    assert (config.base.endpoint().url.password, config.base.llh) == ("0123", (48, 11, 500))
    assert (config.date, config.web) == (datetime.date(2024, 5, 31), ("127.0.0.1", 8080))
    assert not config.cache.enabled
    assert "0123" not in repr(config)


def test_a_variable_finds_its_rover_and_a_misspelt_one_is_refused(load, monkeypatch):
    monkeypatch.setenv("RTK_ROVERS__MÄHER_1__URL", "tcp://other:1")
    assert load(MINIMAL).rovers["Mäher-1"].url.host == "other"
    monkeypatch.setenv("RTK_BSAE__PASSWORD", "hunter2")
    with pytest.raises(ConfigError, match="did you mean base"):
        load(MINIMAL)


def test_paths_start_at_the_files_folder_and_a_password_file_loses_its_newline(load, tmp_path):
    (tmp_path / "secret").write_text(" from a file\r\n", "utf-8-sig")
    config = load(MINIMAL + "password_file = 'secret'\n[record]\ndirectory = 'raw'")
    assert config.base.endpoint().url.password == " from a file"
    assert config.record.directory == tmp_path / "raw"


def test_names_rename_a_sole_rover_and_pick_from_a_fleet(load):
    assert load(MINIMAL, ["new"]).rovers["new"].url.path == "/dev/ttyACM0"
    assert load(MINIMAL, urls=["tcp://x:1"]).rovers["Mäher-1"].url.host == "x"
    assert list(load(FLEET, ["c", "b"]).rovers) == ["c", "b"]
    assert {rover.antenna for rover in load(FLEET, antenna="A").rovers.values()} == {"A"}


@pytest.mark.parametrize(
    ("names", "urls", "message"),
    [
        ([], ["tcp://x:1"], "say with --name"),
        (["b"], ["tcp://x:1", "tcp://y:1"], "in pairs"),
        (["b", "b"], [], "same --name"),
        (["d"], [], "no rover named 'd'"),
    ],
)
def test_flags_that_fit_no_rover(load, names, urls, message):
    with pytest.raises(ConfigError, match=message):
        load(FLEET, names, urls)
