"""Finds numba a place for the compiled kernels when the package's own folder is read-only.

numba runs what it finds in its cache, so a folder that another user could fill is of no use.
"""

import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

_VARIABLE = "NUMBA_CACHE_DIR"
_TEMPORARY_FOLDERS = ("/tmp", "/dev/shm")  # a read-only container still has the second


def choose_folder() -> None:
    """Call before any kernel is defined."""
    chosen = os.environ.get(_VARIABLE)
    beside = Path(__file__).with_name("__pycache__")
    if os.name != "posix" or (chosen and _is_writable(Path(chosen))) or _is_writable(beside):
        return
    for folder in _candidates():
        if folder.is_absolute() and _is_writable(folder) and _is_private(folder):
            os.environ[_VARIABLE] = str(folder.resolve())
            if "numba" in sys.modules:
                sys.modules["numba"].config.reload_config()
            return
    _do_without()


def _candidates() -> Iterator[Path]:
    home = os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's raises on an unknown user)
    yield Path(os.environ.get("XDG_CACHE_HOME") or home, "rtk", "kernels")
    for folder in filter(None, (os.environ.get("TMPDIR"), *_TEMPORARY_FOLDERS)):
        yield Path(folder, f"rtk-kernels-{os.geteuid()}")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


def _is_private(folder: Path) -> bool:
    """Whether only this user and root can write in the folder, or put another in its place."""
    own = folder.lstat()
    if not stat.S_ISDIR(own.st_mode) or own.st_uid != os.geteuid() or own.st_mode & 0o022:
        return False
    return all(_guards_entries(parent.stat()) for parent in folder.resolve().parents)


def _guards_entries(status: os.stat_result) -> bool:
    # Many systems give each user a group of their own, and let it write.
    others = stat.S_IWOTH if status.st_gid == os.getegid() == os.geteuid() else 0o022
    is_open = status.st_mode & others and not status.st_mode & stat.S_ISVTX
    return status.st_uid in (0, os.geteuid()) and not is_open


def _do_without() -> None:
    """numba has no switch for this, and refuses to define a kernel that it cannot cache."""
    import logging

    from numba.core.dispatcher import Dispatcher

    setattr(Dispatcher, "enable_caching", lambda _: None)  # noqa: B010
    logging.getLogger(__name__).warning(
        "There is no private folder for the compiled kernels, so they compile at every start;"
        " name one in %s.",
        _VARIABLE,
    )
