"""Rough orbits, for days on end, from ephemerides that hold for hours."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import System
from rtk.gnss.time import DAY_NS
from rtk.simulation.constellation import (
    EARTH_SPIN,
    GLONASS_CHANNELS,
    GRAVITY_M3PS2,
    Slot,
    elements_at,
    nominal_elements,
)

# An orbit from one state vector drifts by about a tenth of a degree a day.
REACH_DAYS = 14


@dataclass(frozen=True, slots=True, eq=False)
class Almanac:
    time_ns: int
    elements: Table
    glonass_channels: Integers


def nominal_almanac(time_ns: int) -> Almanac:
    return Almanac(time_ns, nominal_elements(list(System), time_ns), GLONASS_CHANNELS)


def almanac_from(ephemerides: Iterable[Ephemeris], time_ns: int) -> Almanac:
    """The satellites whose ephemeris nearest to that time is healthy and within reach."""
    by_nearness = sorted(ephemerides, key=lambda e: abs(e.toe_ns - time_ns), reverse=True)
    nearest = {ephemeris.satellite: ephemeris for ephemeris in by_nearness}
    orbits, slots = Orbits(), []
    for satellite, ephemeris in sorted(nearest.items()):
        orbits.add(ephemeris)
        (ecef_m,), (velocity_mps,), _ = orbits.states(
            np.array([satellite]), np.array([ephemeris.toe_ns])
        )
        if np.isfinite(ecef_m).all() and abs(ephemeris.toe_ns - time_ns) <= REACH_DAYS * DAY_NS:
            inertial_mps = velocity_mps + EARTH_SPIN @ ecef_m
            slots.append(_osculating(satellite, ephemeris.toe_ns, ecef_m, inertial_mps))
    bound = [slot for slot in slots if slot]
    return Almanac(time_ns, elements_at(bound, time_ns), orbits.glonass_channels)


def _osculating(
    satellite: int, time_ns: int, position_m: Floats, velocity_mps: Floats
) -> Slot | None:
    """The ellipse through a state, in a form that holds for circles and on the equator too."""
    radius_m = float(np.linalg.norm(position_m))
    inverse_axis = 2 / radius_m - float(velocity_mps @ velocity_mps) / GRAVITY_M3PS2
    if not 0.5 < radius_m * inverse_axis < 1.5:  # a damaged record
        return None
    pole = np.cross(position_m, velocity_mps)
    inclination_rad = math.atan2(math.hypot(pole[0], pole[1]), pole[2])
    node_rad = math.atan2(pole[0], -pole[1])
    node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
    latitude_rad = math.atan2(
        position_m @ np.cross(pole, node), position_m @ node * np.linalg.norm(pole)
    )
    e_cos = 1 - radius_m * inverse_axis
    e_sin = float(position_m @ velocity_mps) * math.sqrt(inverse_axis / GRAVITY_M3PS2)
    eccentricity = math.hypot(e_cos, e_sin)
    true_rad = math.atan2(math.sqrt(1 - eccentricity**2) * e_sin, e_cos - eccentricity**2)
    shape = 1 / inverse_axis, eccentricity, inclination_rad, latitude_rad - true_rad
    return Slot(satellite, *shape, math.atan2(e_sin, e_cos) - e_sin, node_rad, time_ns)
