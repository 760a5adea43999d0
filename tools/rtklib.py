"""Prepares a case for Debian's RTKLIB, and reads what it made of it."""

import gzip
import subprocess
from collections import defaultdict

WEEK_MS = 604_800_000
# Chosen so that it fixes every epoch. GLONASS and low satellites are used, but stay float.
SETTINGS = """\
pos1-posmode=kinematic
pos1-frequency=3
pos1-navsys=61
pos1-elmask=10
pos2-armode=continuous
pos2-arelmask=15
pos2-gloarmode=off
"""


def as_rinex(case, folder):
    """The case's files by role, as plain RINEX. RTKLIB reads nothing else."""
    converted = {}
    for path in dict.fromkeys(path for paths in case.files.values() for path in paths):
        copy = folder / path.name.removesuffix(".gz")
        if path.suffix == ".gz":
            copy.write_bytes(gzip.decompress(path.read_bytes()))
            converted[path] = copy, copy
            continue
        copy.write_bytes(b"".join(filter(_is_within_the_week, frames(path.read_bytes()))))
        converted[path] = obs, nav = copy.with_suffix(".obs"), copy.with_suffix(".nav")
        options = [
            "-r",
            "rtcm3",
            "-tr",
            *case.description["start"].split(),
            "-v",
            "3.04",
            "-f",
            "5",
        ]
        command = ["convbin", *options, "-od", "-os", "-o", obs, "-n", nav, copy]
        subprocess.run(command, check=True, capture_output=True)
    return {
        role: [converted[path][role == "nav"] for path in paths]
        for role, paths in case.files.items()
    }


def frames(log):
    from rtk.formats.framing import RTCM, Framer

    return [frame for frame in Framer().split(log) if frame[0] == RTCM]


def _is_within_the_week(frame):
    """After a BeiDou time past the end of the week, RTKLIB has the wrong week for good."""
    is_beidou = 1121 <= int.from_bytes(frame[3:5]) >> 4 <= 1127
    return not is_beidou or int.from_bytes(frame[6:10]) >> 2 < WEEK_MS


def command(case, files, out, *options):
    settings = out.with_suffix(".conf")
    settings.write_text(SETTINGS)
    if "base_ecef" in case.description:
        options += ("-r", *case.description["base_ecef"])
    else:
        settings.write_text(SETTINGS + "ant2-postype=rinexhead\n")
    inputs = [*files["rover"], *files["base"], *files["nav"]]
    return ["rnx2rtkp", "-k", settings, "-o", out, *options, *inputs]


def usage(case, files, folder):
    """For each epoch: the (system, band) of each phase used, and the number of integers fixed."""
    out = folder / "usage.pos"
    arguments = command(case, files, out, "-y", 2)
    subprocess.run(list(map(str, arguments)), check=True, capture_output=True)
    used, fixed = defaultdict(list), defaultdict(list)
    for line in out.with_suffix(".pos.stat").read_text().splitlines():
        if line.startswith("$SAT"):
            _, _, time, satellite, band, *_, is_valid, _, state = line.split(",")[:12]
            if is_valid == "1":
                used[time].append((satellite[0], band))
                fixed[time] += [(satellite[0], band)] * (state in "23")
    return [(used[time], len(fixed[time]) - len(set(fixed[time]))) for time in used]
