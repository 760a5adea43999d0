import gzip

import numpy as np
import pytest

from rtk.engine.solution import Fix
from rtk.outputs.plot.analysis import analyse, error_figures_m
from rtk.outputs.plot.track import PlotError, read_track
from tests.outputs.samples import START_NS, bare_solution, solution, write_solutions


def track(path, solutions):
    return read_track(write_solutions(path, solutions))


@pytest.mark.parametrize("extension", [".pos", ".csv", ".jsonl"])
def test_each_format_reads_back_whatever_its_name_and_despite_a_torn_line(tmp_path, extension):
    solutions = [bare_solution(0.1, (5, 6, 7)), solution(0.2), solution(0.3)]
    written = tmp_path / f"a{extension}"
    track(written, solutions)
    (tmp_path / "packed").write_bytes(gzip.compress(written.read_bytes()[:-120]))
    read = read_track(tmp_path / "packed")
    assert read.time_s - START_NS / 1e9 == pytest.approx([0.1, 0.2], abs=1e-5)
    np.testing.assert_allclose(read.ecef_m, [s.ecef_m for s in solutions[:2]], 0, 2e-4)
    assert read.where(Fix.FIXED).tolist() == [False, True]


def test_errors_against_a_point(tmp_path):
    offsets_m = [(3, 4, 0), (-6, 8, 0), (0, 0, -12)]
    solutions = [solution(second, enu_m) for second, enu_m in enumerate(offsets_m)]
    error_m = analyse(track(tmp_path / "a.pos", solutions), solution().ecef_m).error_enu_m
    np.testing.assert_allclose(error_m, offsets_m, 0, 2e-4)
    expected_m = [(125 / 3) ** 0.5, 9.5, 48**0.5, 10.8, 12]
    assert error_figures_m(error_m) == pytest.approx(expected_m, abs=1e-3)


def test_errors_against_a_track_allow_for_time_tags_that_are_not_round(tmp_path):
    truth = track(tmp_path / "truth.pos", [solution(t, (20 * t, 0, 0)) for t in range(4)])
    times_s = (0.991, 1.5, 2.009, 9)
    driven = track(tmp_path / "a.pos", [solution(t, (20 * t, 0.05, 0)) for t in times_s])
    known, unknown = [0, 0.05, 0], [np.nan] * 3
    error_m = analyse(driven, truth).error_enu_m
    np.testing.assert_allclose(error_m, [known, unknown, known, unknown], 0, 3e-4)


def test_a_reference_of_another_time_is_refused(tmp_path):
    truth = track(tmp_path / "truth.pos", [solution(100)])
    with pytest.raises(PlotError, match="no epoch in common"):
        analyse(track(tmp_path / "a.pos", [solution()]), truth)


def test_only_a_resting_receiver_is_compared_with_its_median(tmp_path):
    resting = [bare_solution(0, (9, 9, 9)), *(solution(t, (t / 100, 0, 0)) for t in (1, 2, 3))]
    error_m = analyse(track(tmp_path / "a.pos", resting), None).error_enu_m
    np.testing.assert_allclose(error_m[:, 0], [8.98, -0.01, 0, 0.01], 0, 2e-4)
    moving = [solution(t, (t, 0, 0)) for t in range(4)]
    assert analyse(track(tmp_path / "b.pos", moving), None).error_enu_m is None


def test_the_origin_of_a_level_loop_lies_on_the_ground(tmp_path):
    corners_m = [(0, 0, 0), (300, 20, 0), (40, 200, 0)]
    loop = track(tmp_path / "a.pos", [solution(t, enu_m) for t, enu_m in enumerate(corners_m)])
    np.testing.assert_allclose(
        analyse(loop, None).enu_m, np.subtract(corners_m, (40, 20, 0)), 0, 0.01
    )
