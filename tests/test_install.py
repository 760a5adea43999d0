"""A built wheel works outside the checkout, from a place that it cannot write to."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def install_read_only(wheel, site):
    """The dependencies are those of the environment that runs the tests."""
    options = "--no-deps", "--no-index", "--no-compile", "--no-cache-dir", "--target", site
    run(sys.executable, "-m", "pip", "install", *options, wheel)
    # Permissions do not bind root. A file where the cache's folder would go binds everyone.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_a_wheel_replays_and_runs_the_demo_and_compiles_once(tmp_path):
    site, home, work = (tmp_path / name for name in ("site", "home", "work"))
    home.mkdir()
    work.mkdir()
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("rtk_engine-*.whl")
    sources = {path for path in stamps(ROOT / "rtk") if "__pycache__" not in path.parts}
    with zipfile.ZipFile(wheel) as archive:
        assert sources <= {ROOT / name for name in archive.namelist()}
    install_read_only(wheel, site)
    installed = stamps(site)
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(site)}

    def python(*arguments):
        return run(sys.executable, *arguments, cwd=work, env=environment)

    def rtk(arguments):
        return python(site / "bin/rtk", *arguments.split())

    assert python("-c", "import rtk; print(rtk.__file__)").stdout.startswith(str(site))
    rtk("simulate --duration 20 --out .")
    replay = "replay --rover rover.rtcm3 --base base.rtcm3 --out track.jsonl"
    assert "compil" in rtk(replay).stderr.lower()
    assert (work / "track.jsonl").read_text().count('"fix":"fixed"') >= 15
    cached = stamps(home)
    assert any(path.suffix == ".nbc" for path in cached)

    assert "compil" not in rtk(replay).stderr.lower()
    assert "mm RMS" in rtk("demo --duration 4").stdout
    assert stamps(home) == cached
    assert stamps(site) == installed
