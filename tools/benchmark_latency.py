"""The time from a rover epoch's last byte to its position at a Mosquitto subscriber.

    python tools/benchmark_latency.py [--seconds 60] [--rate 20] [--bands 2] [--link serial|tcp]

`rtk run` gets a simulated five-system rover in real time, and a 1 Hz base. The clock starts just
before the epoch is written and stops in the subscriber's callback. Needs Linux and Mosquitto.
"""

import argparse
import asyncio
import json
import os
import tempfile
import time

import numpy as np

from rtk.simulation.scenario import Receiver, Scenario
from rtk.simulation.simulator import simulate
from tools.peers import (
    Cable,
    Mosquitto,
    Subscriber,
    TcpSource,
    processor_s,
    resident_mb,
    rtk_run,
    until,
)

WARM_UP_S = 3


async def feed(steps, rover, base, rate_hz):
    """When each of the rover's epochs was sent. The base's come between them."""
    start_s, sent_s = time.monotonic(), []
    for index, (base_bytes, rover_bytes) in enumerate(steps):
        await asyncio.sleep(start_s + index / rate_hz - time.monotonic())
        await base.send(base_bytes)
        await asyncio.sleep(0.5 / rate_hz)
        sent_s.append(time.monotonic())
        await rover.send(rover_bytes)
    return sent_s


async def broker_alone_ms(subscriber, payload):
    """What the broker and the Python clients take with no engine between."""
    delays_ms = []
    for _ in range(100):
        count, sent_s = len(subscriber.messages), time.monotonic()
        subscriber.client.publish("rtk/probe/position", payload)
        await until(lambda count=count: len(subscriber.messages) > count, poll_s=0.02)
        delays_ms.append(1000 * (subscriber.messages[-1].arrival_s - sent_s))
    return np.median(delays_ms)


def report(received, sent_s, skipped):
    positions = [json.loads(message.payload) for message in received][skipped:]
    delays_ms = 1000 * (np.array([message.arrival_s for message in received]) - sent_s)[skipped:]
    fixed = np.mean([position["fix"] == "fixed" for position in positions])
    satellites = np.median([position["satellites"] for position in positions])
    ambiguities = np.median([position["ambiguities"]["total"] for position in positions])
    print(
        f"{len(positions)} epochs, {fixed:.1%} fixed,"
        f" {satellites:.0f} satellites, {ambiguities:.0f} ambiguities"
    )
    median, high, worst = np.percentile(delays_ms, [50, 99, 100])
    print(f"latency: median {median:.2f} ms, 99th percentile {high:.2f} ms, worst {worst:.2f} ms")


async def main(seconds, rate, bands, link):
    scenario = Scenario(duration_s=seconds + WARM_UP_S, bands=bands, rover=Receiver(rate_hz=rate))
    steps = [(step.base.rtcm, step.rover.rtcm) for step in simulate(scenario)]
    os.environ["RTK_CACHE__ENABLED"] = "false"
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        Cable(f"{folder}/gnss") as cable,
    ):
        async with (
            TcpSource() as base,
            TcpSource() as socket,
            Subscriber(broker.port, "rtk/+/position") as seen,
        ):
            rover = cable if link == "serial" else socket
            streams = ["--rover", rover.url, "--base", base.url, "--mqtt", broker.url]
            async with rtk_run(*streams) as daemon:
                await until(lambda: base.is_connected, timeout_s=300)
                await asyncio.sleep(0.5)
                before_s = processor_s(daemon.pid)
                sent_s = await feed(steps, rover, base, rate)
                await until(lambda: len(seen.messages) == len(steps))
                cost_ms = 1000 * (processor_s(daemon.pid) - before_s) / len(steps)
                report(seen.messages, sent_s, WARM_UP_S * rate)
                print(f"daemon: {cost_ms:.2f} ms of CPU an epoch, {resident_mb(daemon.pid):.0f} MB")
            floor_ms = await broker_alone_ms(seen, seen.messages[-1].payload)
            print(f"broker and clients alone: median {floor_ms:.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--rate", type=int, default=20)
    parser.add_argument("--bands", type=int, default=2)
    parser.add_argument("--link", choices=["serial", "tcp"], default="serial")
    asyncio.run(main(**vars(parser.parse_args())))
