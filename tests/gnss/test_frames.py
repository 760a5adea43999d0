import math

import numpy as np
import pymap3d
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rtk.gnss.frames import enu_rotation, is_near_ground, to_ecef, to_geodetic

PLACES = st.tuples(
    st.floats(-math.pi / 2, math.pi / 2), st.floats(-math.pi, math.pi), st.floats(-1000, 30_000)
)


@given(PLACES)
@example((math.pi / 2, 0, 0))
@example((-math.pi / 2, 1, 2800))
@example((0, math.pi, 0))
def test_geodetic_coordinates_both_ways_against_pymap3d(place):
    ecef_m = pymap3d.geodetic2ecef(*place, deg=False)
    assert to_ecef(*place) == pytest.approx(ecef_m, abs=1e-6)
    found = to_geodetic(np.array(ecef_m))
    assert math.dist(pymap3d.geodetic2ecef(*found, deg=False), ecef_m) < 1e-5
    assert is_near_ground(ecef_m)


def test_a_point_on_the_axis():
    assert to_geodetic((0.0, 0.0, 6_356_752.3142)) == pytest.approx((math.pi / 2, 0, 0), abs=1e-4)


@given(PLACES)
def test_the_local_frame_against_pymap3d(place):
    vector_m = 3.0, -40.0, 500.0
    expected_m = pymap3d.ecef2enuv(*vector_m, *place[:2], deg=False)
    assert enu_rotation(*place[:2]) @ vector_m == pytest.approx(expected_m, abs=1e-9)


@pytest.mark.parametrize(
    "ecef_m", [(0, 0, 0), (48.1, 11.5, 520), (2.6e7, 0, 0), (math.nan, 0, 6.37e6), (math.inf, 0, 0)]
)
def test_unset_and_mistaken_positions_are_not_near_the_ground(ecef_m):
    assert not is_near_ground(ecef_m)
