"""What RTKLIB's convbin makes of a log."""

import subprocess
from dataclasses import asdict

import pytest

from rtk.formats.rinex.reader import RinexReader
from rtk.gnss.ephemeris import Ephemeris, KeplerEphemeris
from rtk.gnss.time import to_calendar
from tests.formats import wire


def read_rinex(path):
    return list(RinexReader([wire.content(path)], lambda *_: None)) if path.exists() else []


def convert(convbin, data, protocol, near_ns, folder):
    log, observations, navigation = (folder / name for name in ("log", "log.obs", "log.nav"))
    log.write_bytes(data)
    near = f"{to_calendar(near_ns):%Y/%m/%d %H:%M:%S}".split()
    command = [convbin, "-r", protocol, "-tr", *near, "-od", "-os", "-o", observations]
    subprocess.run([*command, "-n", navigation, log], check=True, capture_output=True, cwd=folder)
    records = read_rinex(observations) + read_rinex(navigation)
    for path in (observations, navigation):
        path.unlink(missing_ok=True)
    return records


def by_key(records):
    """The first ephemeris of each satellite, time and issue."""
    found = {}
    for ephemeris in wire.only(Ephemeris, records):
        is_kepler = isinstance(ephemeris, KeplerEphemeris)
        name = (ephemeris.message, ephemeris.issue) if is_kepler else ()
        found.setdefault((ephemeris.satellite, ephemeris.toe_ns, *name), ephemeris)
    return found


def assert_same_ephemeris(found, expected, ignore=()):
    for name, value in asdict(expected).items():
        if name not in ignore:
            exact = isinstance(value, int | str)
            wanted = value if exact else pytest.approx(value, rel=1e-10, abs=0)
            assert getattr(found, name) == wanted, (name, found)
