"""What the text formats need of a solution. The engine's own type lies outside this package."""

from dataclasses import dataclass
from typing import Protocol

from rtk.gnss.arrays import Vector


@dataclass(frozen=True, init=False, repr=False, eq=False)  # makes the members read-only
class Reported(Protocol):
    time_ns: int
    leap_seconds: int
    fix: str
    lat_deg: float
    lon_deg: float
    height_m: float
    sigma_enu_m: Vector
    covariance_en_eu_nu_m2: Vector
    velocity_enu_mps: Vector | None
    satellites: int
    hdop: float | None
    age_s: float | None
