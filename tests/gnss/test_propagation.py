"""Broadcast orbits against RTKLIB, against their successors, and against their own slope."""

import gzip
import re
import subprocess
from collections import Counter
from dataclasses import replace
from datetime import datetime
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from rtk import Log
from rtk.gnss.ephemeris import Ephemeris, KeplerEphemeris
from rtk.gnss.orbits import Orbits
from rtk.gnss.propagation import is_beidou_geo
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, parse_satellite, satellite_name
from rtk.gnss.time import SECOND_NS, from_calendar

TRACE = re.compile(r"^4 (\S+ \S+) sat= ?(\d+) rs=(.+) dts= *(\S+) .*svh=00", re.MULTILINE)
# RTKLIB numbers all satellites in one row. These come before each system's first.
RTKLIB_OFFSETS = {"C": 105, "J": 95, "E": 59, "R": 32, "G": 0}


@cache
def ephemerides(path):
    return [r for r in Log(path).navigation() if isinstance(r, Ephemeris) and r.healthy]


def state(ephemeris, time_ns):
    orbits = Orbits()
    orbits.add(ephemeris)
    return [part[0] for part in orbits.states(np.array([ephemeris.satellite]), np.array([time_ns]))]


def kind(ephemeris):
    is_geo = isinstance(ephemeris, KeplerEphemeris) and is_beidou_geo(ephemeris)
    return "GEO" if is_geo else satellite_name(ephemeris.satellite)[0]


def rtklib_states(program, folder, logs):
    """Satellite, time, position and clock, from the trace of one single-point epoch."""
    for name in ("rover.obs", "base.nav"):
        text = gzip.decompress((logs / f"{name}.gz").read_bytes())
        (folder / name).write_bytes(text)
    options = "-p 0 -sys G,R,E,C,J -x 4 -te 2024/06/24 08:20:00 -o out rover.obs base.nav"
    subprocess.run([program("rnx2rtkp"), *options.split()], cwd=folder, check=True)
    for moment, number, position, clock in TRACE.findall((folder / "out.trace").read_text()):
        letter = next(key for key, offset in RTKLIB_OFFSETS.items() if int(number) > offset)
        yield (
            parse_satellite(f"{letter}{int(number) - RTKLIB_OFFSETS[letter]}"),
            from_calendar(datetime.strptime(moment, "%Y/%m/%d %H:%M:%S.%f")),
            np.array(position.replace("-", " -").split(), float),
            float(clock) / SECOND_NS,
        )


def test_positions_and_clocks_of_all_systems_equal_rtklibs(shared, program, tmp_path):
    """It prints times to a microsecond, in which a satellite moves 4 mm."""
    logs, compared = shared / "cases" / "mosaic", Counter()
    held = [r for r in Log(logs / "base.nav.gz").navigation() if isinstance(r, Ephemeris)]
    for satellite, time_ns, position_m, clock_s in rtklib_states(program, tmp_path, logs):
        own = [replace(e, healthy=True) for e in held if e.satellite == satellite]
        # The two may choose differently among a satellite's records.
        misses_m = [
            np.linalg.norm(ours_m - position_m) + abs(ours_s - clock_s) * SPEED_OF_LIGHT_MPS
            for ours_m, _, ours_s in (state(ephemeris, time_ns) for ephemeris in own)
        ]
        assert np.nanmin(misses_m) < 0.005, satellite_name(satellite)
        compared[kind(own[0])] += 1
    assert compared.keys() >= {"G", "R", "E", "C", "GEO"}
    assert compared.total() > 50


@pytest.mark.parametrize(
    ("wanted", "limit_m"), [("G", 1), ("R", 2.5), ("E", 0.5), ("C", 1), ("GEO", 1), ("J", 1)]
)
def test_consecutive_ephemerides_meet_half_way(shared, wanted, limit_m):
    records = [e for e in ephemerides(shared / "cases/wettzell/esbc.rnx.gz") if kind(e) == wanted]
    records.sort(key=lambda e: (e.satellite, e.toe_ns))
    longest_ns = (1800 if wanted == "R" else 7200) * SECOND_NS
    gaps_m = []
    for early, late in pairwise(records):
        if early.satellite == late.satellite and 0 < late.toe_ns - early.toe_ns <= longest_ns:
            middle_ns = (early.toe_ns + late.toe_ns) // 2
            gaps_m.append(np.linalg.norm(state(early, middle_ns)[0] - state(late, middle_ns)[0]))
    assert len(gaps_m) > 5
    assert 0 < np.median(gaps_m) < limit_m


def test_velocity_is_the_slope_of_position(shared):
    by_kind = {kind(e): e for e in ephemerides(shared / "cases/wettzell/esbc.rnx.gz")}
    assert len(by_kind) == 6
    for ephemeris in by_kind.values():
        time_ns = ephemeris.toe_ns - 700 * SECOND_NS
        before, now, after = (state(ephemeris, time_ns + s * SECOND_NS // 2) for s in (-1, 0, 1))
        assert now[1] == pytest.approx(after[0] - before[0], abs=0.001)


def test_a_geostationary_orbit_is_told_by_its_elements_not_its_number(shared):
    records = ephemerides(shared / "cases/mosaic/base.nav.gz")
    for name, other in (("C01", "C30"), ("C08", "C02"), ("C23", "C60")):
        ephemeris = next(e for e in records if e.satellite == parse_satellite(name))
        time_ns = ephemeris.toe_ns + 1000 * SECOND_NS
        position_m, velocity_mps, _ = state(ephemeris, time_ns)
        renamed = replace(ephemeris, satellite=parse_satellite(other))
        assert (state(renamed, time_ns)[0] == position_m).all()
        assert (np.linalg.norm(velocity_mps) < 200) == (name == "C01")
