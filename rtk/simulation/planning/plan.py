"""What to predict."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from rtk.gnss.arrays import Floats, Mask
from rtk.gnss.signals import SYSTEM_LETTERS
from rtk.simulation.bands import Signal, choose_signals
from rtk.simulation.scenario import Place, require_within

Model = Literal["geometry-based", "geometry-free"]
Mode = Literal["kinematic", "static"]

_LONGEST_SESSION_S = 4 * 3600


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    place: Place
    day: date  # in UTC
    systems: str = SYSTEM_LETTERS
    bands: int = 2
    signals: tuple[str, ...] = ()  # replaces `systems` and `bands`
    baseline_m: float = 500.0
    epochs: int = 1
    interval_s: float = 30.0
    model: Model = "geometry-based"
    mode: Mode = "kinematic"
    elevation_mask_deg: float = 10.0
    # Standard deviations at the zenith: of one measurement, then between the receivers in mm a km.
    code_sigma_m: float = 0.3
    phase_sigma_m: float = 0.003
    ionosphere_ppm: float = 1.0
    troposphere_ppm: float = 0.3

    def __post_init__(self) -> None:
        for name, choices in (("model", Model), ("mode", Mode)):
            if getattr(self, name) not in get_args(choices):
                raise ValueError(f"the {name} must be {' or '.join(get_args(choices))}")
        require_within("the baseline in metres", self.baseline_m, 0, 500_000)
        require_within("the number of epochs", self.epochs, 1, 1_000_000)
        require_within("the interval in seconds", self.interval_s, 0.01, 3600)
        if (self.epochs - 1) * self.interval_s > _LONGEST_SESSION_S:
            raise ValueError("the epochs span over 4 hours; take fewer, or a shorter interval")
        require_within("the elevation mask in degrees", self.elevation_mask_deg, 0, 89)
        require_within("the code sigma in metres", self.code_sigma_m, 0.01, 10)
        require_within("the phase sigma in metres", self.phase_sigma_m, 0.0005, 0.1)
        require_within("the ionosphere in ppm", self.ionosphere_ppm, 0, 100)
        require_within("the troposphere in ppm", self.troposphere_ppm, 0, 100)
        self.tracked_signals()

    def is_in_view(self, toward_enu: Floats) -> Mask:
        return toward_enu[:, 2] > math.sin(math.radians(self.elevation_mask_deg))

    def tracked_signals(self) -> list[Signal]:
        return choose_signals(self.systems, self.bands, self.signals)
