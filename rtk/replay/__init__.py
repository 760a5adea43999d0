"""Logs through the engine, forward only and in the order a live run would have met them."""

from rtk.replay.merge import solve

__all__ = ["solve"]
