"""WGS 84 coordinates: Earth-centred (ECEF), geodetic, and local east-north-up (ENU)."""

import math

import numpy as np

from rtk.gnss.arrays import Floats, Vector

EQUATOR_RADIUS_M = 6_378_137.0
EARTH_RATE_RADPS = 7.2921151467e-5
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)
_POLE_RADIUS_M = EQUATOR_RADIUS_M * (1 - _FLATTENING)


def to_ecef(lat_rad: float, lon_rad: float, height_m: float) -> Vector:
    normal_m = EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY2 * math.sin(lat_rad) ** 2)
    ring_m = (normal_m + height_m) * math.cos(lat_rad)
    z_m = (normal_m * (1 - _ECCENTRICITY2) + height_m) * math.sin(lat_rad)
    return ring_m * math.cos(lon_rad), ring_m * math.sin(lon_rad), z_m


def to_geodetic(ecef_m: Vector | Floats) -> Vector:
    """Latitude and longitude in radians and ellipsoidal height, by Bowring's formula.

    Its error is under 0.01 mm up to 30 km above the ground.
    """
    x, y, z = ecef_m.tolist() if isinstance(ecef_m, np.ndarray) else ecef_m
    ring_m = math.hypot(x, y)
    reduced_rad = math.atan2(z * EQUATOR_RADIUS_M, ring_m * _POLE_RADIUS_M)
    lat_rad = math.atan2(
        z + _ECCENTRICITY2 / (1 - _ECCENTRICITY2) * _POLE_RADIUS_M * math.sin(reduced_rad) ** 3,
        ring_m - _ECCENTRICITY2 * EQUATOR_RADIUS_M * math.cos(reduced_rad) ** 3,
    )
    sin_lat = math.sin(lat_rad)
    surface_m = EQUATOR_RADIUS_M * math.sqrt(1 - _ECCENTRICITY2 * sin_lat**2)
    return lat_rad, math.atan2(y, x), ring_m * math.cos(lat_rad) + z * sin_lat - surface_m


def enu_rotation(lat_rad: float, lon_rad: float) -> Floats:
    """The matrix whose rows are east, north and up: `rotation @ ecef_vector` is local."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def is_near_ground(ecef_m: Vector | Floats) -> bool:
    """Whether a receiver can be there. Unset positions are often zeros or garbage."""
    return 6.33e6 < math.hypot(*ecef_m) < 6.48e6
