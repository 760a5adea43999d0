"""The geometry of a thin-shell ionosphere, and its delay on a typical day."""

import math
from typing import TypeVar

import numpy as np

from rtk.gnss.arrays import Floats
from rtk.gnss.time import DAY_NS

_Angle = TypeVar("_Angle", float, Floats)

SHELL_RADIUS_M = 6371e3 + 350e3
_SHELL_RATIO = 6371e3 / SHELL_RADIUS_M  # the Earth's radius over the ionosphere's


def ionosphere_slant_factor(elevation_rad: _Angle) -> _Angle:
    factor: _Angle = 1 / np.sqrt(1 - (_SHELL_RATIO * np.cos(elevation_rad)) ** 2)
    return factor


def typical_zenith_ionosphere_m(lon_rad: float, time_ns: int) -> float:
    """The L1 delay on an average day, in the shape of Klobuchar's model.

    It stands in where no coefficients come, as RTCM carries none.
    """
    local_days = time_ns % DAY_NS / DAY_NS + lon_rad / math.tau
    return 1.5 + 3.0 * max(math.cos(math.tau * (local_days - 14 / 24)), 0.0)
