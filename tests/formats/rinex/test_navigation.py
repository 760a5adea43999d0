import pytest

from rtk.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from rtk.gnss.signals import parse_satellite
from rtk.gnss.time import SECOND_NS
from tests.formats.rinex import writing as w


def one(record, **options):
    (ephemeris,), warnings = w.read(w.navigation_file(record, **options))
    assert warnings == []
    return ephemeris


def test_every_kepler_term_is_in_its_place():
    assert one(w.kepler()) == KeplerEphemeris(
        satellite=5, message="LNAV", issue=44, healthy=True, toe_ns=w.START_NS, toc_ns=w.START_NS,
        af0_s=1e-4, af1=2e-12, af2_per_s=3e-18, group_delay_s=2.1e-9, sqrt_a_sqrtm=5153.5,
        eccentricity=0.009, m0_rad=0.7, delta_n_radps=6e-9, omega0_rad=1.3,
        omega_dot_radps=-1.8e-9, i0_rad=0.96, idot_radps=1.9e-10, perigee_rad=-1.7,
        cuc_rad=8e-7, cus_rad=1e-6, crc_m=160.0, crs_m=5.5, cic_rad=1.2e-8, cis_rad=1.4e-8,
    )  # fmt: skip


def test_glonass_is_in_metres_and_gps_time_in_both_layouts():
    expected = GlonassEphemeris(
        satellite=parse_satellite("R07"), channel=-4, healthy=True,
        toe_ns=w.START_NS + (900 + 18) * SECOND_NS, clock_bias_s=1e-5, clock_drift=2e-12,
        position_m=(10e6, -12e6, 20e6), velocity_mps=(1500, 2500, -500),
        acceleration_mps2=pytest.approx((1e-6, 2e-6, 3e-6)),
    )  # fmt: skip
    for terms in (w.GLONASS_TERMS, [*w.GLONASS_TERMS, 1, 2, 3, 4]):
        assert one(w.orbit_record("R07 2024 03 05 12 15 00", terms)) == expected
    old = w.orbit_record(" 7 24  3  5 12 15  0.0", w.GLONASS_TERMS, indent=3)
    assert w.read(w.header(version=2.11, kind="G: GLONASS NAV DATA") + old) == ([expected], [])


@pytest.mark.parametrize("letter", "DEde")
def test_exponent_letters(letter):
    text = w.kepler().replace("E+", letter + "+").replace("E-", letter + "-")
    assert one(text) == one(w.kepler())


@pytest.mark.parametrize("week", [2304, 2305, 257])
def test_toe_across_the_week_boundary_whichever_week_is_written(week):
    ephemeris = one(w.kepler(when="2024 03 09 23 59 44", toe=0, week=week))
    assert ephemeris.toe_ns == ephemeris.toc_ns + 16 * SECOND_NS


@pytest.mark.parametrize(
    ("name", "inclination_rad", "message"),
    [("C01", 0.96, "D1"), ("C59", 0.96, "D1"), ("C30", 0.08, "D2"), ("C63", 0.08, "D2")],
)
def test_beidou_is_14_s_behind_and_geostationary_by_its_orbit(name, inclination_rad, message):
    ephemeris = one(w.kepler(name, i0=inclination_rad, week=948))
    assert ephemeris.toe_ns == ephemeris.toc_ns == w.START_NS + 14 * SECOND_NS
    assert ephemeris.message == message


@pytest.mark.parametrize(
    ("sources", "message", "delay_s"),
    [(517, "INAV", 2.2e-9), (258, "FNAV", 2.1e-9), (263, "FNAV", 2.1e-9), (1, "INAV", 2.2e-9)],
)
def test_galileo_group_delay_goes_with_the_clock(sources, message, delay_s):
    ephemeris = one(w.kepler("E11", sources=sources))
    assert (ephemeris.message, ephemeris.group_delay_s) == (message, delay_s)


@pytest.mark.parametrize(
    ("name", "health", "healthy"),
    [
        ("G05", 1, False),
        ("E05", 48, False),
        ("C05", 1, False),
        ("J02", 1, True),
        ("J02", 63, False),
    ],
)
def test_health(name, health, healthy):
    assert one(w.kepler(name, health=health)).healthy is healthy


def test_version_4_passes_over_the_records_that_are_not_used():
    text = (
        "> STO G01 LNAV\n    2024 03 05 12 00 00 GPUT\n"
        + ("> EPH G05 CNAV\n" + w.kepler(issue=1))
        + ("> EPH G05 LNAV\n" + w.kepler())
        + ("> EPH S23 SBAS\n" + w.orbit_record("S23 2024 03 05 12 00 00", w.GLONASS_TERMS))
    )
    assert one(text, version=4.0).issue == 44


@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: lines[:3] + lines[4:],
        lambda lines: lines[:4] + lines[3:],
        lambda lines: lines[:5],
        lambda lines: [*lines[:2], lines[2][:50] + "\n", *lines[3:]],
        lambda lines: [*lines[:2], lines[2].replace("E", "#", 1), *lines[3:]],
        lambda lines: [*lines[:3], lines[3][:23] + f"{'nan':>19}" + lines[3][42:], *lines[4:]],
        lambda lines: [lines[0].replace(" 03 ", " 33 "), *lines[1:]],
    ],
)
def test_a_damaged_record_costs_that_record(edit):
    damaged = "".join(edit(w.kepler("G02").splitlines(keepends=True)))
    records, warnings = w.read(w.navigation_file(w.kepler("G01"), damaged, w.kepler("G03")))
    assert [record.satellite for record in records] == [1, 3]
    assert [number for number, _ in warnings] == [11]
