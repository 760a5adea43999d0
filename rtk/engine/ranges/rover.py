"""The first stage: what the rover's own measurements say, without the base."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.ranges import CERTAIN_BEYOND_M
from rtk.engine.ranges.antennas import AntennaChoice
from rtk.engine.ranges.arcs import TrackedEpoch, Tracker
from rtk.engine.ranges.residuals import Place, RangeModel
from rtk.engine.ranges.single_point import SinglePoint, SinglePointSolver
from rtk.engine.settings import Settings
from rtk.gnss.observations import Epoch


@dataclass(slots=True, eq=False)
class Standalone:
    """A rover epoch with its single-point solution, if it has one."""

    epoch: TrackedEpoch
    with_orbit: int  # how many of its satellites have one
    single: SinglePoint | None
    velocity: Estimate | None  # by Doppler


class Rover:
    def __init__(self, settings: Settings, model: RangeModel) -> None:
        self.antenna = AntennaChoice(settings.antennas, settings.rover_antenna)
        self._model = model
        self._solver = SinglePointSolver(
            model, math.radians(settings.elevation_mask_deg), CERTAIN_BEYOND_M
        )
        self._tracker = Tracker(settings, "rover")
        self._place: Place | None = None
        self._latest_ns: int | None = None

    def track(self, epoch: Epoch) -> TrackedEpoch | None:
        """None for an epoch that comes a second time."""
        if epoch.time_ns == self._latest_ns:
            return None
        self._latest_ns = epoch.time_ns
        return self._tracker.follow(epoch)

    def locate(self, epoch: TrackedEpoch) -> Standalone:
        self._model.orbits.select(epoch.satellites, epoch.time_ns)
        states = self._model.states(epoch)
        with_orbit = int(np.count_nonzero(np.isfinite(states[:, 0])))
        single = self._solver.solve(epoch, states, self._place)
        if single is None:
            return Standalone(epoch, with_orbit, None, None)
        self._place = single.residuals.place
        return Standalone(epoch, with_orbit, single, self._solver.velocity(single))
