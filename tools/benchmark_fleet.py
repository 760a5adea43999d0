"""A fleet at 1 Hz on one base: in one process, and split between two on one broker.

    python tools/benchmark_fleet.py [--rovers 200] [--seconds 30] [--bands 2]

Raw five-system data come in over MQTT and positions go out over it, as in config/fleet.toml. All
rovers send at the same instant, as real ones do. A position is late if the next epoch is due
before it arrives. Needs Linux and Mosquitto.
"""

import argparse
import asyncio
import json
import tempfile
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import numpy as np

from rtk.gnss.time import to_week
from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import simulate
from tools.peers import Mosquitto, Subscriber, processor_s, resident_mb, rtk_run, until

WARM_UP_S = 10
BASELINES_M = (200, 1000, 3000, 6000)  # the rovers take these logs in turn
START_TOW_S = to_week(Scenario().start_ns)[1]


def write_config(folder, names, url):
    tables = {"base": f"{url}/raw/base", "mqtt": url}
    tables |= {f"rovers.{name}": f"{url}/raw/{name}" for name in names}
    path = Path(folder, "fleet.toml")
    text = "".join(f'[{table}]\nurl = "{address}"\n' for table, address in tables.items())
    path.write_text(f"[cache]\nenabled = false\n{text}")
    return path


async def feed(client, names, logs, epochs, start_s):
    for epoch in epochs:
        await asyncio.sleep(start_s + epoch - 0.05 - time.monotonic())
        client.publish("raw/base", logs[0][epoch][0])
        await asyncio.sleep(start_s + epoch - time.monotonic())
        for index, name in enumerate(names):
            client.publish(f"raw/{name}", logs[index % len(logs)][epoch][1])


def describe(received, start_s, expected):
    delays_s, fixed = [], 0
    for message in received:
        position = json.loads(message.payload)
        if (epoch := round(position["gps_tow_s"] - START_TOW_S)) >= WARM_UP_S:
            delays_s.append(message.arrival_s - start_s - epoch)
            fixed += position["fix"] == "fixed"
    return (
        f"{len(delays_s)} of {expected} positions, {fixed} fixed,"
        f" {sum(delay_s > 1 for delay_s in delays_s)} late;"
        f" delay: median {1000 * np.median(delays_s):.0f} ms, worst {1000 * max(delays_s):.0f} ms"
    )


async def run(rovers, processes, logs):
    """The resident memory of the first process, in MB."""
    names, epochs = [f"r{number}" for number in range(rovers)], len(logs[0])
    async with AsyncExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        broker = stack.enter_context(Mosquitto(folder))
        online = await stack.enter_async_context(Subscriber(broker.port, "rtk/+/online"))
        seen = await stack.enter_async_context(Subscriber(broker.port, "rtk/+/position", qos=0))
        config, pids = write_config(folder, names, broker.url), []
        for share in range(processes):
            chosen = [f"--name={name}" for name in names[share::processes]]
            pids.append((await stack.enter_async_context(rtk_run(config, *chosen))).pid)
        await until(lambda: len(online.messages) >= rovers, timeout_s=300)
        await asyncio.sleep(3)  # for the subscriptions, which follow

        start_s = time.monotonic() + 0.1
        await feed(online.client, names, logs, range(WARM_UP_S), start_s)
        await asyncio.sleep(start_s + WARM_UP_S - 0.1 - time.monotonic())
        before_s, solved = sum(map(processor_s, pids)), len(seen.messages)
        await feed(online.client, names, logs, range(WARM_UP_S, epochs), start_s)
        with suppress(TimeoutError):
            await until(lambda: len(seen.messages) == rovers * epochs, timeout_s=120, poll_s=0.05)
        measured = rovers * (epochs - WARM_UP_S)
        cost_s = (sum(map(processor_s, pids)) - before_s) / (len(seen.messages) - solved)
        memory_mb = [resident_mb(pid) for pid in pids]
    print(f"{rovers} in {processes} process(es): {describe(seen.messages, start_s, measured)}")
    print(
        f"  {1000 * cost_s:.2f} ms of CPU an epoch, or {1 / cost_s:.0f} rovers a core;"
        f" {' + '.join(f'{mb:.0f}' for mb in memory_mb)} MB resident",
        flush=True,
    )
    return memory_mb[0]


async def main(rovers, seconds, bands):
    scenarios = (
        Scenario(duration_s=WARM_UP_S + seconds, bands=bands, baseline_m=baseline_m)
        for baseline_m in BASELINES_M
    )
    logs = [[(s.base.rtcm, s.rover.rtcm) for s in simulate(scenario)] for scenario in scenarios]
    alone_mb = await run(1, 1, logs)
    fleet_mb = await run(rovers, 1, logs)
    print(f"  {(fleet_mb - alone_mb) / (rovers - 1):.2f} MB for each further rover")
    await run(rovers, 2, logs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rovers", type=int, default=200)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--bands", type=int, default=2)
    asyncio.run(main(**vars(parser.parse_args())))
