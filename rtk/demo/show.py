"""Simulated receivers, the daemon, a broker and a subscriber, joined over real sockets."""

import asyncio
import json
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import partial

import aiomqtt

from rtk.config.models import Config
from rtk.daemon.service import Daemon
from rtk.demo.broker import embedded_broker
from rtk.demo.receiver import ReceiverPort
from rtk.demo.score import HEADING, Score
from rtk.outputs.mqtt.topics import Topics
from rtk.simulation.scenario import Outage, Receiver, Scenario
from rtk.simulation.simulator import simulate
from rtk.streams.url import LOOPBACK

_SPEED = 3  # simulated seconds in a real one
_NAME = "demo"
_TOPIC = Topics.of(_NAME).position
_LAST_POSITION_WAIT_S = 5.0
_POLL_S = 0.02
_STORY = f"""\
These data are simulated: a robot mower, 500 m from its base, played {_SPEED} times as fast as life.
The base comes on after 2 s. After 20 s a tree hides most of the mower's sky for 4 s.
"""


def _scenario(duration_s: float) -> Scenario:
    return Scenario(
        duration_s=duration_s * _SPEED,
        rover=Receiver(rate_hz=2, outages=(Outage(20, 4, 55),), flagged_slips_per_hour=300),
        base=Receiver(station_id=1, clock_offset_s=-1e-4, outages=(Outage(0, 2),)),
    )


class Show:
    def __init__(
        self, duration_s: float, web: tuple[str, int] | None, say: Callable[[str], None]
    ) -> None:
        self.score = Score()
        self.interrupted = False
        self._scenario = _scenario(duration_s)
        self._web = web
        self._say = say
        self._rover, self._base = ReceiverPort(), ReceiverPort()
        self._stop = asyncio.Event()

    async def run(self) -> None:
        """Until the data end, or a signal comes. May raise `DashboardError`."""
        logging.getLogger("rtk").setLevel(logging.WARNING)  # the table tells the story
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._interrupt)
        async with AsyncExitStack() as stack:
            port = await stack.enter_async_context(embedded_broker())
            for receiver in (self._rover, self._base):
                await stack.enter_async_context(receiver)
            subscriber = await stack.enter_async_context(aiomqtt.Client(LOOPBACK, port))
            await subscriber.subscribe(_TOPIC)
            daemon = Daemon(self._config(port))
            jobs = [
                asyncio.create_task(job)
                for job in (self._play(daemon, port), self._listen(subscriber))
            ]
            for job in jobs:
                job.add_done_callback(lambda _: self._stop.set())
                stack.push_async_callback(partial(_finish, job))
            await daemon.run(self._stop)

    def _interrupt(self) -> None:
        self.interrupted = True
        self._stop.set()

    def _config(self, broker_port: int) -> Config:
        return Config.model_validate(
            {
                "rovers": {_NAME: {"url": self._rover.url}},
                "base": {"url": self._base.url},
                "mqtt": {"url": f"mqtt://{LOOPBACK}:{broker_port}"},
                "web": self._web,
                "cache": {"enabled": False},  # made-up orbits must never reach a real run
            }
        )

    async def _play(self, daemon: Daemon, broker_port: int) -> None:
        await self._rover.connected.wait()
        await self._base.connected.wait()
        self._say(_STORY)
        self._say(f"RTCM 3 in:     rover {self._rover.url}, base {self._base.url}")
        self._say(f"Positions out: {_TOPIC} on mqtt://{LOOPBACK}:{broker_port}")
        if daemon.dashboard:
            self._say(f"Dashboard:     {daemon.dashboard.url}")
        self._say(f"\n{HEADING}")
        clock = asyncio.get_running_loop().time
        start_s = clock()
        for step in simulate(self._scenario):
            await asyncio.sleep(start_s + step.elapsed_s / _SPEED - clock())
            self.score.expect(step)
            self._base.send(step.base.rtcm)
            self._rover.send(step.rover.rtcm)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_POSITION_WAIT_S):
                while not self.score.is_up_to_date:
                    await asyncio.sleep(_POLL_S)

    async def _listen(self, subscriber: aiomqtt.Client) -> None:
        async for message in subscriber.messages:
            if line := self.score.add(json.loads(message.payload)):
                self._say(line)


async def _finish(job: asyncio.Task[None]) -> None:
    """Ends a job, and raises whatever ended it first."""
    job.cancel()
    with suppress(asyncio.CancelledError):
        await job
