"""Where kernels go when the package is read-only. A file in a folder's place blocks root too."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtk

KERNEL = "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"
PROGRAM = "{}import rtk.kernel as k; print(k.double(21), sum(k.double.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """Runs a kernel in a package of our two start-up files, and says if it came from a cache."""
    package = tmp_path / "site/rtk"
    package.mkdir(parents=True)
    shutil.copy(rtk.__file__, package)
    source = Path(rtk.kernel_cache.__file__).read_text()
    assert '("/tmp", "/dev/shm")' in source
    (package / "kernel_cache.py").write_text(source.replace('("/tmp", "/dev/shm")', "()"))
    (package / "kernel.py").write_text(KERNEL)
    for blocked in (package / "__pycache__", tmp_path / "blocked"):
        blocked.touch()
    (tmp_path / "tmp").mkdir(mode=0o755)

    def run(first="", **folders):
        folders = {"HOME": "blocked", "TMPDIR": "tmp", **folders}
        environment = {name: str(tmp_path / folder) for name, folder in folders.items()}
        command = [sys.executable, "-c", PROGRAM.format(first)]
        done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True)
        assert done.stdout.startswith(b"42 "), done.stderr
        return done.stdout.strip() == b"42 1", done.stderr.decode()

    return run


@pytest.fixture
def temporary(tmp_path):
    return tmp_path / f"tmp/rtk-kernels-{os.geteuid()}"


def test_without_a_home_a_private_temporary_folder_serves_every_run(run, temporary):
    assert run(NUMBA_CACHE_DIR="blocked") == (False, "")
    assert temporary.stat().st_mode & 0o777 == 0o700
    assert run("import numba; ") == (True, "")


@pytest.mark.parametrize("fault", ["open", "link", "open parent"])
def test_a_folder_that_others_can_fill_is_not_used(run, temporary, tmp_path, fault):
    if fault == "link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        temporary.symlink_to(tmp_path / "elsewhere")
    else:
        temporary.mkdir(mode=0o700)
        (temporary if fault == "open" else temporary.parent).chmod(0o777)
    _, said = run()
    assert "compile at every start; name one in NUMBA_CACHE_DIR" in said
    assert not list(temporary.iterdir())


def test_another_users_folder_is_not_private(tmp_path, monkeypatch):
    assert rtk.kernel_cache._is_private(tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert not rtk.kernel_cache._is_private(tmp_path)
