"""A daemon in this process, fed a simulated drive epoch by epoch."""

import asyncio
import math
from contextlib import asynccontextmanager
from functools import cache

from rtk.config.load import merged
from rtk.config.models import Config
from rtk.daemon.service import Daemon
from rtk.engine.solution import Fix
from rtk.simulation.scenario import Receiver, Scenario
from rtk.simulation.simulator import simulate
from tools.peers import until

NO_EPHEMERIDES = {
    "rover": Receiver(ephemeris_interval_s=None),
    "base": Receiver(station_id=1, ephemeris_interval_s=None),
}


@cache
def drive(**changes):
    return list(simulate(Scenario(**{"duration_s": 120, "systems": "GE", **changes})))


class Rig:
    def __init__(self, rover, base, /, **settings):
        self.rover, self.base = rover, base
        self.steps = drive()
        self.elapsed = 0  # steps played
        self.solutions = {}  # lists, by the rover's name
        self.status = None  # of the rover named "rover"
        self.links = {}
        defaults = {
            "rovers": {"rover": {"url": rover.url}},
            "base": {"url": base.url},
            "cache": {"enabled": False},
        }
        self.daemon = Daemon(Config.model_validate(merged(defaults, settings)), [self])
        self.feed = self.daemon.rovers["rover"].feed

    def update(self, name, solution, status, sky):
        if solution:
            self.solutions.setdefault(name, []).append(solution)
        if name == "rover":
            self.status = status

    def update_links(self, name, links):
        if name == "rover":
            self.links = links

    @property
    def solution(self):
        return self.solutions["rover"][-1]

    @property
    def reason(self):
        return (self.status and self.status.reason) or ""

    async def send(self, base_data, rover_data):
        """The base's bytes are taken in before the rover's, which are then awaited."""
        if base_data:
            await _deliver(self.base, base_data, self.daemon.shared_feeds[0])
        await _deliver(self.rover, rover_data, self.feed)

    async def play(self, count=1, *, base=True):
        for step in self.steps[self.elapsed : self.elapsed + count]:
            await self.send(step.base.rtcm if base else b"", step.rover.rtcm)
            self.elapsed += 1

    async def play_until_fixed(self):
        for _ in range(30):
            await self.play()
            if self.status.fix is Fix.FIXED and self.solution.age_s < 0.5:
                truth = self.steps[self.elapsed - 1].truth
                assert math.dist(self.solution.ecef_m, truth.ecef_m) < 0.05
                return
        raise AssertionError(f"no fix: {self.reason}")


async def _deliver(peer, data, feed):
    await until(lambda: getattr(peer, "is_connected", True))
    expected = feed.fed_bytes + len(data)
    await peer.send(data)
    await until(lambda: feed.fed_bytes >= expected, poll_s=0)


@asynccontextmanager
async def running(rover, base, /, **settings):
    rig, stop = Rig(rover, base, **settings), asyncio.Event()
    task = asyncio.create_task(rig.daemon.run(stop))
    try:
        yield rig
    finally:
        stop.set()
        await task


async def restart(receiver, caster, folder, steps, day):
    receiver.hang_up()
    caster.hang_up()
    cache = {"enabled": True, "directory": folder}
    async with running(receiver, caster, cache=cache, date=day) as rig:
        rig.steps = steps
        await rig.play(10)
    return rig
