"""What the daemon needs of the process it lives in: signals, limits and a calm collector."""

import asyncio
import gc
import logging
import resource
import signal
from contextlib import suppress

from rtk.daemon.service import Daemon

_DESCRIPTORS = 65_536  # a rover takes two to four, and the usual soft limit is 1024
_YOUNG_OBJECTS = 700  # frequent collections are short ones
# A closed terminal sends SIGHUP, which deserves the same orderly end unless nohup has masked it.
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

log = logging.getLogger(__name__)


def run_until_signalled(daemon: Daemon) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    # A full collection would walk all of numba and scipy, and hold an epoch up for 50 ms.
    gc.collect()
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    asyncio.run(_serve(daemon))


async def _serve(daemon: Daemon) -> None:
    stop = asyncio.Event()
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await daemon.run(stop)
    log.info("Stopped.")
