"""What an ideal receiver would measure. This model shares no code with the engine's."""

import math
from typing import NamedTuple

import numpy as np

from rtk.gnss.arrays import Floats
from rtk.gnss.frames import enu_rotation, to_geodetic
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS
from rtk.gnss.time import DAY_NS, SECOND_NS
from rtk.simulation.constellation import EARTH_SPIN, nominal_elements, true_states
from rtk.simulation.scenario import Scenario

# A cubic through four points follows an orbit for this long to a tenth of a millimetre.
_ARC_S = 30.0
_KNOTS_S = np.linspace(0, _ARC_S, 4)
_TO_CUBIC = np.linalg.inv(np.vander(_KNOTS_S, increasing=True))

_SHELL_RATIO = 6371 / (6371 + 350)  # of the Earth's radius to that of the ionosphere


class Sight(NamedTuple):
    """One value for each satellite."""

    sin_elevation: Floats
    range_m: Floats  # with the satellite's clock and the troposphere
    rate_mps: Floats
    ionosphere_m: Floats  # the delay of L1 code


class _Waves:
    """Smooth random functions of time with unit variance, and periods of 10 to 90 minutes."""

    def __init__(self, random: np.random.Generator, count: int) -> None:
        self._radps = math.tau / random.uniform(600, 5400, (count, 4))
        self._phase_rad = random.uniform(0, math.tau, (count, 4))
        self._amplitudes = np.full(4, math.sqrt(2 / 4))

    def at(self, elapsed_s: float) -> Floats:
        return np.asarray(np.sin(self._phase_rad + self._radps * elapsed_s) @ self._amplitudes)


class Sky:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        systems = [signal.system for signal in scenario.tracked_signals()]
        self.elements = nominal_elements(systems, scenario.start_ns)
        self._scenario = scenario
        self._waves = _Waves(random, len(self.elements) + 1)
        self._arc_start_s = math.inf
        self._cubic = np.empty(0)

    def look(
        self, elapsed_s: float, ecef_m: Floats, velocity_mps: Floats, from_base_m: float
    ) -> Sight:
        """The view from an antenna, whose air differs from the base's with the distance."""
        lat_rad, lon_rad, height_m = to_geodetic(ecef_m)
        toward, range_m, rate_mps = self._geometry(elapsed_s, ecef_m, velocity_mps)
        sin_elevation = enu_rotation(lat_rad, lon_rad)[2] @ toward
        ionosphere_m: Floats | float = self._vertical_ionosphere_m(elapsed_s)
        troposphere_m = 2.3 * (1 - 2.2557e-5 * height_m) ** 5.2568 + 0.1 * math.exp(-height_m / 2e3)
        if from_base_m:
            waves_m = self._waves.at(elapsed_s) * (from_base_m * 1e-6)
            ionosphere_m += waves_m[1:] * self._scenario.ionosphere_ppm
            troposphere_m += waves_m[0] * self._scenario.troposphere_ppm
        sin2 = sin_elevation * sin_elevation
        range_m += troposphere_m * 1.001 / np.sqrt(0.002001 + sin2)  # Black and Eisner's mapping
        slant_m = ionosphere_m / np.sqrt(1 - _SHELL_RATIO**2 * (1 - sin2))
        return Sight(sin_elevation, range_m, rate_mps, slant_m)

    def _vertical_ionosphere_m(self, elapsed_s: float) -> float:
        """From 1 m at night to 4 m at two in the afternoon."""
        days = (self._scenario.start_ns % DAY_NS + elapsed_s * SECOND_NS) / DAY_NS
        local_days = days + self._scenario.place.lon_deg / 360
        return 2.5 + 1.5 * math.cos(math.tau * (local_days - 14 / 24))

    def _geometry(
        self, elapsed_s: float, ecef_m: Floats, velocity_mps: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Unit vectors to the satellites, and the ranges and their rates with satellite clocks."""
        state, rate, acceleration = self._motion(elapsed_s)
        # The light time is solved in the inertial frame that matches ECEF at reception.
        carried_mps = EARTH_SPIN @ state[:3]
        inertial_mps = rate[:3] + carried_mps
        half_pull_mps2 = (acceleration[:3] + EARTH_SPIN @ (2 * rate[:3] + carried_mps)) / 2
        line_m = now_m = state[:3] - ecef_m[:, None]
        for _ in range(2):  # each pass gains five digits
            flight_s = np.sqrt((line_m * line_m).sum(0)) / SPEED_OF_LIGHT_MPS
            line_m = now_m - (inertial_mps - half_pull_mps2 * flight_s) * flight_s
        distance_m = np.sqrt((line_m * line_m).sum(0))
        toward = line_m / distance_m
        receding_mps = (toward * (inertial_mps - 2 * half_pull_mps2 * flight_s)).sum(0)
        rate_mps = receding_mps - (velocity_mps + EARTH_SPIN @ ecef_m) @ toward
        rate_mps /= 1 + receding_mps / SPEED_OF_LIGHT_MPS
        return toward, distance_m - (state[3] - rate[3] * flight_s), rate_mps - rate[3]

    def _motion(self, elapsed_s: float) -> Floats:
        """The true states with their first and second derivatives."""
        if not -1 <= elapsed_s - self._arc_start_s <= _ARC_S:
            self._arc_start_s = round(elapsed_s)
            states = true_states(self.elements, self._arc_start_s + _KNOTS_S)
            self._cubic = _TO_CUBIC @ states.reshape(4, -1)
        t = elapsed_s - self._arc_start_s
        weights = np.array([[1, t, t * t, t**3], [0, 1, 2 * t, 3 * t * t], [0, 0, 2, 6 * t]])
        return np.reshape(weights @ self._cubic, (3, 4, -1))
