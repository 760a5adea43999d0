"""The one error that reading a log raises."""

from collections.abc import Iterator
from contextlib import contextmanager

from rtk.streams.files import FileRefusedError


class LogError(ValueError):
    """Why a file cannot be read, in one sentence with its name and the remedy."""


@contextmanager
def explained(name: object) -> Iterator[None]:
    """Turn what the file system raises into a LogError."""
    try:
        yield
    except FileNotFoundError:
        raise LogError(f"{name} does not exist; check the name and the folder") from None
    except OSError as error:
        remedy = "check the path and its permissions"
        raise LogError(f"cannot read {name} ({error.strerror or error}); {remedy}") from None
    except FileRefusedError as refusal:
        raise LogError(f"{name} {refusal}") from None
