import os
import re
import signal
import socket
import subprocess
import sys
from urllib.request import urlopen

import pytest
from typer.testing import CliRunner

from rtk.cli import app

DEMO = [sys.executable, "-m", "rtk", "demo"]


def test_the_demo_fixes_ends_and_leaves_nothing(tmp_path):
    places = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(tmp_path))
    result = subprocess.run(
        DEMO, cwd=tmp_path, env=os.environ | places, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert [line for line in result.stderr.splitlines() if "ompil" not in line] == []
    assert "simulated" in result.stdout.splitlines()[0]
    states = re.findall(r"^[\d:.]{10}  (\w+)", result.stdout, re.MULTILINE)
    assert states[-1] == "fixed"
    positions, fixed, rms_mm, worst_mm = map(
        int,
        re.search(
            r"(\d+) positions.* (\d+) of them.*\n.* (\d+) mm RMS, (\d+) mm", result.stdout
        ).groups(),
    )
    assert 64 <= positions <= 72  # 8 epochs are under the tree
    assert fixed >= 50
    assert 0 < rms_mm < 20
    assert worst_mm < 100
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_dashboard_is_served_until_a_signal(stop):
    command = [*DEMO, "--web", "0", "--duration", "300"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as demo:
        try:
            url = next(line for line in demo.stdout if line.startswith("Dashboard")).split()[-1]
            next(line for line in demo.stdout if " fixed " in line)
            with urlopen(f"{url.rstrip('/')}/metrics") as reply:
                assert b'rover="demo"' in reply.read()
        finally:
            demo.send_signal(stop)
        output, errors = demo.communicate()
    assert demo.returncode == 0
    assert "of them fixed" in output
    assert "Traceback" not in errors


def test_a_taken_port_gets_one_sentence():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run([*DEMO, "--web", port], capture_output=True, text=True)
    assert result.returncode == 1
    assert port in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("missing", "options", "extra"),
    [(["amqtt"], [], "[demo]"), (["amqtt", "aiohttp"], ["--web", "0"], "[demo,web]")],
)
def test_a_missing_extra_is_named(monkeypatch, missing, options, extra):
    for module in missing:
        monkeypatch.setitem(sys.modules, module, None)
    result = CliRunner().invoke(app, ["demo", *options], catch_exceptions=False)
    assert result.exit_code == 1
    assert f"pip install 'rtk-engine{extra}'" in result.stderr
