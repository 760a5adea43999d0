from dataclasses import replace

import numpy as np

from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import System
from rtk.gnss.time import DAY_NS
from rtk.logs import Log
from rtk.simulation.broadcast import Broadcast
from rtk.simulation.constellation import nominal_elements, true_states
from rtk.simulation.planning.almanac import almanac_from
from rtk.simulation.scenario import Scenario

START_NS = Scenario().start_ns
ELEMENTS = nominal_elements(list(System), START_NS)
EPHEMERIDES = [Broadcast(ELEMENTS, START_NS).ephemeris(i, START_NS) for i in range(len(ELEMENTS))]


def positions_m(elements, elapsed_s=0.0):
    return true_states(elements, np.array([elapsed_s]))[0, :3].T


def test_orbits_are_carried_two_weeks_within_two_degrees():
    almanac = almanac_from(EPHEMERIDES, START_NS + 13 * DAY_NS)
    true_m = positions_m(ELEMENTS, 13 * 86_400.0)
    errors_m = np.linalg.norm(positions_m(almanac.elements) - true_m, axis=1)
    assert np.degrees(errors_m / np.linalg.norm(true_m, axis=1)).max() < 2


def test_sick_and_stale_satellites_are_left_out():
    sick = replace(EPHEMERIDES[0], healthy=False)
    almanac = almanac_from([sick, *EPHEMERIDES[1:3]], START_NS)
    assert almanac.elements["satellite"].tolist() == [2, 3]
    assert not len(almanac_from(EPHEMERIDES, START_NS + 15 * DAY_NS).elements)


def test_real_orbits_an_hour_on(shared):
    """With BeiDou's geostationary satellites, whose node and perigee are ill defined."""
    records = Log(shared / "cases/wettzell/esbc.rnx.gz").navigation()
    ephemerides = [record for record in records if isinstance(record, Ephemeris)]
    time_ns = int(np.median([ephemeris.toe_ns for ephemeris in ephemerides]))
    orbits = Orbits()
    for ephemeris in ephemerides:
        orbits.add(ephemeris, read_ahead=True)
    older = [e for e in ephemerides if time_ns - e.toe_ns >= DAY_NS / 24]
    elements = almanac_from(older, time_ns).elements
    satellites = elements["satellite"].copy()
    expected_m, _, _ = orbits.states(satellites, np.full(len(satellites), time_ns))
    errors_m = np.linalg.norm(positions_m(elements) - expected_m, axis=1)
    known = np.isfinite(errors_m)
    assert known.sum() > 40
    assert (elements["inclination_rad"][known] < 0.1).any()
    assert errors_m[known].max() < 20_000  # 0.05 degrees
