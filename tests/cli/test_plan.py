import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from rtk.cli import app
from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import simulate


def plan(options, *paths):
    arguments = ["plan", "--place=48,11,500", *options.split(), *map(str, paths)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def day(tmp_path):
    """The table of a plan for the simulator's day."""

    def table(options):
        result = plan(f"--date 2025-06-02 {options} --out", tmp_path / "plan.csv")
        assert result.exit_code == 0, result.stderr
        return np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)

    return table


def test_more_information_gives_more_precise_ambiguities(day):
    def adop(options):
        return day(f"--systems G {options}")["adop"]

    one_band = adop("--bands 1 --epochs 4")
    assert len(one_band) == 144
    assert (adop("--bands 1 --epochs 4 --model geometry-free") >= one_band).all()
    assert (adop("--bands 1 --epochs 4 --baseline 30000") > one_band).all()
    assert (adop("--bands 1 --epochs 4 --mode static") <= one_band).all()
    assert (adop("--bands 2 --epochs 4") < one_band).all()


def test_a_hundred_epochs_under_one_sky_are_ten_times_as_precise(day):
    one, hundred = (day(f"--systems E --baseline 0 --interval 0.01 --epochs {n}") for n in (1, 100))
    assert np.median(one["adop"] / hundred["adop"]) == pytest.approx(10, rel=0.01)


def test_a_session_of_hours_outlasts_its_satellites(day):
    hours = day("--systems G --bands 1 --mode static --epochs 480")
    assert hours["satellites"].min() >= 6
    assert hours["success_rate"].min() > 0.999


def test_the_satellites_are_those_that_the_simulator_tracks(day):
    signals = next(simulate(Scenario(elevation_mask_deg=25, bands=1))).base.epoch.signals
    at_ten = day("--bands 1 --elevation-mask 25")[60]
    assert at_ten["satellites"] == len(signals)
    assert at_ten["ambiguities"] == len(signals) - len(set(signals["satellite"] // 64))


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("SVG", b"<svg"), ("pdf", b"%PDF")]
)
def test_pictures(tmp_path, suffix, mark):
    result = plan("--systems G --bands 1 --out", tmp_path / f"day.{suffix}")
    assert "The success rate reaches 99.9% for" in result.stdout
    assert mark in (tmp_path / f"day.{suffix}").read_bytes()[:400]


def test_a_sky_without_enough_satellites(tmp_path):
    result = plan("--systems J --out", tmp_path / "day.png")
    assert "Too few satellites" in result.stdout


def test_orbits_from_a_navigation_file(shared):
    nav = shared / "cases/geonet/30400920.05n.gz"
    assert "2005-04-02 at 48, 11, with the orbits of" in plan("--nav", nav).stdout
    assert "0 Galileo" in plan("--date 2005-04-09 --nav", nav).stdout
    stale = plan("--date 2005-06-01 --nav", nav)
    assert (stale.exit_code, "within 14 days" in stale.stderr) == (1, True)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--epochs 0", 2, "epochs"), ("--epochs 9000", 2, "4 hours"), ("--model best", 2, "free"),
        ("--date 31.5.2025", 2, "2024-05-31"), ("--out plan.jpg", 2, ".png"),
        ("--out nowhere/plan.csv", 2, "folder"), ("--nav nowhere.rnx", 1, "nowhere.rnx"),
        ("--code-sigma 0", 2, "code sigma"),
    ],
)  # fmt: skip
def test_wrong_settings_get_one_sentence(options, status, words):
    result = plan(options)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert words in result.stderr


def test_a_picture_without_matplotlib_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "rtk-engine[plot]" in plan("--out", tmp_path / "day.png").stderr
