"""The engine's reading of the ephemerides against the simulator's own orbits."""

import numpy as np

from rtk.gnss.orbits import Orbits
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, System
from rtk.gnss.time import SECOND_NS
from rtk.simulation.broadcast import Broadcast
from rtk.simulation.constellation import nominal_elements, true_states
from rtk.simulation.scenario import Scenario


def test_ephemerides_follow_the_true_orbits_for_a_week():
    start_ns = Scenario().start_ns
    elements = nominal_elements(list(System), start_ns)
    satellites = elements["satellite"].copy()
    broadcast = Broadcast(elements, start_ns)
    limits_m = np.where(satellites // 64 == System.GLONASS, 1.5, 0.3)
    for elapsed_s in [*range(0, 86_400, 4321), *range(86_400, 7 * 86_400, 54_321)]:
        orbits, time_ns = Orbits(), start_ns + elapsed_s * SECOND_NS
        for row in range(len(elements)):
            orbits.add(broadcast.ephemeris(row, time_ns))
        positions_m, _, clocks_s = orbits.states(satellites, np.full(len(satellites), time_ns))
        true = true_states(elements, np.array([float(elapsed_s)]))[0]
        assert (np.linalg.norm(positions_m - true[:3].T, axis=1) < limits_m).all()
        assert np.abs(clocks_s * SPEED_OF_LIGHT_MPS - true[3]).max() < 0.3
