import asyncio
import signal

import pytest

from rtk.outputs.mqtt import lossless
from rtk.streams.connection import LinkError
from rtk.streams.url import parse_url
from tools.peers import Mosquitto, Subscriber, until


async def publish(publisher, sequences):
    for sequence in sequences:
        await publisher.position({"sequence": sequence, "fix": "float"})


def numbers(subscriber):
    return [message["sequence"] for message in subscriber.on("/position")]


async def test_it_waits_for_a_slow_broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with Subscriber(broker.port) as seen:
            async with lossless.LosslessPublisher(parse_url(broker.url), "rover") as publisher:
                broker.process.send_signal(signal.SIGSTOP)
                sending = asyncio.create_task(publish(publisher, range(500)))
                await asyncio.wait([sending], timeout=0.3)
                assert not sending.done()
                broker.process.send_signal(signal.SIGCONT)
                await sending
            await until(lambda: seen.on("/online") == [True, False])
    assert numbers(seen) == list(range(500))


async def test_it_sends_again_what_a_restart_swallowed(tmp_path):
    with Mosquitto(tmp_path, "persistence true", f"persistence_location {tmp_path}/") as broker:
        async with Subscriber(broker.port, persistent=True) as seen:
            async with lossless.LosslessPublisher(parse_url(broker.url), "rover") as publisher:
                await publish(publisher, range(100))
                broker.stop()
                broker.start()
                await publish(publisher, range(100, 200))
            await until(lambda: set(numbers(seen)) == set(range(200)))


async def test_it_gives_up_on_a_broker_that_is_absent_or_stays_away(tmp_path, monkeypatch):
    monkeypatch.setattr(lossless, "RECONNECT_FOR_S", 0.2)
    broker = Mosquitto(tmp_path)
    publisher = lossless.LosslessPublisher(parse_url(broker.url), "rover")
    with pytest.raises(LinkError, match=r"connection refused.*start the broker"):
        await publisher.__aenter__()
    with broker:
        async with publisher:
            broker.kill()
            with pytest.raises(LinkError, match="went away"):
                await publish(publisher, range(100))
