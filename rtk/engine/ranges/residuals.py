"""Observed less modelled ranges of one receiver, at an assumed position and its own time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rtk.engine.constants.ranges import OWN_SIGMAS
from rtk.engine.ranges.arcs import TrackedEpoch
from rtk.gnss import atmosphere, troposphere
from rtk.gnss.arrays import Floats, Integers, Table, Vector, new_table
from rtk.gnss.frames import EARTH_RATE_RADPS, enu_rotation, is_near_ground, to_geodetic
from rtk.gnss.ionosphere import IonosphereModel
from rtk.gnss.observations import HALF_CYCLE_UNRESOLVED, NOMINAL_CARRIER
from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import (
    BAND_STRIDE,
    CARRIER_HZ,
    CHANNEL_STEP_HZ,
    GROUP_DELAY_FACTOR,
    L1_HZ,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_STRIDE,
)
from rtk.gnss.time import DAY_NS
from rtk.kernels import inner_kernel, loop

# A line of sight: what the model says of one satellite, whatever the signal. NaN without an orbit.
SIGHT = np.dtype(
    [
        ("range_m", np.float64),  # with the troposphere and the satellite's clock
        ("rate_mps", np.float64),
        ("ionosphere_m", np.float64),  # the slant delay on L1
        ("elevation_rad", np.float64),
        ("azimuth_rad", np.float64),
        ("troposphere_factor", np.float64),
        ("ionosphere_factor", np.float64),
        ("gradient", np.float64, 3),
    ]
)

RESIDUAL = np.dtype(
    [
        ("satellite", np.int64),
        ("sight", np.int64),  # the satellite's place among the epoch's
        ("band", np.int64),
        ("code", np.int64),
        ("arc", np.int64),
        ("half_cycle_resolved", np.bool_),
        ("wavelength_m", np.float64),
        ("dispersion", np.float64),  # the ionosphere's delay on this band over that on L1
        ("code_m", np.float64),  # like phase and rate, it still holds the receiver's clock
        ("phase_m", np.float64),
        ("rate_mps", np.float64),
        ("cn0_dbhz", np.float64),  # or its equivalent, by the receiver's own sigmas
        ("elevation_rad", np.float64),
        ("azimuth_rad", np.float64),
        ("troposphere_factor", np.float64),  # slant over zenith wet delay
        ("ionosphere_factor", np.float64),  # slant delay on this band over zenith delay on L1
        ("gradient", np.float64, 3),  # of the modelled range, by the receiver's ECEF position
    ],
    align=True,
)

_niell_mapping = inner_kernel(troposphere.niell_mapping)
ionosphere_slant_factor = inner_kernel(atmosphere.ionosphere_slant_factor)

# The hydrostatic and the wet zenith delay in metres, and the change of their sum with height.
_Air = tuple[float, float, float]


@dataclass(slots=True, eq=False)
class Place:
    """An assumed position, with what the range model needs to know of it."""

    ecef_m: Floats
    geodetic: Vector
    horizon: Floats  # rows east, north and up
    air: _Air
    _mapping: tuple[int, troposphere.NiellCoefficients] | None = None  # with its day

    def mapping(self, time_ns: int) -> troposphere.NiellCoefficients:
        if self._mapping is None or self._mapping[0] != time_ns // DAY_NS:
            lat_rad, _, height_m = self.geodetic
            coefficients = troposphere.niell_coefficients(lat_rad, height_m, time_ns)
            self._mapping = time_ns // DAY_NS, coefficients
        return self._mapping[1]

    @property
    def is_near_ground(self) -> bool:
        return self.air[0] > 0


@dataclass(slots=True, eq=False)
class Residuals:
    epoch: TrackedEpoch
    place: Place
    states: Floats  # for each of the epoch's satellites
    sights: Table  # likewise, `SIGHT` rows
    rows: Table  # `RESIDUAL` rows in order of satellite and code, for satellites with an orbit
    version: int  # of the model; residuals of different versions cannot be compared

    @property
    def time_ns(self) -> int:
        return self.epoch.time_ns

    def without(self, satellites: Integers) -> "Residuals":
        if not len(satellites):
            return self
        is_kept = (self.rows["satellite"][:, None] != satellites).all(axis=1)
        return replace(self, rows=self.rows.compress(is_kept))


def place_at(ecef_m: Floats) -> Place:
    """Far from the ground, as in a first guess, there is no delay, and all the sky is overhead."""
    if not is_near_ground(ecef_m):
        return Place(ecef_m, (0.0, 0.0, 0.0), np.zeros((3, 3)), (0.0, 0.0, 0.0))
    geodetic = lat_rad, lon_rad, height_m = to_geodetic(ecef_m)
    hydrostatic_m, wet_m = troposphere.zenith_delays_m(lat_rad, height_m)
    lapse = sum(troposphere.zenith_delays_m(lat_rad, height_m + 1)) - hydrostatic_m - wet_m
    return Place(ecef_m, geodetic, enu_rotation(lat_rad, lon_rad), (hydrostatic_m, wet_m, lapse))


class RangeModel:
    """The orbits and the ionosphere. All receivers share them, so that their errors cancel."""

    def __init__(self, orbits: Orbits, ionosphere: IonosphereModel) -> None:
        self.orbits, self.ionosphere = orbits, ionosphere
        self.centre: Place | None = None  # the base's place, which chooses the ionosphere's source
        self.told: set[str] = set()  # the satellites and systems that have been named as faulty

    @property
    def ionosphere_rms_m(self) -> float:
        """Of the zenith delay; zero in a first guess, before any source is chosen."""
        return 0.0 if math.isnan(self.ionosphere.rms_m) else self.ionosphere.rms_m

    @property
    def version(self) -> int:
        """Changes whenever a modelled range takes a step."""
        return self.orbits.version + self.ionosphere.version

    def select_ionosphere(self, place: Place, time_ns: int) -> None:
        if place.is_near_ground:
            self.ionosphere.select((self.centre or place).geodetic, time_ns)

    def states(self, epoch: TrackedEpoch) -> Floats:
        """By the ephemerides that are now selected."""
        return self.orbits.selected_states(epoch.satellites, epoch.sent_ns)

    def residuals(self, place: Place, epoch: TrackedEpoch, states: Floats) -> Residuals:
        sights, rows = new_table(len(states), SIGHT), new_table(len(epoch.signals), RESIDUAL)
        time_ns, ionosphere, lon_rad = epoch.time_ns, self.ionosphere, place.geodetic[1]
        zenith_m = ionosphere.uniform_zenith_m(lon_rad, time_ns) if place.is_near_ground else 0.0
        air = place.air, place.mapping(time_ns), zenith_m or 0.0
        _model_ranges(states, place.ecef_m, place.horizon, *air, sights)
        if zenith_m is None:
            sights["ionosphere_m"] = ionosphere.delays_m(
                place.geodetic, time_ns, sights["azimuth_rad"], sights["elevation_rad"]
            )
        table = self.orbits.table
        count = _subtract(epoch.signals, epoch.arcs, epoch.satellites, sights, table, rows)
        return Residuals(epoch, place, states, sights, rows[:count], self.version)

    def refreshed(self, residuals: Residuals) -> Residuals:
        """An earlier epoch's residuals as the model would now give them."""
        if residuals.version == self.version:
            return residuals
        return self.residuals(residuals.place, residuals.epoch, self.states(residuals.epoch))


@loop
def _model_ranges(
    states: Floats,
    position_m: Floats,
    horizon: Floats,
    air: _Air,
    mapping: troposphere.NiellCoefficients,
    zenith_ionosphere_m: float,
    sights: Table,
) -> None:
    hydrostatic_m, wet_m, lapse = air
    for index in range(len(states)):
        state, sight = states[index], sights[index]
        clock_s = state[6]
        # The state is at the satellite's clock reading, which is ahead of true time by `clock_s`.
        x, y = state[0] - state[3] * clock_s, state[1] - state[4] * clock_s
        dx, dy = x - position_m[0], y - position_m[1]
        dz = state[2] - state[5] * clock_s - position_m[2]
        # The Earth turns while the signal travels.
        turn = EARTH_RATE_RADPS * math.sqrt(dx * dx + dy * dy + dz * dz) / SPEED_OF_LIGHT_MPS
        dx, dy = dx + turn * y, dy - turn * x
        range_m = math.sqrt(dx * dx + dy * dy + dz * dz)

        east = horizon[0, 0] * dx + horizon[0, 1] * dy
        north = horizon[1, 0] * dx + horizon[1, 1] * dy + horizon[1, 2] * dz
        up = horizon[2, 0] * dx + horizon[2, 1] * dy + horizon[2, 2] * dz
        sine = up / range_m if hydrostatic_m else 1.0
        elevation_rad = math.atan2(up, math.hypot(east, north)) if hydrostatic_m else math.pi / 2
        hydrostatic_factor, wet_factor = _niell_mapping(sine, mapping)
        sight["elevation_rad"], sight["azimuth_rad"] = elevation_rad, math.atan2(east, north)
        sight["troposphere_factor"] = wet_factor
        sight["ionosphere_factor"] = ionosphere_slant_factor(elevation_rad)
        sight["ionosphere_m"] = zenith_ionosphere_m * sight["ionosphere_factor"]
        troposphere_m = hydrostatic_m * hydrostatic_factor + wet_m * wet_factor
        sight["range_m"] = range_m + troposphere_m - SPEED_OF_LIGHT_MPS * clock_s
        vx, vy = state[3] + turn * state[4], state[4] - turn * state[3]
        sight["rate_mps"] = (dx * vx + dy * vy + dz * state[5]) / range_m
        toward_m = dx, dy, dz
        for i in range(3):
            thinning = lapse * hydrostatic_factor * horizon[2, i]
            sight["gradient"][i] = thinning - toward_m[i] / range_m


@inner_kernel
def _strength_dbhz(signal: Table) -> float:
    own = OWN_SIGMAS
    code, phase = (
        signal["pseudorange_sigma_m"] / own.code_m,
        signal["phase_sigma_cycles"] / own.phase_cycles,
    )
    if math.isfinite(signal["cn0_dbhz"]) or not (code > 0 or phase > 0):
        return float(signal["cn0_dbhz"])
    return own.cn0_dbhz - 20 * math.log10(phase if phase > code or not code > 0 else code)


@loop
def _subtract(
    signals: Table,
    arcs: Integers,
    satellites: Integers,
    sights: Table,
    orbits: Table,
    residuals: Table,
) -> int:
    """Returns how many of `residuals` it has filled."""
    count = index = 0
    for row in range(len(signals)):
        signal = signals[row]
        satellite = signal["satellite"]
        while index < len(satellites) and satellites[index] < satellite:
            index += 1
        if index == len(satellites) or satellites[index] != satellite:
            continue
        system, band = satellite // SYSTEM_STRIDE, signal["code"] // BAND_STRIDE
        sight, orbit, nominal_hz = sights[index], orbits[satellite], CARRIER_HZ[system, band]
        if math.isnan(sight["range_m"] + nominal_hz):
            continue
        carrier_hz = nominal_hz + orbit["channel"] * CHANNEL_STEP_HZ[system, band]
        counted_hz = nominal_hz if signal["flags"] & NOMINAL_CARRIER else carrier_hz
        cycle_m = SPEED_OF_LIGHT_MPS / counted_hz
        dispersion = L1_HZ * L1_HZ / (carrier_hz * carrier_hz)
        ionosphere_m = sight["ionosphere_m"] * dispersion
        delay_m = SPEED_OF_LIGHT_MPS * orbit["group_delay_s"] * GROUP_DELAY_FACTOR[system, band]

        residual = residuals[count]
        residual["satellite"], residual["band"], residual["code"] = satellite, band, signal["code"]
        residual["sight"], residual["arc"] = index, arcs[row]
        residual["half_cycle_resolved"] = not signal["flags"] & HALF_CYCLE_UNRESOLVED
        residual["wavelength_m"] = SPEED_OF_LIGHT_MPS / carrier_hz
        residual["code_m"] = signal["pseudorange_m"] - sight["range_m"] - ionosphere_m - delay_m
        residual["phase_m"] = signal["phase_cycles"] * cycle_m - sight["range_m"] + ionosphere_m
        residual["rate_mps"] = -signal["doppler_hz"] * cycle_m - sight["rate_mps"]
        residual["cn0_dbhz"], residual["dispersion"] = _strength_dbhz(signal), dispersion
        residual["elevation_rad"] = sight["elevation_rad"]
        residual["azimuth_rad"] = sight["azimuth_rad"]
        residual["troposphere_factor"] = sight["troposphere_factor"]
        residual["ionosphere_factor"] = sight["ionosphere_factor"] * dispersion
        for i in range(3):
            residual["gradient"][i] = sight["gradient"][i]
        count += 1
    return count
