"""The outlook for a session that starts at each time of a day."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

import numpy as np

from rtk.ambiguity.bootstrapping import failure_rates, geometric_sigma, subset_size
from rtk.ambiguity.decorrelation import decorrelate
from rtk.gnss.arrays import Floats
from rtk.gnss.frames import enu_rotation, to_ecef
from rtk.gnss.signals import SYSTEM_STRIDE
from rtk.gnss.time import SECOND_NS, from_utc
from rtk.simulation.bands import lay_out
from rtk.simulation.constellation import true_states
from rtk.simulation.planning.almanac import Almanac
from rtk.simulation.planning.plan import Plan
from rtk.simulation.planning.precision import ambiguity_covariance

GOAL = 0.999  # the success rate that counts as reliable
STEP = timedelta(minutes=10)
# The sky changes slowly, so a few instants can stand for all the epochs of a session.
_MOST_INSTANTS = 6


@dataclass(frozen=True, slots=True)
class Outlook:
    """The defaults are those of a sky with too few satellites."""

    start: datetime
    satellites: int
    ambiguities: int = 0
    fixable: int = 0  # decorrelated ambiguities that together reach the goal
    failure_rate: float = 1.0  # of bootstrapping them all; least squares does no worse
    adop_cycles: float | None = None

    @property
    def success_rate(self) -> float:
        return 1 - self.failure_rate


def forecast(plan: Plan, almanac: Almanac) -> list[Outlook]:
    midnight = datetime.combine(plan.day, time(), UTC)
    return [outlook(plan, almanac, midnight + STEP * i) for i in range(timedelta(1) // STEP)]


def outlook(plan: Plan, almanac: Almanac, start: datetime) -> Outlook:
    """Uses the satellites that are in view at the first instant, each until it sets."""
    signals = plan.tracked_signals()
    groups = np.array_split(np.arange(plan.epochs), min(plan.epochs, _MOST_INSTANTS))
    epochs = np.array([group.mean() for group in groups])
    start_s = (from_utc(start) - almanac.time_ns) / SECOND_NS
    directions = _directions(plan, almanac, start_s + epochs * plan.interval_s)
    satellites = almanac.elements["satellite"]
    used = np.isin(satellites // SYSTEM_STRIDE, [signal.system for signal in signals])
    used &= plan.is_in_view(directions[0])
    channels = lay_out(satellites[used], signals, almanac.glonass_channels)
    counts = np.array([len(group) for group in groups], np.float64)
    covariance = ambiguity_covariance(plan, channels, directions[:, used], counts)
    if covariance is None:
        return Outlook(start, int(used.sum()))
    variances = decorrelate(covariance).conditional_variances
    return Outlook(
        start,
        int(used.sum()),
        len(variances),
        subset_size(variances, GOAL),
        float(failure_rates(variances)[-1]),
        geometric_sigma(variances),
    )


def _directions(plan: Plan, almanac: Almanac, elapsed_s: Floats) -> Floats:
    lat_rad, lon_rad = math.radians(plan.place.lat_deg), math.radians(plan.place.lon_deg)
    positions_m = true_states(almanac.elements, elapsed_s)[:, :3].transpose(0, 2, 1)
    lines_m = positions_m - to_ecef(lat_rad, lon_rad, plan.place.height_m)
    enu_m = lines_m @ enu_rotation(lat_rad, lon_rad).T
    directions: Floats = enu_m / np.linalg.norm(enu_m, axis=2, keepdims=True)
    return directions
