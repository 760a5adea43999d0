"""From estimates in ECEF to the figures that a solution and a sky plot show."""

import math

import numpy as np
from scipy.linalg import lapack

from rtk.engine.solution import Attitude, SkySignal
from rtk.gnss.arrays import Floats, Table, Vector
from rtk.gnss.signals import code_name, satellite_name


def as_vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


def one_per_satellite(rows: Table) -> Table:
    """The first row of each satellite, from rows in order of satellite."""
    is_first = np.ones(len(rows), np.bool_)
    is_first[1:] = rows["satellite"][1:] != rows["satellite"][:-1]
    return rows.compress(is_first)


def horizontal_dilution(satellites: Table, horizon: Floats) -> float | None:
    design = np.ones((len(satellites), 4))
    design[:, :3] = satellites["gradient"] @ horizon.T
    _, cofactors, failed = lapack.dposv(design.T @ design, np.eye(4))
    return None if failed else math.sqrt(cofactors[0, 0] + cofactors[1, 1])


def attitude(baseline_enu_m: Vector, covariance_enu: Floats) -> Attitude:
    east_m, north_m, up_m = baseline_enu_m
    heading_rad, level_m = math.atan2(east_m, north_m), math.hypot(east_m, north_m)
    across = np.array([math.cos(heading_rad), -math.sin(heading_rad), 0.0])
    return Attitude(
        heading_deg=math.degrees(heading_rad) % 360,
        pitch_deg=math.degrees(math.atan2(up_m, level_m)),
        length_m=math.hypot(level_m, up_m),
        heading_sigma_deg=math.degrees(
            math.atan2(math.sqrt(across @ covariance_enu @ across), level_m)
        ),
    )


def sky_signals(tracked: Table, modelled: Table, used: Table, fixed: Table) -> list[SkySignal]:
    angles_deg = {
        satellite: (math.degrees(azimuth_rad) % 360, math.degrees(elevation_rad))
        for satellite, elevation_rad, azimuth_rad in modelled[
            ["satellite", "elevation_rad", "azimuth_rad"]
        ].tolist()
    }
    used_signals = set(used[["satellite", "code"]].tolist())
    fixed_signals = set(fixed[["satellite", "code"]].tolist())
    return [
        SkySignal(
            satellite_name(satellite),
            code_name(code),
            *angles_deg.get(satellite, (None, None)),
            cn0_dbhz=cn0_dbhz if math.isfinite(cn0_dbhz) else None,
            used=(satellite, code) in used_signals,
            fixed=(satellite, code) in fixed_signals,
        )
        for satellite, code, cn0_dbhz in tracked[["satellite", "code", "cn0_dbhz"]].tolist()
    ]
