"""Turn the parameters that satellites broadcast into ephemerides, whatever carried them here."""

import math
from collections.abc import Mapping

from rtk.formats.messages import MalformedMessageError, UndatedEphemeris
from rtk.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from rtk.gnss.signals import SYSTEM_STRIDE, System, satellite_id
from rtk.gnss.time import (
    BEIDOU_BEHIND_GPS_NS,
    BEIDOU_FIRST_GPS_WEEK,
    DAY_NS,
    GALILEO_FIRST_GPS_WEEK,
    MOSCOW_AHEAD_OF_UTC_NS,
    SECOND_NS,
    WEEK_NS,
)

_FIRST_WEEKS = {System.GALILEO: GALILEO_FIRST_GPS_WEEK, System.BEIDOU: BEIDOU_FIRST_GPS_WEEK}
_START_OF_1996_NS = 5839 * DAY_NS  # GLONASS counts four-year intervals from there
_LOWEST_ORBIT_M = 2e7

NO_ACCURACY = 255  # Galileo's "no accuracy prediction available", which makes a signal marginal


def lnav_is_healthy(system: System, health: int) -> bool:
    if system is System.QZSS:
        # A satellite sends either L1C/A or L1C/B and marks the other one as bad (IS-QZSS-PNT).
        return health & 0b101110 == 0 and health & 0b010001 != 0b010001
    return health == 0


def kepler_ephemeris(
    system: System, number: int, message: str, healthy: bool, terms: Mapping[str, float]
) -> UndatedEphemeris:
    """`terms` has the ICDs' units: seconds, metres, radians for harmonics, else semicircles."""
    toe_ns, toc_ns = round(terms["toe"]) * SECOND_NS, round(terms["toc"]) * SECOND_NS
    if (
        not 0 < number < SYSTEM_STRIDE
        or terms["sqrt_a"] ** 2 < _LOWEST_ORBIT_M
        or max(toe_ns, toc_ns) >= WEEK_NS
    ):
        raise MalformedMessageError("the ephemeris describes no navigation satellite")
    lag_ns = BEIDOU_BEHIND_GPS_NS if system is System.BEIDOU else 0
    ephemeris = KeplerEphemeris(
        satellite=satellite_id(system, number),
        message=message,
        issue=int(terms["issue"]),
        healthy=healthy,
        toe_ns=toe_ns + lag_ns,
        toc_ns=toc_ns + lag_ns,
        af0_s=terms["af0"],
        af1=terms["af1"],
        af2_per_s=terms["af2"],
        group_delay_s=terms["group_delay"],
        sqrt_a_sqrtm=terms["sqrt_a"],
        eccentricity=terms["e"],
        m0_rad=terms["m0"] * math.pi,
        delta_n_radps=terms["delta_n"] * math.pi,
        omega0_rad=terms["omega0"] * math.pi,
        omega_dot_radps=terms["omega_dot"] * math.pi,
        i0_rad=terms["i0"] * math.pi,
        idot_radps=terms["idot"] * math.pi,
        perigee_rad=terms["perigee"] * math.pi,
        cuc_rad=terms["cuc"],
        cus_rad=terms["cus"],
        crc_m=terms["crc"],
        crs_m=terms["crs"],
        cic_rad=terms["cic"],
        cis_rad=terms["cis"],
    )
    week = int(terms["week"]) + _FIRST_WEEKS.get(system, 0)
    return UndatedEphemeris(ephemeris, week * WEEK_NS, short_week=system not in _FIRST_WEEKS)


def glonass_ephemeris(
    number: int, channel: int, healthy: bool, terms: Mapping[str, float]
) -> UndatedEphemeris:
    """`terms` has the ICD's units: kilometres, seconds, and quarters of an hour for `tb`."""
    position_m, velocity_mps, acceleration_mps2 = (
        (terms[f"{kind}x"] * 1000, terms[f"{kind}y"] * 1000, terms[f"{kind}z"] * 1000)
        for kind in ("", "v", "a")
    )
    if (
        not 0 < number < SYSTEM_STRIDE
        or not -7 <= channel <= 6
        or terms["tb"] > 96
        or math.hypot(*position_m) < _LOWEST_ORBIT_M
    ):
        raise MalformedMessageError("the ephemeris describes no GLONASS satellite")
    ephemeris = GlonassEphemeris(
        satellite=satellite_id(System.GLONASS, number),
        channel=channel,
        healthy=healthy,
        toe_ns=int(terms["tb"]) * 900 * SECOND_NS - MOSCOW_AHEAD_OF_UTC_NS,
        clock_bias_s=-terms["tau"],
        clock_drift=terms["gamma"],
        position_m=position_m,
        velocity_mps=velocity_mps,
        acceleration_mps2=acceleration_mps2,
    )
    interval, day = int(terms.get("n4", 0)), int(terms.get("nt", 0))
    if not (interval and 0 < day <= 1461):
        return UndatedEphemeris(ephemeris, None)
    return UndatedEphemeris(
        ephemeris, _START_OF_1996_NS + ((interval - 1) * 1461 + day - 1) * DAY_NS
    )
