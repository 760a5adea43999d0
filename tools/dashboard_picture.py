"""Photograph the dashboard while it replays a simulated mower, for docs/dashboard.png."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

RTK = [sys.executable, "-m", "rtk"]
SCENE = "--duration=200 --rate=2 --base-rate=2 --outage=44,9,55"
MOMENT = re.compile(r" 10:01:[45]")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parents[1] / "docs/dashboard.png"
    )
    out = parser.parse_args().out
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*RTK, "simulate", "--out", folder, *SCENE.split()], check=True)
        flags = ["--rover=rover.rtcm3", "--base=base.rtcm3", "--web=0", "--speed=8"]
        command = [*RTK, "replay", *flags, "--name=simulated mower"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as replay:
            try:
                photograph(next(line.split()[-1] for line in replay.stderr if "http" in line), out)
            finally:
                replay.terminate()


def photograph(url, out):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 900}, color_scheme="dark")
        page.goto(url)
        expect(page.locator("#time")).to_contain_text(MOMENT, timeout=300_000)
        page.screenshot(path=out)


if __name__ == "__main__":
    main()
