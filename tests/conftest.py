import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rtk.cli.process import use_one_blas_thread

use_one_blas_thread()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    """Keeps matplotlib's font cache out of the home folder, and a user's style out of plots."""
    folder = tempfile.TemporaryDirectory(prefix="matplotlib-")
    config.add_cleanup(folder.cleanup)
    os.environ["MPLCONFIGDIR"] = folder.name


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs, which is not part of the repository."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("needs the real logs in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def program():
    """Find a Debian program by name, or skip."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        return path or pytest.skip(f"needs the program {name}")

    return find


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report
