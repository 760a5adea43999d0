"""A real-time RTK GNSS engine.

The names in `__all__`, here and in `rtk.ambiguity`, are the public interface. They load on first
use, so that the command line starts without numpy.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Engine": "rtk.engine.engine",
    "Fix": "rtk.engine.solution",
    "Log": "rtk.logs",
    "LogError": "rtk.logs",
    "Settings": "rtk.engine.settings",
    "Solution": "rtk.engine.solution",
    "solve": "rtk.replay",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtk' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
