"""The import contracts in pyproject.toml can fail."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "gnss": ["rtk.ambiguity", "rtk.streams", "time"],
    "ambiguity": ["rtk.gnss", "pathlib"],
    "formats": ["rtk.ambiguity", "rtk.engine", "rtk.streams", "socket"],
    "engine": ["rtk.formats", "rtk.outputs", "asyncio"],
    "streams": ["rtk.gnss", "rtk.formats", "rtk.config"],
    "simulation": ["rtk.streams", "rtk.outputs"],
    "outputs": ["rtk.engine.engine", "rtk.ambiguity", "rtk.daemon"],
    "replay": ["rtk.daemon"],
}


def test_each_forbidden_import_is_reported(tmp_path):
    shutil.copytree(ROOT / "rtk", tmp_path / "rtk", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for package, modules in FORBIDDEN.items():
        (tmp_path / "rtk" / package / "stray.py").write_text(f"import {', '.join(modules)}\n")
    (tmp_path / "rtk/unplaced.py").touch()
    linter = Path(sys.executable).with_name("lint-imports")
    result = subprocess.run([linter, "--no-cache"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert "rtk.unplaced" in result.stdout
    reported = set(re.findall(r"rtk\.(\w+)\.stray -> (\S+)", result.stdout))
    assert reported == {(package, each) for package in FORBIDDEN for each in FORBIDDEN[package]}
