"""Saved receiver data of any format as one series of records."""

from rtk.logs.errors import LogError
from rtk.logs.log import Log, find_date, warm_up

__all__ = ["Log", "LogError", "find_date", "warm_up"]
