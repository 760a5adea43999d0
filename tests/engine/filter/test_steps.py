"""The filter's sparse steps against the textbook's dense ones."""

import copy
from dataclasses import astuple

import numpy as np
import pytest

from rtk.engine.algebra import kalman
from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.filter import DYNAMICS
from rtk.engine.errors.model import ErrorModel
from rtk.engine.filter import states
from rtk.engine.filter.collapse import project_collapsed
from rtk.engine.filter.equations import equations, project
from rtk.engine.filter.phase_update import start_ambiguities, update_with_phases
from tests.engine import rig


@pytest.fixture
def epochs():
    """Two weighted pairs, far enough from the base for ionosphere states; one signal slips."""
    first, second = rig.pairs(rig.simulated(duration_s=3, baseline_m=5000, systems="G"))[-2:]
    second.rows["arc"][3] += 1
    model = ErrorModel()
    return model.weigh(first), model.weigh(second)


def random_state(size, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(0, 0.1, (size, size))
    return Estimate(rng.normal(size=size), root @ root.T)


def dense(observations, size):
    design = np.zeros((len(observations), size))
    for row, one in zip(design, observations, strict=True):
        np.add.at(row, one["columns"], one["coefficients"])
    return design


def test_the_prediction_is_f_p_ft_plus_q(epochs):
    old = states.lay_out(states.first_layout(), epochs[0], 1.0)
    new = states.lay_out(old, epochs[1], 2.0)
    table, before = new.states.copy(), random_state(len(old.states))
    carried = np.flatnonzero(table["source"] >= 0)
    transition = np.zeros((len(table), len(old.states)))
    transition[carried, table["source"][carried]] = np.exp(-2 * table["decay_per_s"][carried])
    kept = transition.sum(axis=1)
    noise = np.diag(table["variance"] * (1 - kept**2) + 2 * table["walk_per_s"] * (kept > 0))
    noise[3, 3] = table["variance"][3]  # the troposphere's, which has had none yet
    noise += 2 * DYNAMICS.wind_up_cycles2ps * np.outer(table["wavelength_m"], table["wavelength_m"])
    together = np.equal.outer(table["bias"], table["bias"]) & (table["bias"] > 0)
    noise += 2 * DYNAMICS.bias_walk_m2ps * together

    after = states.predict(before, new.states, 2.0)
    assert after.value == pytest.approx(transition @ before.value)
    assert after.covariance == pytest.approx(transition @ before.covariance @ transition.T + noise)


def test_states_follow_their_signals_and_restart_with_an_arc(epochs):
    old = states.lay_out(states.first_layout(), epochs[0], 1.0)
    new = states.lay_out(old, epochs[1], 1.0)
    expected = old.places.copy()
    expected[3, [states.AMBIGUITY, states.MULTIPATH]] = -1
    assert new.states["source"][new.places].tolist() == expected.tolist()


@pytest.mark.parametrize("of_phase", [False, True])
def test_the_projection_is_h_p_ht_plus_r(epochs, of_phase):
    layout = states.lay_out(states.first_layout(), epochs[0], 1.0)
    state = random_state(len(layout.states))
    observations = equations(epochs[0], layout.places, of_phase=of_phase)
    design = dense(observations, len(layout.states))
    innovations, coupling, spread = project(observations, state.value, state.covariance)
    assert innovations == pytest.approx(observations["observed_m"] - design @ state.value)
    assert coupling == pytest.approx(design @ state.covariance)
    assert spread == pytest.approx(coupling @ design.T + np.diag(observations["white_m2"]))
    # The ionosphere delays a code, and advances a phase.
    slants = design[np.arange(len(design)), layout.places[:, states.IONOSPHERE]]
    assert ((slants <= -1) if of_phase else (slants >= 1)).all()


@pytest.mark.parametrize("chosen", [slice(None), slice(None, None, 2), slice(3)])
def test_collapsed_codes_give_the_update_of_all_codes(epochs, chosen):
    """One band's codes, or three, are fewer than the states that they see."""
    layout = states.lay_out(states.first_layout(), epochs[0], 1.0)
    x, covariance = astuple(random_state(len(layout.states)))
    codes = equations(epochs[0], layout.places, of_phase=False)[chosen].copy()
    groups = epochs[0].pair.rows["group"][chosen].copy()
    codes["observed_m"] %= 1
    codes["white_m2"] = np.geomspace(0.1, 1e4, len(codes))
    design = dense(codes, len(x))
    noise = np.diag(codes["white_m2"]) + 1e4 * np.equal.outer(groups, groups)
    gain = np.linalg.solve(design @ covariance @ design.T + noise, design @ covariance).T
    expected = (
        x + gain @ (codes["observed_m"] - design @ x),
        covariance - gain @ design @ covariance,
    )

    innovations, coupling, spread = project_collapsed(codes, groups, 1e4, x, covariance)
    kalman.update(x, covariance, innovations, coupling, kalman.whitener(spread))
    assert x == pytest.approx(expected[0], abs=1e-7)
    assert covariance == pytest.approx(expected[1], abs=1e-7)


def started(weighted):
    layout = states.lay_out(states.first_layout(), weighted, 1.0)
    phases = equations(weighted, layout.places, of_phase=True)
    return layout, phases, random_state(len(layout.states))


def test_starting_an_ambiguity_is_an_update_with_a_boundless_prior(epochs):
    layout, phases, state = started(epochs[0])
    phases["observed_m"] %= 1
    x, covariance = state.value.copy(), state.covariance.copy()
    places, design = layout.places[:, states.AMBIGUITY], dense(phases, len(x))
    covariance[places, places] += 1e7
    spread = design @ covariance @ design.T + np.diag(phases["white_m2"])
    gain = np.linalg.solve(spread, design @ covariance).T

    start_ambiguities(state.value, state.covariance, phases)
    assert state.value == pytest.approx(x + gain @ (phases["observed_m"] - design @ x), abs=1e-3)
    assert state.covariance == pytest.approx(covariance - gain @ design @ covariance, abs=1e-3)


@pytest.mark.parametrize("slipped", [[], [0], [2, 7]])
def test_the_phase_update_is_the_full_one_without_the_slipped_phases(epochs, slipped):
    _, phases, state = started(epochs[0])
    start_ambiguities(state.value, state.covariance, phases)
    state.covariance[states.BASELINE, states.BASELINE] += np.eye(3)
    state.covariance[states.CLOCK, states.CLOCK] += 1e4
    phases["observed_m"] += phases["coefficients"][:, :3] @ [0.3, -0.2, 0.1]
    phases["observed_m"][slipped] += 0.095
    before, unbroken = copy.deepcopy(state), np.ones(len(phases), np.bool_)

    update_with_phases(state, epochs[0], phases, unbroken, 1.0)
    assert np.flatnonzero(~unbroken).tolist() == slipped
    sound = phases[unbroken]
    design = dense(sound, len(state.value))
    spread = design @ before.covariance @ design.T + np.diag(sound["white_m2"])
    gain = np.linalg.solve(spread, design @ before.covariance).T
    step = gain @ (sound["observed_m"] - design @ before.value)
    assert state.value - before.value == pytest.approx(step, abs=1e-4)
    assert step[:3] == pytest.approx([0.3, -0.2, 0.1], abs=1e-3)
    expected = before.covariance - gain @ design @ before.covariance
    assert state.covariance == pytest.approx(expected, abs=1e-4)
