import pytest

from rtk.outputs.mqtt import live
from rtk.streams import backoff


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch, program):
    program("mosquitto")
    monkeypatch.setattr(backoff, "NETWORK_S", (0.05, 0.05))
    monkeypatch.setattr(live, "BACKLOG_DELAY_S", 0.0)
