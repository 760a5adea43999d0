import numpy as np
import pytest

from rtk.simulation.tracks import Path


@pytest.mark.parametrize(
    ("track", "speed_mps", "acceleration_mps2"),
    [("static", 0, 0), ("mower", 0.8, 0.8**2 / 0.5), ("drive", 25, 8)],
)
def test_laps_join_smoothly_and_stay_near(track, speed_mps, acceleration_mps2):
    path, step_s = Path(track), 0.05
    positions_m = np.array([path.enu_m(t) for t in np.arange(-1, 300, step_s)])
    speeds, accelerations = (
        np.linalg.norm(np.diff(positions_m, order, axis=0), axis=1) / step_s**order
        for order in (1, 2)
    )
    assert speeds.max() == pytest.approx(speed_mps, rel=0.01)
    assert accelerations.max() == pytest.approx(acceleration_mps2, rel=0.01)
    assert np.linalg.norm(path.enu_m(30 * 86_400)) < 500
