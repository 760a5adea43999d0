"""Background work that lasts as long as a block of code."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager

from rtk.streams.connection import raise_if_cancelled

_RESTART_S = 1.0

Job = Callable[[], Awaitable[None]]

log = logging.getLogger(__name__)


@asynccontextmanager
async def running(jobs: Iterable[Job]) -> AsyncIterator[None]:
    tasks = [asyncio.create_task(_supervise(job)) for job in jobs]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _supervise(job: Job) -> None:
    """A fault of ours in one link or output must not end the others."""
    while True:
        try:
            return await job()
        except Exception:
            raise_if_cancelled()
            log.exception("Internal error; starting that part again")
        await asyncio.sleep(_RESTART_S)
