"""Satellite positions and clocks from broadcast parameters, compiled."""

import math
from dataclasses import fields

import numpy as np

from rtk.gnss.arrays import Floats, Integers, Table, Vector
from rtk.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, System, system_of
from rtk.gnss.time import BEIDOU_BEHIND_GPS_NS, SECOND_NS, WEEK_NS
from rtk.kernels import inner_kernel, loop

_NONE, _KEPLER, _BEIDOU_GEO, _STATE_VECTOR = range(4)

# Each ICD has its own gravitational parameter (m³/s²) and Earth rotation rate (rad/s).
_EARTH = {
    System.GPS: (3.986005e14, 7.2921151467e-5),
    System.QZSS: (3.986005e14, 7.2921151467e-5),
    System.GALILEO: (3.986004418e14, 7.2921151467e-5),
    System.BEIDOU: (3.986004418e14, 7.292115e-5),
}
_PZ90_GM, _PZ90_RATE_RADPS = 3.986004418e14, 7.292115e-5
_PZ90_RADIUS_M, _PZ90_J2 = 6_378_136.0, 1.08262575e-3

_GEO_TILT_RAD = math.radians(5.0)
_INTEGRATION_STEP_S = 90.0

# A polynomial through six states follows an orbit for two minutes to within 10 nm, and is thirty
# times as quick. The windows are fixed in time, so that no state depends on what was asked before.
_WINDOW_NS = 120 * SECOND_NS
_NODES = 6
_NODES_S = _WINDOW_NS / SECOND_NS / 2 * (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES))
FIT = np.dtype(
    [
        ("start_ns", np.int64),  # of the window
        ("revision", np.int64),  # of the orbit
        ("differences", np.float64, (_NODES, 4)),  # Newton's, of x, y, z and the clock
    ]
)

_ELEMENTS = [field.name for field in fields(KeplerEphemeris) if field.type is float]
ORBIT = np.dtype(
    [
        ("model", np.int64),
        ("channel", np.int64),
        ("toe_ns", np.int64),
        ("toc_ns", np.int64),
        ("toe_of_week_s", np.float64),
        ("gm", np.float64),
        ("earth_rate_radps", np.float64),
        *((name, np.float64) for name in _ELEMENTS),
        ("state", np.float64, 6),
        ("acceleration_mps2", np.float64, 3),
        # `Orbits` fills in the rest.
        ("sigma_m", np.float64),  # of the position, on each axis across the line of sight
        ("is_precise", np.int64),  # if so, the ephemeris gives only the clock
        ("revision", np.int64),  # changes whenever the satellite's state takes a step
    ]
)


def is_beidou_geo(ephemeris: KeplerEphemeris) -> bool:
    """By the orbit, as PRNs get reassigned: inclined geosynchronous ones have about 55 degrees."""
    return (
        system_of(ephemeris.satellite) == System.BEIDOU
        and ephemeris.sqrt_a_sqrtm > 6000
        and abs(ephemeris.i0_rad) < math.radians(20)
    )


def orbit_row(ephemeris: Ephemeris | None) -> Table:
    """One `ORBIT` row. That of None gives NaN states."""
    row = np.zeros((), ORBIT)
    if isinstance(ephemeris, GlonassEphemeris):
        row["model"], row["channel"] = _STATE_VECTOR, ephemeris.channel
        row["toe_ns"] = row["toc_ns"] = ephemeris.toe_ns
        row["af0_s"], row["af1"] = ephemeris.clock_bias_s, ephemeris.clock_drift
        row["state"] = ephemeris.position_m + ephemeris.velocity_mps
        row["acceleration_mps2"] = ephemeris.acceleration_mps2
    elif ephemeris is not None:
        system = system_of(ephemeris.satellite)
        behind_ns = BEIDOU_BEHIND_GPS_NS if system == System.BEIDOU else 0
        row["model"] = _BEIDOU_GEO if is_beidou_geo(ephemeris) else _KEPLER
        row["toe_ns"], row["toc_ns"] = ephemeris.toe_ns, ephemeris.toc_ns
        row["toe_of_week_s"] = (ephemeris.toe_ns - behind_ns) % WEEK_NS / SECOND_NS
        row["gm"], row["earth_rate_radps"] = _EARTH[system]
        for name in _ELEMENTS:
            row[name] = getattr(ephemeris, name)
    return row


@inner_kernel
def _kepler(orbit: Table, since_toe_s: float) -> tuple[Vector, float]:
    """Position and relativistic clock term (IS-GPS-200, table 20-IV; BDS-SIS-ICD-B1I, 5.2.4.12)."""
    axis_m = orbit["sqrt_a_sqrtm"] * orbit["sqrt_a_sqrtm"]
    eccentricity = orbit["eccentricity"]
    motion_radps = math.sqrt(orbit["gm"] / axis_m) / axis_m + orbit["delta_n_radps"]
    mean_anomaly = orbit["m0_rad"] + motion_radps * since_toe_s
    anomaly = mean_anomaly
    for _ in range(12):
        step = anomaly - eccentricity * math.sin(anomaly) - mean_anomaly
        anomaly -= step / (1 - eccentricity * math.cos(anomaly))
        if abs(step) < 1e-9:  # Newton's method squares the error
            break
    sin_anomaly, cos_anomaly = math.sin(anomaly), math.cos(anomaly)
    latitude = orbit["perigee_rad"] + math.atan2(
        math.sqrt(1 - eccentricity * eccentricity) * sin_anomaly, cos_anomaly - eccentricity
    )

    sin2, cos2 = math.sin(2 * latitude), math.cos(2 * latitude)
    latitude += orbit["cus_rad"] * sin2 + orbit["cuc_rad"] * cos2
    radius_m = axis_m * (1 - eccentricity * cos_anomaly)
    radius_m += orbit["crs_m"] * sin2 + orbit["crc_m"] * cos2
    inclination = orbit["i0_rad"] + orbit["idot_radps"] * since_toe_s
    inclination += orbit["cis_rad"] * sin2 + orbit["cic_rad"] * cos2

    node = orbit["omega0_rad"] + orbit["omega_dot_radps"] * since_toe_s
    node -= orbit["earth_rate_radps"] * orbit["toe_of_week_s"]
    along_m, across_m = radius_m * math.cos(latitude), radius_m * math.sin(latitude)
    flat_m, z = across_m * math.cos(inclination), across_m * math.sin(inclination)
    x = along_m * math.cos(node) - flat_m * math.sin(node)
    y = along_m * math.sin(node) + flat_m * math.cos(node)
    if orbit["model"] == _BEIDOU_GEO:
        sin_tilt, cos_tilt = math.sin(_GEO_TILT_RAD), math.cos(_GEO_TILT_RAD)
        y, z = y * cos_tilt - z * sin_tilt, y * sin_tilt + z * cos_tilt
    turn = orbit["earth_rate_radps"] * since_toe_s
    x, y = x * math.cos(turn) + y * math.sin(turn), y * math.cos(turn) - x * math.sin(turn)

    relativity_s = -2 * math.sqrt(orbit["gm"] * axis_m) * eccentricity * sin_anomaly
    return (x, y, z), relativity_s / (SPEED_OF_LIGHT_MPS * SPEED_OF_LIGHT_MPS)


@inner_kernel
def _integrate(orbit: Table, span_s: float, state: Floats, stages: Floats) -> None:
    """Fourth-order Runge-Kutta in the rotating frame, with J2 (GLONASS ICD 5.1, A.3.1.2)."""
    trial, slope, mean_slope = stages[0], stages[1], stages[2]
    for i in range(6):
        state[i], slope[i] = orbit["state"][i], 0.0
    steps = int(abs(span_s) / _INTEGRATION_STEP_S) + 1
    step_s, rate = span_s / steps, _PZ90_RATE_RADPS
    for _ in range(steps):
        for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            for i in range(6):
                trial[i] = state[i] + reach * step_s * slope[i]
            x, y, z = trial[0], trial[1], trial[2]
            radius2 = x * x + y * y + z * z
            central = _PZ90_GM / (radius2 * math.sqrt(radius2))
            oblate = 1.5 * _PZ90_J2 * central * _PZ90_RADIUS_M * _PZ90_RADIUS_M / radius2
            pull = central + oblate * (1 - 5 * z * z / radius2)
            slope[3] = (rate * rate - pull) * x + 2 * rate * trial[4]
            slope[4] = (rate * rate - pull) * y - 2 * rate * trial[3]
            slope[5] = -(pull + 2 * oblate) * z
            for i in range(3):
                slope[i] = trial[3 + i]
                slope[3 + i] += orbit["acceleration_mps2"][i]
            for i in range(6):
                mean_slope[i] = weight * slope[i] + (mean_slope[i] if reach else 0.0)
        for i in range(6):
            state[i] += step_s * mean_slope[i]


@inner_kernel
def _fit(orbit: Table, start_ns: int, fit: Table, runge_kutta: Floats) -> None:
    """Newton's divided differences of the position and the clock at the window's nodes."""
    fit["start_ns"], fit["revision"], values = start_ns, orbit["revision"], fit["differences"]
    for node in range(_NODES):
        since_toe_s = (start_ns - orbit["toe_ns"]) / SECOND_NS + _NODES_S[node]
        since_toc_s = (start_ns - orbit["toc_ns"]) / SECOND_NS + _NODES_S[node]
        if orbit["model"] == _STATE_VECTOR:
            state, stages = runge_kutta[0], runge_kutta[1:]
            _integrate(orbit, since_toe_s, state, stages)
            position_m, relativity_s = (state[0], state[1], state[2]), 0.0
        else:
            position_m, relativity_s = _kepler(orbit, since_toe_s)
        values[node, 0], values[node, 1], values[node, 2] = position_m
        clock_s = orbit["af0_s"] + (orbit["af1"] + orbit["af2_per_s"] * since_toc_s) * since_toc_s
        values[node, 3] = clock_s + relativity_s
    for order in range(1, _NODES):
        for node in range(_NODES - 1, order - 1, -1):
            span_s = _NODES_S[node] - _NODES_S[node - order]
            for i in range(4):
                values[node, i] = (values[node, i] - values[node - 1, i]) / span_s


@loop
def propagate(
    orbits: Table,
    fits: Table,
    satellites: Integers,
    times_ns: Integers,
    runge_kutta: Floats,
    states: Floats,
) -> None:
    """Fill each row of `states` with position, velocity and clock; NaN where there is no orbit.

    `fits` keeps two windows for each satellite, since one receiver may lag another.
    `runge_kutta` has room for four state vectors: the result, a trial, and two slopes.
    """
    for row in range(len(satellites)):
        orbit, state, window = orbits[satellites[row]], states[row], times_ns[row] // _WINDOW_NS
        if orbit["model"] == _NONE:
            for i in range(7):
                state[i] = math.nan
            continue
        fit, start_ns = fits[satellites[row], window % 2], window * _WINDOW_NS
        if fit["start_ns"] != start_ns or fit["revision"] != orbit["revision"]:
            _fit(orbit, start_ns, fit, runge_kutta)
        since_s = (times_ns[row] - start_ns) / SECOND_NS
        for i in range(4):
            value = slope = 0.0
            for node in range(_NODES - 1, -1, -1):
                slope = slope * (since_s - _NODES_S[node]) + value
                value = value * (since_s - _NODES_S[node]) + fit["differences"][node, i]
            if i < 3:
                state[i], state[3 + i] = value, slope
            else:
                state[6] = value
