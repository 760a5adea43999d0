import pytest

from rtk.daemon import pacing, rover
from rtk.outputs.mqtt import live
from rtk.streams import backoff, link
from tools.peers import Caster, Mosquitto, Subscriber, TcpSource


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for name in ("DEVICE_S", "NETWORK_S", "CASTER_S", "REFUSED_S"):
        monkeypatch.setattr(backoff, name, (0.05, 0.05))
    monkeypatch.setattr(rover, "TICK_S", 0.02)
    monkeypatch.setattr(rover, "STATUS_PERIOD_S", 0.1)
    monkeypatch.setattr(pacing, "START_S", 0.05)
    monkeypatch.setattr(live, "BACKLOG_DELAY_S", 0.0)
    monkeypatch.setattr(link, "PAUSE_S", 0.2)


@pytest.fixture(autouse=True)
def no_internal_errors(caplog, request):
    """The daemon survives its own faults, which would otherwise pass unseen here."""
    yield
    if "failing_engine" not in request.fixturenames:
        assert [r.message for r in caplog.get_records("call") if r.levelname == "ERROR"] == []


@pytest.fixture
async def receiver():
    async with TcpSource() as source:
        yield source


@pytest.fixture
async def caster():
    async with Caster() as source:
        yield source


@pytest.fixture
def broker(tmp_path, program):
    program("mosquitto")
    with Mosquitto(tmp_path, "persistence true", f"persistence_location {tmp_path}/") as mosquitto:
        yield mosquitto


@pytest.fixture
async def seen(broker):
    async with Subscriber(broker.port, persistent=True) as subscriber:
        yield subscriber
