"""What the relative stages get to see of one epoch."""

from dataclasses import dataclass

from rtk.engine.single import Estimate
from rtk.gnss.arrays import Floats, Table


@dataclass(frozen=True, slots=True, eq=False)
class Pair:
    time_ns: int
    rows: Table  # `DIFFERENCE` rows
    origin_m: Floats  # the baseline that their modelled ranges assume
    up: Floats  # a unit vector, near enough
    age_s: float
    single: Estimate  # the baseline by the rover's single-point position
    velocity: Estimate | None  # the rover's, by Doppler


@dataclass(frozen=True, slots=True, eq=False)
class Phases:
    """The differences that have a carrier phase, with their noise."""

    rows: Table
    noise: Table
    cover_db: float
    code_clocks_m: Floats  # for each row, its group's clock by the code
