"""Where a receiver antenna's phase centre lies, relative to its reference point."""

from dataclasses import dataclass

from rtk.gnss.arrays import Floats, Vector


@dataclass(frozen=True, slots=True, eq=False)
class PhaseCentre:
    """One carrier's calibration, averaged over azimuth, as ANTEX gives it."""

    carrier_hz: float
    offset_enu_m: Vector
    zenith_rad: Floats  # ascending
    variation_m: Floats  # added to the range at each of those angles


Antenna = tuple[PhaseCentre, ...]


def antenna_key(name: str) -> str:
    """An IGS antenna name as model and radome with one blank between; no radome means NONE."""
    words = name.upper().split()
    return " ".join([*words, "NONE"] if len(words) == 1 else words)
