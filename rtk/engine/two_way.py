"""The engine in two halves, for logs that are solved more than once and in either direction.

Ranges and pairing run once, forward, since lock times and a base's messages only make sense that
way. They leave numbered arcs, which hold in both directions. The later stages use time only for its
spans, so they are given a clock that always rises, and velocities that follow the direction.
"""

import copy
import math
from dataclasses import dataclass, replace

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.engine import Engine
from rtk.engine.integers.baseline import Relative
from rtk.engine.pairing.base import BaseStation
from rtk.engine.pairing.pair import Pair
from rtk.engine.pairing.pairer import Pairing
from rtk.engine.pairing.site import Site
from rtk.engine.ranges.rover import Standalone
from rtk.engine.relative import RelativeSolver
from rtk.engine.report import solutions
from rtk.engine.report.reporter import Reporter
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import SkySignal, Solution, Status
from rtk.gnss.arrays import Table
from rtk.gnss.observations import Epoch

# A base that is modelled at the wrong place bends the baseline by that error over this range.
_SATELLITE_RANGE_M = 2e7
_HARMLESS_BEND_M = 0.005


@dataclass(slots=True, eq=False)
class Paired:
    rover: Standalone
    pairing: Pairing
    stretch: int  # nothing may be carried between epochs that differ in this
    leap_seconds: int | None  # as the rover knew them

    def without_sky(self) -> "Paired":
        """Half the size, without the signals that only a sky plot shows."""
        rover, single = self.rover, self.rover.single
        epoch = replace(rover.epoch, signals=rover.epoch.signals[:0], arcs=rover.epoch.arcs[:0])
        if single:
            full, used = single.residuals, single.is_used
            few = replace(full, epoch=epoch, rows=full.rows[used], sights=full.sights[:0])
            single = replace(single, residuals=few, is_used=used[used])
        return replace(self, rover=replace(rover, epoch=epoch, single=single))


class PairingEngine(Engine):
    """The first half. A rover epoch gives no solution, but may leave one to `take`."""

    def __init__(self, settings: Settings, base: BaseStation) -> None:
        super().__init__(settings, base)
        self._paired: Paired | None = None
        self._stretch = 0
        self._unplaced: dict[int, Site] = {}  # by stretch

    def take(self) -> Paired | None:
        """It shares parts with the engine, so store a copy before the next record goes in."""
        paired, self._paired = self._paired, None
        return paired

    def placed(self, paired: Paired) -> Paired | None:
        """The epoch with a base position that came later, if the base had not moved by then."""
        early, site = paired.pairing, self._unplaced.get(paired.stretch)
        assumed = early.site and early.site.place
        if early.base or not (early.pair and assumed and site and site.base and site.place):
            return None
        share = math.hypot(*early.pair.origin_m.tolist()) / _SATELLITE_RANGE_M
        if share * math.dist(assumed.ecef_m, site.place.ecef_m) > _HARMLESS_BEND_M:
            return None
        pairing = replace(early, shortfall=None, base=site.base, base_place=site.place)
        return replace(paired, pairing=pairing)

    def _solve(self, epoch: Epoch) -> None:
        if due := self._pair(epoch):
            rover, pairing = due
            self._stretch += bool(pairing.pair and pairing.pair.is_first)
            if pairing.pair and pairing.site and not pairing.base:
                self._unplaced[self._stretch] = pairing.site
            self._paired = Paired(rover, pairing, self._stretch, self._reporter.leap_seconds)


class TwoWaySolver:
    """The second half. It takes neighbouring epochs, and may turn round between any two."""

    def __init__(self, settings: Settings, base: BaseStation) -> None:
        self._solver = RelativeSolver(settings)
        self._reporter = Reporter(settings, base)
        self._last: tuple[int, int] | None = None  # the last pair's time and stretch
        self._clock_ns = 0
        self.continues = False  # the latest epoch's best integers are those of the one before

    def solve(self, paired: Paired, *, backward: bool) -> Solution | None:
        pair, relative = paired.pairing.pair, None
        if pair:
            last_ns, stretch = self._last or (0, None)
            self._clock_ns += abs(pair.time_ns - last_ns)
            self._last = pair.time_ns, paired.stretch
            pair = replace(pair, time_ns=self._clock_ns, is_first=stretch != paired.stretch)
            relative = self._solver.solve(_mirrored(pair) if backward else pair)
        self.continues = bool(relative and relative.continues)
        return self._report(paired, relative, backward)

    def report_unproven(self, paired: Paired, *, backward: bool) -> Solution | None:
        """The latest epoch again, as a fix if that lacks only the proof of its integers."""
        relative = self._solver.unproven_fix() if self.continues else None
        return self._report(paired, relative, backward) if relative else None

    def _report(self, paired: Paired, relative: Relative | None, backward: bool) -> Solution | None:
        if backward and relative and relative.velocity_mps is not None:
            relative = replace(relative, velocity_mps=-relative.velocity_mps)
        self._reporter.leap_seconds = paired.leap_seconds
        return self._reporter.report(paired.rover, paired.pairing, relative)

    def fork(self) -> "TwoWaySolver":
        """One that knows all that this one does, and goes its own way."""
        twin = copy.copy(self)
        twin._solver = self._solver.fork()
        return twin

    @property
    def status(self) -> Status:
        return self._reporter.status

    @property
    def shortfall(self) -> Shortfall | None:
        """Why the latest epoch has no fix."""
        return self._reporter.latest.shortfall if self._reporter.latest else Shortfall.NO_POSITION

    def best_integers(self) -> Table:
        return self._solver.best_integers()

    def sky(self) -> list[SkySignal]:
        return solutions.sky(self._reporter.latest) if self._reporter.latest else []


def _mirrored(pair: Pair) -> Pair:
    velocity = pair.velocity and Estimate(-pair.velocity.value, pair.velocity.covariance)
    return replace(pair, velocity=velocity, age_s=pair.due_s, due_s=pair.age_s)
