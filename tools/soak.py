"""A simulated day at 1 Hz through the live path, sped up, with a random fault every few minutes.

    python tools/soak.py [--hours 24] [--seed 0]

The rover is on a pseudo-terminal, the base on a chunked caster, and positions go to Mosquitto, an
NMEA port, a file and a recording. It fails if memory grows by over 10% after the first hour, if a
task or a descriptor leaks, if a sequence number is lost, or if a fault is not followed by a fix.
The simulator runs in the daemon's process and is measured with it. Needs Linux and Mosquitto.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import asyncio
import json
import logging
import math
import random
import socket
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from unittest import mock

from rtk.config.models import Config
from rtk.daemon import rover as reports
from rtk.daemon import service
from rtk.engine.solution import Fix
from rtk.outputs.mqtt import live
from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import simulate
from rtk.streams import backoff
from tools.peers import HOST, Cable, Caster, Mosquitto, Subscriber, free_port, resident_mb, until

FIX_WITHIN_EPOCHS = 60
WRONG_FIX_M = 0.1
BASE_TIMEOUT_S = 60


class Tally(Subscriber):
    """Ticks sequence numbers off, without keeping the messages."""

    def __init__(self, port, epochs):
        super().__init__(port, "rtk/rover/#", persistent=True)
        self.ticked = bytearray(epochs + 1)

    def receive(self, message):
        if message.topic.endswith(("/position", "/backlog")):
            self.ticked[json.loads(message.payload)["sequence"]] = 1


class ErrorCount(logging.Handler):
    def __init__(self):
        super().__init__(logging.ERROR)
        self.count = 0

    def emit(self, record):
        self.count += 1
        print(self.format(record), file=sys.stderr)


class Soak:
    def __init__(self, folder, cable, caster, broker, scenario):
        self.cable, self.caster, self.broker = cable, caster, broker
        self.random = random.Random(scenario.seed)
        self.steps = simulate(scenario)
        self.counts = Counter()
        self.nmea_port = free_port()
        nmea, out = f"tcp-listen://:{self.nmea_port}", f"{folder}/track.pos"
        config = {
            "rovers": {"rover": {"url": cable.url, "nmea": nmea, "out": out, "timeout_s": 600}},
            "base": {"url": caster.url, "timeout_s": BASE_TIMEOUT_S},
            "mqtt": {"url": broker.url},
            "record": {"directory": f"{folder}/raw", "rotate_mb": 2, "keep_mb": 10},
            "cache": {"directory": f"{folder}/cache"},
        }
        self.daemon = service.Daemon(Config.model_validate(config))
        self.rover, self.base = self.daemon.rovers["rover"], self.daemon.shared_feeds[0]

    async def play(self, epochs, *, base=True, rover=True):
        """Whether the last of them was fixed."""
        is_fixed = False
        for _, step in zip(range(epochs), self.steps, strict=False):
            self.counts["epochs"] += 1
            if base and rover:
                await until(lambda: self.caster.is_connected)
                await self.deliver(self.caster, self.base, step.base.rtcm)
            if rover:
                before = self.rover.solution
                await self.deliver(self.cable, self.rover.feed, step.rover.rtcm)
                is_fixed = self.rover.solution is not before and self.judge(step.truth)
        return is_fixed

    async def deliver(self, peer, feed, data):
        expected = feed.fed_bytes + len(data)
        await peer.send(data)
        await until(lambda: feed.fed_bytes >= expected, poll_s=0)

    def judge(self, truth):
        solution = self.rover.solution
        if solution.fix is not Fix.FIXED or abs(solution.time_ns - truth.time_ns) > 10**8:
            return False
        self.counts["fixed"] += 1
        self.counts["wrong fixes"] += math.dist(solution.ecef_m, truth.ecef_m) > WRONG_FIX_M
        return True

    async def unplugged_receiver(self, epochs):
        self.cable.unplug()
        await until(lambda: self.rover.feed.link.health.state == "down")
        await self.play(epochs, rover=False)
        self.cable.plug()

    async def refusing_caster(self, epochs):
        self.caster.answer = b"HTTP/1.1 401 Unauthorized\r\n\r\n"
        self.caster.hang_up()
        await until(lambda: "login" in (self.base.link.health.error or ""))
        await self.play(epochs, base=False)
        self.caster.answer = Caster.CHUNKED

    async def half_open_caster(self, epochs):
        self.caster.go_half_open()
        await self.play(epochs, base=False)
        self.base.link.timeout_s = 0.01  # as if the usual time had passed
        await until(lambda: self.base.link.health.state == "down")
        self.base.link.timeout_s = BASE_TIMEOUT_S

    async def broker_restart(self, epochs):
        health = self.rover.sinks.publisher.health
        self.broker.stop()
        await self.play(epochs)
        await until(lambda: health.state == "down")
        self.broker.start()
        await until(lambda: health.state == "up")

    async def garbage(self, epochs):
        peer, feed = self.random.choice([(self.cable, self.rover.feed), (self.caster, self.base)])
        await self.deliver(peer, feed, self.random.randbytes(200 * epochs))

    async def idle_nmea_client(self, epochs):
        with socket.create_connection((HOST, self.nmea_port)):
            await self.play(epochs)

    async def host_clock_step(self, epochs):
        true_ns, step_ns = time.time_ns, self.random.randint(-(10**18), 10**17)
        with mock.patch("time.time_ns", side_effect=lambda: true_ns() + step_ns):
            await self.play(epochs)

    async def suffer_a_fault(self):
        fault = self.random.choice(FAULTS)
        self.counts[fault.__name__.replace("_", " ")] += 1
        await fault(self, self.random.randint(2, 90))
        for _ in range(FIX_WITHIN_EPOCHS):
            if await self.play(1):
                return
        self.counts["faults with no fix after"] += 1

    async def run_hour(self):
        """It ends with some calm minutes, so that every hour is measured in the same state."""
        end = self.counts["epochs"] + 3600
        while end - self.counts["epochs"] > 700:
            await self.play(self.random.randint(30, 400))
            await self.suffer_a_fault()
        await self.play(end - self.counts["epochs"])
        await until(lambda: not self.rover.sinks.publisher.backlog)


FAULTS = (
    Soak.unplugged_receiver,
    Soak.refusing_caster,
    Soak.half_open_caster,
    Soak.broker_restart,
    Soak.garbage,
    Soak.idle_nmea_client,
    Soak.host_clock_step,
)


async def measure():
    """The fewest tasks and descriptors of some looks, since a few come and go with each message."""
    looks = []
    for _ in range(20):
        await asyncio.sleep(0.03)
        looks.append((len(asyncio.all_tasks()), len(list(Path("/proc/self/fd").iterdir()))))
    return resident_mb(os.getpid()), *map(min, zip(*looks, strict=True))


async def run_hours(soak, tally, hours):
    stop, rows = asyncio.Event(), []
    daemon = asyncio.create_task(soak.daemon.run(stop))
    print("hour  resident MB  tasks  descriptors")
    for hour in range(1, hours + 1):
        await soak.run_hour()
        rows.append(await measure())
        print("{:4}  {:11.1f}  {:5}  {:11}".format(hour, *rows[-1]), flush=True)
    stop.set()
    await daemon
    with suppress(TimeoutError):
        await until(lambda: sum(tally.ticked) == soak.rover.sinks.sequence, 30, 0.1)
    soak.counts["lost sequence numbers"] = soak.rover.sinks.sequence - sum(tally.ticked)
    return rows


def verdict(rows, counts):
    memory_mb, tasks, descriptors = zip(*rows, strict=True)
    growth = max(memory_mb) / memory_mb[0] - 1
    print(f"memory growth after the first hour: {growth:.1%}")
    print(*(f"{name}: {count}" for name, count in counts.items()), sep="\n")
    never = ("faults with no fix after", "lost sequence numbers", "internal errors")
    failures = {
        "memory grew": growth > 0.1,
        "tasks leaked": tasks[-1] > tasks[0],
        "descriptors leaked": descriptors[-1] > descriptors[0],
        **{name: counts[name] for name in never},
    }
    return [name for name, has_failed in failures.items() if has_failed]


async def main(hours, seed):
    backoff.DEVICE_S = backoff.NETWORK_S = backoff.CASTER_S = backoff.REFUSED_S = (0.02, 0.05)
    reports.TICK_S, reports.STATUS_PERIOD_S, service.CACHE_PERIOD_S = 0.1, 0.2, 3
    live.BACKLOG_DELAY_S = 0.05
    errors = ErrorCount()
    logging.basicConfig(handlers=[errors])
    scenario = Scenario(seed=seed, duration_s=hours * 3600, systems="GE")
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder, "persistence true", f"persistence_location {folder}/") as broker,
        Cable(f"{folder}/gnss") as cable,
    ):
        async with Caster(Caster.CHUNKED) as caster, Tally(broker.port, hours * 3600) as tally:
            soak = Soak(folder, cable, caster, broker, scenario)
            rows = await run_hours(soak, tally, hours)
    soak.counts["internal errors"] = errors.count
    failures = verdict(rows, soak.counts)
    print(f"FAILED: {', '.join(failures)}" if failures else "PASSED")
    return bool(failures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0)
    sys.exit(asyncio.run(main(**vars(parser.parse_args()))))
