"""Sharing a terminal between log lines and a display that redraws itself."""

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def logging_above(display: AbstractContextManager[object]) -> Iterator[None]:
    """Show one of rich's live displays, which replace `sys.stderr` while they last."""
    handlers = [
        handler
        for handler in logging.root.handlers
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr
    ]
    try:
        with display:
            for handler in handlers:
                handler.setStream(sys.stderr)
            yield
    finally:
        for handler in handlers:
            handler.setStream(sys.stderr)
