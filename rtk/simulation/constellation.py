"""Nominal constellations, whose true orbits and clocks are smooth for all time.

An orbit is an ellipse with the first-order effects of the Earth's flattening. That is close enough
to the real dynamics that a GLONASS state vector, integrated, stays on it.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from math import pi, radians, tau
from typing import NamedTuple

import numpy as np

from rtk.gnss.arrays import Floats, Table
from rtk.gnss.frames import EARTH_RATE_RADPS, EQUATOR_RADIUS_M
from rtk.gnss.signals import (
    SATELLITE_LIMIT,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_STRIDE,
    System,
    satellite_id,
)
from rtk.gnss.time import SECOND_NS, from_calendar

GRAVITY_M3PS2 = 3.986004418e14
# `EARTH_SPIN @ position` is the velocity that the Earth's rotation gives a point.
EARTH_SPIN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]) * EARTH_RATE_RADPS
_J2 = 1.08262575e-3
_REFERENCE_NS = from_calendar(datetime(2025, 1, 1))

# Opposite satellites of a GLONASS plane share a channel.
GLONASS_CHANNELS = np.zeros(SATELLITE_LIMIT, np.int64)
GLONASS_CHANNELS[satellite_id(System.GLONASS, 1) :][:24] = (
    [1, -4, 5, 6] * 2 + [-2, -7, 0, -1] * 2 + [4, -3, 3, 2] * 2
)

# Number of the first satellite, planes, satellites a plane, radius in km, inclination in degrees,
# and eccentricity.
_WALKERS = {
    System.GPS: (1, 6, 5, 26_560, 55.0, 0.008),
    System.GLONASS: (1, 3, 8, 25_508, 64.8, 0.0),
    System.GALILEO: (1, 3, 8, 29_600, 56.0, 0.0003),
    System.BEIDOU: (19, 3, 8, 27_906, 55.0, 0.0005),
}
# Three geosynchronous satellites on one ground track: number of the first, central longitude and
# inclination in degrees, and eccentricity.
_FIGURES_OF_EIGHT = {System.BEIDOU: (6, 118.0, 55.0, 0.002), System.QZSS: (2, 139.0, 41.0, 0.075)}
_GEOSYNCHRONOUS_M = 42_164_200.0


class Slot(NamedTuple):
    """A satellite's orbit and its place on it at `time_ns`."""

    satellite: int
    axis_m: float
    eccentricity: float
    inclination_rad: float
    perigee_rad: float
    anomaly_rad: float  # the mean one
    node_rad: float  # from Greenwich, so it turns with the Earth
    time_ns: int = _REFERENCE_NS


_SLOT_FIELDS = Slot._fields[1:-1]
_MOTION_FIELDS = "anomaly_radps", "node_radps", "cus_rad", "crc_m"
_CLOCK_FIELDS = "clock_s", "clock_drift", "group_delay_s"
_ELEMENTS = np.dtype(
    [("satellite", np.int64)]
    + [(name, np.float64) for name in (*_SLOT_FIELDS, *_MOTION_FIELDS, *_CLOCK_FIELDS)]
)


def elements_at(slots: Sequence[Slot], time_ns: int) -> Table:
    """A row for each slot, with the angles of that time and a perfect clock."""
    elements = np.zeros(len(slots), _ELEMENTS)
    for name in ("satellite", *_SLOT_FIELDS):
        elements[name] = [getattr(slot, name) for slot in slots]
    _add_flattening(elements)
    elapsed_s = np.array([(time_ns - slot.time_ns) / SECOND_NS for slot in slots])
    for angle in ("anomaly", "node"):
        elements[f"{angle}_rad"] += elements[f"{angle}_radps"] * elapsed_s
        elements[f"{angle}_rad"] %= tau
    return elements


def nominal_elements(systems: Collection[System], time_ns: int) -> Table:
    elements = elements_at(sorted(s for system in set(systems) for s in _slots(system)), time_ns)
    # Any values of a realistic size will do, so long as they differ between satellites.
    satellite = elements["satellite"]
    elements["clock_s"] = 4e-4 * np.sin(satellite * 1.7)
    elements["clock_drift"] = 8e-12 * np.sin(satellite * 2.9)
    has_delay = satellite // SYSTEM_STRIDE != System.GLONASS
    elements["group_delay_s"] = 6e-9 * np.sin(satellite * 4.3) * has_delay
    return elements


def _slots(system: System) -> Iterator[Slot]:
    if system in _WALKERS:
        first, planes, size, radius_km, inclination_deg, eccentricity = _WALKERS[system]
        for index in range(planes * size):
            plane, slot = divmod(index, size)
            latitude_rad = tau * (slot + plane / planes) / size + system
            perigee_rad = index * 2.4 % tau
            shape = radius_km * 1e3, eccentricity, radians(inclination_deg), perigee_rad
            angles = latitude_rad - perigee_rad, tau * plane / planes + 0.7 * system
            yield Slot(satellite_id(system, first + index), *shape, *angles)
    if system in _FIGURES_OF_EIGHT:
        first, longitude_deg, inclination_deg, eccentricity = _FIGURES_OF_EIGHT[system]
        shape = _GEOSYNCHRONOUS_M, eccentricity, radians(inclination_deg), -pi / 2
        for index in range(3):
            anomaly_rad = tau * index / 3
            angles = anomaly_rad, radians(longitude_deg) + pi / 2 - anomaly_rad
            yield Slot(satellite_id(system, first + index), *shape, *angles)


def _add_flattening(elements: Table) -> None:
    """The rates and twice-an-orbit terms that solve the J2 problem near a circle."""
    axis_m, cos_i = elements["axis_m"], np.cos(elements["inclination_rad"])
    sin2_i = 1 - cos_i**2
    strength = _J2 * (EQUATOR_RADIUS_M / axis_m) ** 2
    motion_radps = np.sqrt(GRAVITY_M3PS2 / axis_m**3 * (1 + 1.5 * strength * (1 - 1.5 * sin2_i)))
    precession_radps = -1.5 * strength * motion_radps * cos_i
    elements["node_radps"] = precession_radps - EARTH_RATE_RADPS
    elements["anomaly_radps"] = np.where(
        axis_m == _GEOSYNCHRONOUS_M,
        -elements["node_radps"],  # held on their ground track
        motion_radps - precession_radps * cos_i,
    )
    elements["cus_rad"] = strength * sin2_i / 8
    elements["crc_m"] = strength * sin2_i * axis_m / 4


def true_states(elements: Table, elapsed_s: Floats) -> Floats:
    """ECEF x, y, z and the clock offset, all in metres, indexed by time, component, satellite."""
    elapsed_s = elapsed_s[:, None]
    axis_m, eccentricity = elements["axis_m"], elements["eccentricity"]
    eccentric_rad = mean_rad = elements["anomaly_rad"] + elements["anomaly_radps"] * elapsed_s
    for _ in range(3):
        residual_rad = eccentric_rad - eccentricity * np.sin(eccentric_rad) - mean_rad
        eccentric_rad = eccentric_rad - residual_rad / (1 - eccentricity * np.cos(eccentric_rad))
    sin_e, cos_e = np.sin(eccentric_rad), np.cos(eccentric_rad)
    true_rad = np.arctan2(np.sqrt(1 - eccentricity**2) * sin_e, cos_e - eccentricity)
    latitude_rad = true_rad + elements["perigee_rad"]
    radius_m = axis_m * (1 - eccentricity * cos_e) + elements["crc_m"] * np.cos(2 * latitude_rad)
    latitude_rad += elements["cus_rad"] * np.sin(2 * latitude_rad)
    along_m, across_m = radius_m * np.cos(latitude_rad), radius_m * np.sin(latitude_rad)
    node_rad = elements["node_rad"] + elements["node_radps"] * elapsed_s
    equator = (along_m + 1j * across_m * np.cos(elements["inclination_rad"])) * np.exp(
        1j * node_rad
    )
    relativity_m = -2 * np.sqrt(GRAVITY_M3PS2 * axis_m) * eccentricity * sin_e / SPEED_OF_LIGHT_MPS
    clock_m = (elements["clock_s"] + elements["clock_drift"] * elapsed_s) * SPEED_OF_LIGHT_MPS
    z_m = across_m * np.sin(elements["inclination_rad"])
    return np.stack([equator.real, equator.imag, z_m, clock_m + relativity_m], axis=1)
