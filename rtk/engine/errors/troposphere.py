"""How much the wet delay may differ between the receivers."""

from rtk.engine.constants import errors as constants
from rtk.gnss.arrays import Floats


def zenith_variance_m2(length_m: float, rise_m: float) -> float:
    """Water vapour is turbulent, so its difference grows only as the root of the distance."""
    atmosphere = constants.ATMOSPHERE
    across_m2 = atmosphere.wet_at_1_km_m**2 * length_m / 1000
    return min(across_m2 + (atmosphere.wet_per_rise * rise_m) ** 2, atmosphere.wet_max_m**2)


def turbulence_m2(length_m: float, slant_factors: Floats) -> Floats:
    """The part of each line of sight that the zenith delay does not explain."""
    atmosphere = constants.ATMOSPHERE
    zenith_m2 = atmosphere.turbulence_at_1_km_m**2 * length_m / 1000
    return min(zenith_m2, atmosphere.turbulence_max_m**2) * slant_factors**2 * slant_factors


def tilt_m2(length_m: float) -> float:
    """On each horizontal axis: the shift by a gradient of the delay, which no residual shows."""
    atmosphere = constants.ATMOSPHERE
    return min(atmosphere.tilt_at_1_km_m**2 * length_m / 1000, atmosphere.tilt_max_m**2)
