import csv
import gc
import json
import math
import os
import pty
import re
import signal
import subprocess
import sys
import time
from array import array
from pathlib import Path
from urllib.request import urlopen

import pymap3d
import pyproj
import pytest
from typer.testing import CliRunner

from rtk.cli import app
from rtk.daemon.processor import BASE, FIRST_ROVER
from rtk.daemon.setup import Setup
from rtk.engine.settings import Settings
from rtk.formats.rtcm.writer.records import encode
from rtk.gnss.records import StationPosition
from rtk.gnss.time import DAY_NS, SECOND_NS
from rtk.outputs.files import LAYOUTS
from rtk.replay.player import Player
from rtk.simulation.constellation import GLONASS_CHANNELS
from rtk.simulation.scenario import Receiver, Scenario
from rtk.simulation.simulator import simulate
from rtk.streams.health import Health
from rtk.streams.recording import Entry, Kind, Recorder
from tests.outputs.samples import POSITION, write_grid
from tests.replay.logs import running_replay, write_logs
from tools.peers import until

EARLIER = "the result of an earlier run"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return write_logs(tmp_path_factory.mktemp("logs"))


@pytest.fixture
def out(tmp_path):
    path = tmp_path / "out.jsonl"
    path.write_text(EARLIER)
    return path


def replay(*arguments):
    return CliRunner().invoke(app, ["replay", *map(str, arguments)], catch_exceptions=False)


def solved(out, *arguments):
    result = replay(*arguments, "--out", out)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in out.read_text().splitlines()]


def assert_refused(out, arguments, status, *words):
    result = replay(*arguments, "--out", out)
    assert result.exit_code == status
    (sentence,) = [line for line in result.stderr.splitlines() if line.startswith("rtk: ")]
    assert all(word in sentence for word in words), sentence
    assert out.read_text() == EARLIER


def write_base(path, position_from_s):
    with path.open("wb") as file:
        for step in simulate(Scenario(duration_s=20, systems="GEC")):
            early = step.elapsed_s < position_from_s
            kept = [r for r in step.base.records if not (early and isinstance(r, StationPosition))]
            file.write(encode(kept, GLONASS_CHANNELS, level=7))
    return path


def test_logs_give_valid_fixed_positions_on_the_true_track(logs, out):
    messages = solved(out, *logs.flags)
    assert [message["sequence"] for message in messages] == list(range(1, len(logs.truths) + 1))
    for message, truth in zip(messages, logs.truths, strict=True):
        POSITION.validate(message)
        limit_m = 0.05 if message["fix"] == "fixed" else 5
        assert math.dist(message["ecef_m"], truth.ecef_m) < limit_m
    assert messages[-1]["fix"] == "fixed"


def test_every_format_at_once_and_the_summary(logs, tmp_path):
    paths = [tmp_path / f"out{extension}" for extension in LAYOUTS]
    result = replay(*logs.flags, *(f"--out={path}" for path in paths))
    states = [line.split()[5] for line in paths[0].read_text().splitlines() if line[0] != "%"]
    assert f"{states.count('1') / len(states):.1%} fixed" in result.stdout
    assert f"First fix after {states.index('1')} s." in result.stdout
    assert all(path.stat().st_size > 100 and str(path) in result.stdout for path in paths)


def test_a_run_that_never_fixes_says_why_and_keeps_its_positions(logs, out, tmp_path):
    other = write_logs(tmp_path, systems="R")
    result = replay("--rover", logs.rover, "--base", other.base, "--out", out)
    assert result.exit_code == 0
    assert " 0.0% fixed, 100.0% single" in result.stdout
    assert "base" in result.stdout.partition("Never fixed: ")[2].splitlines()[0]
    assert len(out.read_text().splitlines()) == len(logs.truths)


def test_a_recording_gives_a_file_for_each_rover_or_for_the_one_named(logs, out, tmp_path):
    folder = tmp_path / "recording"
    setup = Setup({"left": None, "right": None}, Settings(), None, [])
    recorder = Recorder(folder, setup.to_json, Health("recording", ""), rotate_bytes=10**9)
    for stream, path in (
        (BASE, logs.base),
        (FIRST_ROVER, logs.rover),
        (FIRST_ROVER + 1, logs.base),
    ):
        recorder.write(Entry(Kind.DATA, stream, time.time_ns(), path.read_bytes()))
    recorder.close()
    assert_refused(out, [folder, "--name=middle"], 2, "left, right")
    assert_refused(out, [tmp_path / "absent"], 1, "absent")
    assert "right: 20 epochs" in replay(folder, "--out", out).stdout
    left = solved(out, folder, "--name=left")
    assert math.dist(left[-1]["ecef_m"], logs.truths[-1].ecef_m) < 0.05
    assert (tmp_path / "out-left.jsonl").read_text() == out.read_text()
    assert (tmp_path / "out-right.jsonl").read_text() != out.read_text()


def test_a_given_base_position_moves_the_rover_with_it(logs, out, tmp_path):
    grid = write_grid(tmp_path / "level.gtx", 47, 10, 2, [[45, 45], [45, 45]])
    plain = solved(out, *logs.flags)[-1]
    raised = solved(out, *logs.flags, "--base-llh=48,11,501", "--frame=ETRS89", "--geoid", grid)[-1]
    assert raised["height_m"] - plain["height_m"] == pytest.approx(1, abs=0.005)
    assert raised["height_m"] - raised["height_above_geoid_m"] == pytest.approx(45, abs=2e-4)
    assert raised["frame"] == "ETRS89"


def test_a_moving_base_gives_a_heading(tmp_path, out):
    logs = write_logs(tmp_path, antenna_spacing_m=1.5)
    last = solved(out, *logs.flags, "--mode=moving-base", "--baseline-length=1.5")[-1]
    POSITION.validate(last)
    assert last["attitude"]["heading_deg"] == pytest.approx(logs.truths[-1].heading_deg, abs=1)
    assert last["attitude"]["length_m"] == pytest.approx(1.5, abs=0.02)


def test_a_base_position_may_come_late(logs, out, tmp_path):
    base = write_base(tmp_path / "late.rtcm3", position_from_s=10)
    states = [message["fix"] for message in solved(out, "--rover", logs.rover, "--base", base)]
    assert (set(states[:9]), states[-1], len(states)) == ({"single"}, "fixed", len(logs.truths))


def test_damaged_frames_are_counted_and_skipped(logs, tmp_path):
    data = bytearray(logs.base.read_bytes())
    data[len(data) * 3 // 4] ^= 0xFF
    (tmp_path / "base").write_bytes(data)
    result = replay("--rover", logs.rover, "--base", tmp_path / "base")
    assert result.exit_code == 0
    assert "Skipped 1 damaged frame of the base." in result.stdout


def test_ephemerides_come_from_nav_or_the_run_is_refused(logs, out, tmp_path):
    silent = {"ephemeris_interval_s": None}
    bare = write_logs(tmp_path, rover=Receiver(**silent), base=Receiver(station_id=1, **silent))
    assert_refused(out, bare.flags, 1, "--date")
    assert_refused(out, [*bare.flags, "--date=2025-06-02"], 1, "no ephemerides", "--nav")
    old = write_logs(tmp_path / "old", start_ns=Scenario().start_ns - 2 * DAY_NS, duration_s=1)
    assert_refused(out, [*bare.flags, "--nav", old.base], 1, "no ephemerides for 2025-06-02")
    assert solved(out, *bare.flags, "--nav", logs.base)[-1]["fix"] == "fixed"


def test_a_base_without_a_position_is_refused(logs, out, tmp_path):
    base = write_base(tmp_path / "nowhere.rtcm3", position_from_s=math.inf)
    assert_refused(out, ["--rover", logs.rover, "--base", base], 1, "base position", "--base-ecef")


@pytest.mark.parametrize(("shift_s", "words"), [(-600, "base ends"), (600, "rover ends")])
def test_logs_that_do_not_overlap_are_refused(logs, out, tmp_path, shift_s, words):
    other = write_logs(tmp_path, start_ns=Scenario().start_ns + shift_s * SECOND_NS)
    assert_refused(out, ["--rover", logs.rover, "--base", other.base], 1, "not overlap", words)


def test_a_run_without_any_position_fails(logs, out):
    assert_refused(out, [*logs.flags, "--elevation-mask=89"], 1, "no epoch gave a position")


@pytest.mark.parametrize("flag", ["--rover", "--base", "--nav"])
@pytest.mark.parametrize("content", [None, b"", b"Dear diary,\n" * 50])
def test_a_missing_empty_or_unrecognised_file_is_refused(logs, out, tmp_path, flag, content):
    bad = tmp_path / "bad.log"
    if content is not None:
        bad.write_bytes(content)
    files = {"--rover": logs.rover, "--base": logs.base, flag: bad}
    assert_refused(out, [f"{key}={path}" for key, path in files.items()], 1, "bad.log")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mode=flying", "--mode must be one of kinematic"),
        ("--systems=GX", "--systems"),
        ("--elevation-mask=nan", "--elevation-mask"),
        ("--failure-rate=2", "--failure-rate"),
        ("--baseline-length=1", "moving-base"),
        ("--exclude=G05,X1", "'X1' is no satellite"),
        ("--rover-height=1800", "--rover-height must be in metres"),
        ("--base-height=nan", "--base-height"),
        ("--start=10:00", "like 2024-05-31T12:30:00"),
        ("--end=0001-01-01T00:00+05:00", "outside GPS time"),
        ("--start=2025-06-03 --end=2025-06-02", "after --end"),
        ("--crs=EPSG:4326", "no easting"),
        ("--speed=0", "--speed"),
        ("--date=yesterday", "like 2024-05-31"),
        ("--date=1970-01-01", "outside GPS time"),
        ("--base-ecef=1,2", "three numbers"),
        ("--base-ecef=48,11,500", "--base-llh for degrees"),
        ("--base-llh=148,11,500", "latitude"),
        ("--base-llh=48,11,inf", "three numbers"),
        ("--base-llh=48,11,500 --base-ecef=4e6,1e6,5e6", "only one"),
        ("--web=localhost", "no port"),
        ("--mqtt=http://127.0.0.1", "mqtt://"),
        ("--mqtt=mqtt://127.0.0.1 --name=a/#", "cannot name a rover"),
        ("--geoid=absent.gtx", "absent.gtx"),
        ("--antex=absent.atx", "absent.atx"),
        ("--rover-antenna=TRM57971.00", "--antex"),
        ("--base=ntrip://me:hunter2@caster.invalid/MOUNT", "files, not URLs"),
        ("--out=out.txt", ".pos"),
        ("a.rtkrec", "its own settings"),
    ],
)
def test_a_wrong_setting_is_refused(logs, out, flags, words):
    assert_refused(out, [*logs.flags, *flags.split()], 2, words)


def test_a_date_in_another_week_is_named_as_the_cause(logs):
    result = replay(*logs.flags, "--date=2020-01-01")
    assert (result.exit_code, "check --date" in result.stderr) == (1, True)


def test_both_logs_are_needed(logs, out):
    assert_refused(out, ["--rover", logs.rover], 2, "--base")


def test_an_input_is_never_overwritten(logs, out):
    out.write_bytes(logs.rover.read_bytes())
    result = replay("--rover", out, "--base", logs.base, "--out", out)
    assert (result.exit_code, "one of the inputs" in result.stderr) == (2, True)
    assert out.read_bytes() == logs.rover.read_bytes()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_one_sentence(logs, tmp_path):
    (tmp_path / "full.csv").symlink_to("/dev/full")
    result = replay(*logs.flags, "--out", tmp_path / "full.csv")
    assert result.exit_code == 1
    assert "full.csv: No space left on device" in result.stderr


def test_speed_paces_the_epochs_and_changes_no_solution(logs, out):
    unpaced = solved(out, *logs.flags)
    start_s = time.monotonic()
    assert solved(out, *logs.flags, "--speed=20") == unpaced
    assert time.monotonic() - start_s >= (len(unpaced) - 1) / 20


@pytest.mark.parametrize(("number", "flags"), [(signal.SIGINT, []), (signal.SIGTERM, ["--web=0"])])
async def test_a_signal_leaves_whole_files_and_a_summary(logs, tmp_path, number, flags):
    path = tmp_path / "out.geojson"
    with running_replay(*logs.flags, "--speed=0.001", "--out", path, *flags) as process:
        await until(lambda: path.exists() and path.stat().st_size, timeout_s=300)
        process.send_signal(number)
        summary, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (0, False)
    assert "Stopped before the end.\n1 epoch over" in summary
    assert len(json.loads(path.read_text())["features"]) == 1


def test_a_terminal_gets_a_progress_bar_and_keeps_the_dashboard_until_ctrl_c(logs):
    screen, terminal = pty.openpty()
    options = {"stderr": terminal, "env": {**os.environ, "TERM": "xterm"}}
    with running_replay(*logs.flags, "--speed=30", "--web=0", **options) as process:
        os.close(terminal)
        shown = b""
        while not (staying := re.search(rb"stays at (\S+) ", shown)):
            shown += os.read(screen, 4096)
        assert b"% fixed" in shown
        assert process.stdout.readline().startswith("20 epochs")
        with urlopen(f"{staying[1].decode()}healthz?require=fixed") as response:
            assert json.load(response)["ok"]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    os.close(screen)


def test_a_plain_replay_loads_no_network_or_terminal_library(logs, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "rtk", "replay", *logs.flags]
    result = subprocess.run([*command, "--out", tmp_path / "a.pos"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "numpy" in loaded) == (0, True)
    assert not loaded & {"aiohttp", "aiomqtt", "asyncio", "matplotlib", "pydantic", "rich"}


def test_nothing_is_kept_for_each_epoch(tmp_path, monkeypatch, request):
    request.addfinalizer(gc.unfreeze)
    logs = write_logs(tmp_path, duration_s=2100, systems="G")
    blocks, record = array("q"), Player.record

    def counting(player, step):
        record(player, step)
        if len(blocks) == 1299:
            gc.freeze()  # so that a full collection is quick
        gc.collect(2 if len(blocks) >= 1299 else 0)  # only a full one empties Python's free lists
        sys._clear_type_cache()  # it holds up to 4096 of the names that numba looks up
        blocks.append(sys.getallocatedblocks())

    monkeypatch.setattr(Player, "record", counting)
    outputs = [f"--out={tmp_path / 'out'}{extension}" for extension in LAYOUTS]
    assert replay(*logs.flags, *outputs).exit_code == 0
    # The base's history is full by then, and what is read ahead comes and goes.
    # One object kept for each epoch would add 500.
    assert min(blocks[1800:2000]) - min(blocks[1300:1500]) < 250


@pytest.mark.parametrize("form", ["--rover {0}/1.part {0}/2.part", "--rover={0}/*.part"])
def test_a_glob_gives_all_its_files(logs, out, tmp_path, form):
    steps = [step.rover.rtcm for step in simulate(Scenario(duration_s=20, systems="GEC"))]
    (tmp_path / "1.part").write_bytes(b"".join(steps[:10]))
    (tmp_path / "2.part").write_bytes(b"".join(steps[10:]))
    assert len(solved(out, *form.format(tmp_path).split(), "--base", logs.base)) == 20


def test_the_same_log_on_both_sides_is_warned_of(logs, out, tmp_path, caplog):
    solved(out, *logs.flags)
    assert "same log" not in caplog.text
    (tmp_path / "copy").write_bytes(logs.base.read_bytes())
    solved(out, "--rover", tmp_path / "copy", "--base", logs.base)
    assert "--rover and --base are the same log" in caplog.text


def test_static_mode_on_a_moving_log_is_warned_of_once(logs, out, tmp_path, caplog):
    solved(out, *write_logs(tmp_path, track="static").flags, "--mode=static")
    solved(out, *logs.flags)
    assert "the antenna moves" not in caplog.text
    solved(out, *logs.flags, "--mode=static")
    assert caplog.text.count("the mode is static, but the antenna moves at 2025-06-02 10:00:0") == 1


STORED = Path(__file__).parents[1] / "daemon/stored-0.1.0/recording"


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [
        ("--start=2025-06-02T10:00:05 --end=2025-06-02T10:00:08", [5, 6, 7, 8]),
        ("--start=2025-06-02T09:59:59Z", [17, 18, 19]),
        ("--end=2025-06-02T11:59:43.999+02:00", [0, 1]),
    ],
)
def test_start_and_end_are_included_and_in_gps_time_unless_they_have_a_zone(
    logs, out, flags, seconds
):
    for source in (logs.flags, [STORED]):
        assert [m["gps_tow_s"] - 122_400 for m in solved(out, *source, *flags.split())] == seconds


def test_a_span_without_epochs_is_refused(logs, out):
    assert_refused(out, [*logs.flags, "--start=2025-06-03"], 1, "no epoch from", "10:00:19")
    assert_refused(out, [*logs.flags, "--end=2025-06-01"], 1, "no epoch from", "starts at")
    assert_refused(out, [STORED, "--end=2025-06-01"], 1, "no epoch from")


def test_excluded_satellites_are_not_used(logs, tmp_path):
    def in_use(*flags):
        assert replay(*logs.flags, *flags, "--out", tmp_path / "a.nmea").exit_code == 0
        lines = (tmp_path / "a.nmea").read_text().splitlines()
        of_gps = [line.split(",") for line in lines if re.match(r".GNGSA.*,1\*", line)]
        return {number for fields in of_gps for number in fields[3:15] if number}

    first, second, *others = sorted(in_use())
    assert in_use(f"--exclude=g{first}, E36", f"--exclude=G{second}") == set(others)


def test_heights_move_the_point_and_a_projection_is_added(logs, out, tmp_path):
    flags = "--rover-height=1.8", "--base-height=0.5", "--base-llh=48,11,499.5", "--crs=EPSG:32632"
    last = solved(out, *logs.flags, *flags, "--out", tmp_path / "a.csv")[-1]
    POSITION.validate(last)
    lat_deg, lon_deg, height_m = pymap3d.ecef2geodetic(*logs.truths[-1].ecef_m)
    assert last["height_m"] == pytest.approx(height_m - 1.8, abs=0.04)
    true_m = pyproj.Proj(proj="utm", zone=32, ellps="WGS84")(lon_deg, lat_deg)
    assert (last["easting_m"], last["northing_m"]) == pytest.approx(true_m, abs=0.03)
    row = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))[-1]
    assert list(row)[-6:] == [
        "name",
        "protection_h_m",
        "protection_v_m",
        "easting_m",
        "northing_m",
        "crs",
    ]
    assert (float(row["easting_m"]), row["crs"]) == (last["easting_m"], "EPSG:32632")


def test_options_replace_the_settings_of_a_recording(out, tmp_path):
    plain = solved(out, STORED)[-1]
    pos = tmp_path / "a.pos"
    changed = solved(out, STORED, "--rover-height=2", "--elevation-mask=25", "--out", pos)[-1]
    assert changed["height_m"] == pytest.approx(plain["height_m"] - 2, abs=0.1)
    assert changed["satellites"] < plain["satellites"]
    assert {"elevation_mask_deg = 25", "max_age_s = 5"} <= set(
        re.findall(": (.*)", pos.read_text())
    )
    out.write_text(EARLIER)
    assert_refused(out, [STORED, "--max-age=-1"], 2, "--max-age must be")


def test_the_pos_header_names_inputs_changed_settings_and_the_frame(logs, tmp_path):
    flags = "--frame=ETRS89", "--mode=kinematic", "--exclude=G05,E11", "--rover-height=1.8"
    replay(*logs.flags, *flags, "--out", tmp_path / "a.pos")
    assert (tmp_path / "a.pos").read_text().splitlines()[1:6] == [
        f"% rover     : {logs.rover}",
        f"% base      : {logs.base}",
        "% setting   : exclude = G05,E11",
        "% setting   : rover_height_m = 1.8",
        "% frame     : ETRS89",
    ]


@pytest.fixture(scope="module")
def rinex(logs, program, tmp_path_factory):
    """The same logs, with antenna heights of 1.8 and 0.5 m in their headers."""
    folder = tmp_path_factory.mktemp("rinex")
    marker = "{}/{}/{}".format(*pymap3d.geodetic2ecef(48, 11, 499.5))
    for log, height_m in ((logs.rover, 1.8), (logs.base, 0.5)):
        header = "-hp", marker, "-hd", f"{height_m}/0/0", "-tr", "2025/06/02", "10:00:00"
        command = [program("convbin"), "-r", "rtcm3", "-os", *header, "-o", folder / log.stem, log]
        subprocess.run(command, check=True, capture_output=True)
    return ["--rover", folder / "rover", "--base", folder / "base", "--nav", logs.base]


@pytest.mark.parametrize(
    ("flags", "notes"),
    [
        ("", ["add --rover-height 1.8 to get the marker", "comes from its RINEX header"]),
        ("--rover-height=1.8 --base-llh=48,11,499.5", ["add --base-height 0.5 if"]),
        ("--rover-height=2 --base-height=0.5", ["not the 1.8 m", "metres off", "on top of"]),
        ("--rover-height=1.8 --base-height=0.5 --base-llh=48,11,499.5", []),
    ],
)
def test_what_a_rinex_header_says_of_heights_is_not_passed_over(rinex, out, caplog, flags, notes):
    solved(out, *rinex, *flags.split())
    said = [message for message in caplog.messages if "RINEX header" in message]
    assert all(note in message for note, message in zip(notes, said, strict=True))
