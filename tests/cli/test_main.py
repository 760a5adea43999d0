import subprocess
import sys
from importlib.metadata import version


def rtk(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rtk", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_the_version_is_the_distributions():
    assert rtk("--version").stdout == f"rtk {version('rtk-engine')}\n"


def test_help_says_what_each_command_does_in_full():
    assert "...\n" not in rtk("--help").stdout.partition("Commands:")[2]


def test_help_loads_nothing_heavy():
    loaded = {line.rpartition("|")[2].strip() for line in rtk("--help").stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"asyncio", "numpy", "pydantic", "rich"}
