"""Broadcast orbit and clock parameters. All times are GPS time, whatever the system."""

from dataclasses import dataclass

from rtk.gnss.arrays import Vector


@dataclass(frozen=True, slots=True, kw_only=True)
class KeplerEphemeris:
    """GPS, Galileo, BeiDou or QZSS. The short names are those of IS-GPS-200, table 20-III."""

    satellite: int
    message: str  # "LNAV", "INAV", "FNAV", "D1" or "D2"
    issue: int  # IODE, IODnav or AODE
    healthy: bool
    toe_ns: int
    toc_ns: int
    af0_s: float
    af1: float
    af2_per_s: float
    group_delay_s: float  # of the first band: TGD, TGD1, or the BGD that goes with `message`
    sqrt_a_sqrtm: float
    eccentricity: float
    m0_rad: float
    delta_n_radps: float
    omega0_rad: float
    omega_dot_radps: float
    i0_rad: float
    idot_radps: float
    perigee_rad: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float


@dataclass(frozen=True, slots=True, kw_only=True)
class GlonassEphemeris:
    """A state vector in PZ-90 at `toe_ns`, which the GLONASS ICD calls t_b."""

    satellite: int
    channel: int  # -7 to 6
    healthy: bool
    toe_ns: int
    clock_bias_s: float  # minus tau_n, as in RINEX
    clock_drift: float  # gamma_n
    position_m: Vector
    velocity_mps: Vector
    acceleration_mps2: Vector  # from the Sun and the Moon


Ephemeris = KeplerEphemeris | GlonassEphemeris
