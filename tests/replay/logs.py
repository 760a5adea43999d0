"""Simulated logs on disk, and `rtk` as a process of its own."""

import re
import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import simulate


class Logs(NamedTuple):
    rover: object
    base: object
    truths: list

    @property
    def flags(self):
        return ["--rover", str(self.rover), "--base", str(self.base)]


def write_logs(folder, **scenario):
    folder.mkdir(exist_ok=True)
    steps = list(simulate(Scenario(**{"duration_s": 20, "systems": "GEC", **scenario})))
    rover, base = folder / "rover.rtcm3", folder / "base.rtcm3"
    rover.write_bytes(b"".join(step.rover.rtcm for step in steps))
    base.write_bytes(b"".join(step.base.rtcm for step in steps))
    return Logs(rover, base, [step.truth for step in steps if step.rover.epoch])


@contextmanager
def running_replay(*arguments, **options):
    command = [sys.executable, "-m", "rtk", "replay", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def dashboard_url(process):
    return next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
