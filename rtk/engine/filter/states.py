"""Which unknowns the float filter holds, and how they pass from one epoch to the next."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import errors as error_constants
from rtk.engine.constants.filter import DYNAMICS
from rtk.engine.errors.variances import WeightedPair
from rtk.gnss.arrays import Floats, Integers, Table, new_table
from rtk.gnss.signals import BAND_LIMIT, SATELLITE_LIMIT
from rtk.gnss.time import SECOND_NS
from rtk.kernels import inner_kernel, loop, matrix_kernel

# All states are in metres.
BASELINE = slice(0, 3)  # ECEF
TROPOSPHERE = 3  # the wet delay at the zenith, rover less base
GEOMETRY = slice(0, 4)  # both of those
CLONE = slice(4, 8)  # a copy of them, made at an earlier fix (stochastic cloning)
CLOCK = 8  # of the phases, rover less base
BASE_TROPOSPHERE = 9  # its error shows only where the two see a satellite at different elevations
_GLOBAL_STATES = 10

# The further states that a single difference depends on. The first three are its satellite's.
IONOSPHERE, PATH, AGEING, AMBIGUITY, MULTIPATH = range(5)
_KINDS = 5
_KEYS = SATELLITE_LIMIT * BAND_LIMIT * _KINDS

STATE = np.dtype(
    [
        ("key", np.int64),  # satellite, band and kind
        ("source", np.int64),  # its place in the previous epoch, or -1 if it is new
        ("seen_s", np.float64),
        ("arc", np.int64),  # the state restarts when this changes
        # A Gauss-Markov process plus a random walk.
        ("variance", np.float64),
        ("decay_per_s", np.float64),
        ("peak", np.float64),  # the troposphere's largest variance, as far as that has not decayed
        ("walk_per_s", np.float64),
        # For ambiguities only.
        ("bias", np.int64),
        ("wavelength_m", np.float64),
    ]
)


@dataclass(slots=True, eq=False)
class Layout:
    states: Table
    places: Integers  # for each single difference and kind, its state; 0 where there is none
    unclaimed: NDArray[np.int16]  # the old states by key while laying out, and else all 0


def first_layout() -> Layout:
    states, dynamics = np.zeros(_GLOBAL_STATES, STATE), DYNAMICS
    states["variance"][BASE_TROPOSPHERE] = error_constants.ATMOSPHERE.wet_max_m**2
    states["variance"][CLOCK], states["decay_per_s"][CLOCK] = dynamics.free_m**2, math.inf
    return Layout(states, np.zeros((0, _KINDS), np.int64), np.zeros(_KEYS, np.int16))


def lay_out(old: Layout, weighted: WeightedPair, span_s: float) -> Layout:
    """The states for these single differences, and those of `old` that may yet return."""
    pair, rows = weighted.pair, weighted.pair.rows
    new = new_table(len(old.states) + _KINDS * len(rows), STATE)
    places = np.zeros((len(rows), _KINDS), np.int64)
    time_s = pair.time_ns / SECOND_NS
    base_epoch = round((time_s - pair.age_s) * 10) if pair.age_s else 0
    dynamics = DYNAMICS
    priors = weighted.ionosphere.widest_m2, weighted.multipath_s
    count = _lay_out(
        old.states,
        rows,
        weighted.variances,
        time_s,
        span_s,
        base_epoch,
        *priors,
        old.unclaimed,
        new,
        places,
    )
    variances, decays_per_s = new["variance"], new["decay_per_s"]
    variances[TROPOSPHERE] = weighted.troposphere_m2
    for place in (TROPOSPHERE, BASE_TROPOSPHERE):
        # However far apart, the two ends' delays change no faster than the weather does.
        fastest_per_s = dynamics.wet_walk_m2ps / 2 / max(variances.item(place), 1e-12)
        decays_per_s[place] = min(1 / dynamics.troposphere_s, fastest_per_s)
    return Layout(new[:count], places, old.unclaimed)


@inner_kernel
def _claim(old: Table, unclaimed: NDArray[np.int16], key: int, arc: int, state: Table) -> None:
    place = unclaimed[key]
    state["key"], state["arc"], unclaimed[key] = key, arc, 0
    state["source"] = place if place and old[place]["arc"] == arc else -1


@loop
def _lay_out(
    old: Table,
    rows: Table,
    variances: Table,
    time_s: float,
    span_s: float,
    base_epoch: int,
    ionosphere_m2: float,
    multipath_s: float,
    unclaimed: NDArray[np.int16],
    new: Table,
    places: Integers,
) -> int:
    for place in range(len(old)):
        if place < _GLOBAL_STATES:
            new[place] = old[place]
            new[place]["source"] = place if old[place]["seen_s"] else -1
        else:
            unclaimed[old[place]["key"]] = place
    count, dynamics = _GLOBAL_STATES, DYNAMICS
    for index in range(len(rows)):
        row, variance = rows[index], variances[index]
        for kind in range(_KINDS):
            is_shared = kind < AMBIGUITY
            if is_shared and index and row["satellite"] == rows[index - 1]["satellite"]:
                places[index, kind] = places[index - 1, kind]
                continue
            has_phase = row["arc"] != 0
            if not (ionosphere_m2 > 0, True, base_epoch != 0, has_phase, has_phase)[kind]:
                continue
            state, places[index, kind], count = new[count], count, count + 1
            band, arc = (0, 0) if is_shared else (row["band"], row["arc"])
            key = (row["satellite"] * BAND_LIMIT + band) * _KINDS + kind
            _claim(old, unclaimed, key, base_epoch if kind == AGEING else arc, state)
            if kind == IONOSPHERE:
                state["variance"], state["walk_per_s"] = ionosphere_m2, variance["ionosphere_m2ps"]
            elif kind == PATH:
                state["variance"] = variance["path_m2"]
                share = variance["turbulence_m2"] / variance["path_m2"]
                state["decay_per_s"] = share / dynamics.turbulence_s + (1 - share) / dynamics.path_s
            elif kind == AGEING:
                state["variance"] = row["ageing_m2"]
                if state["source"] >= 0:
                    aged_m2 = row["ageing_m2"] - old[state["source"]]["variance"]
                    state["walk_per_s"] = max(aged_m2, 0.0) / span_s
            elif kind == AMBIGUITY:
                state["bias"], state["wavelength_m"] = row["bias"], row["wavelength_m"]
                state["walk_per_s"] = variance["walk_m2ps"]
            else:
                state["variance"], state["decay_per_s"] = variance["multipath_m2"], 1 / multipath_s
    for place in range(count):
        new[place]["seen_s"] = time_s
    # A lost message should not cost its ambiguities.
    keep_s = max(dynamics.keep_unseen_s, 1.5 * span_s)
    for place in range(_GLOBAL_STATES, len(old)):
        state = old[place]
        is_wanted = state["key"] % _KINDS != AGEING and time_s - state["seen_s"] < keep_s
        if unclaimed[state["key"]] and is_wanted:
            new[count] = state
            new[count]["source"], count = place, count + 1
        unclaimed[state["key"]] = 0
    return count


def predict(state: Estimate, states: Table, span_s: float) -> Estimate:
    """x = F x and P = F P Fᵀ + Q, where F picks each state's source and lets it decay."""
    count = len(states)
    new = Estimate(np.empty(count), np.empty((count, count)))
    old = state.value, state.covariance
    _predict(*old, states, span_s, new.value, new.covariance)
    return new


@matrix_kernel
def _predict(
    x: Floats,
    covariance: Floats,
    states: Table,
    span_s: float,
    new_x: Floats,
    new_covariance: Floats,
) -> None:
    kept, sources = np.empty(len(states)), np.empty(len(states), np.uint64)
    wavelengths_m, biases = np.empty(len(states)), np.empty(len(states))
    for i in range(len(states)):
        state = states[i]
        kept[i] = math.exp(-span_s * state["decay_per_s"]) if state["source"] >= 0 else 0.0
        sources[i] = max(state["source"], 0)
        wavelengths_m[i], biases[i] = state["wavelength_m"], state["bias"]
    # Ambiguities drift together with their group's hardware delay and the antenna's rotation.
    dynamics = DYNAMICS
    drift_s = min(span_s, dynamics.longest_drift_s)
    for i in range(len(states)):
        old_row, new_row, share = covariance[sources[i]], new_covariance[i], kept[i]
        turn_m, bias = dynamics.wind_up_cycles2ps * drift_s * wavelengths_m[i], biases[i]
        bias_m2 = dynamics.bias_walk_m2ps * drift_s if bias else 0.0
        for j in range(len(states)):
            drift_m2 = turn_m * wavelengths_m[j] + (bias_m2 if biases[j] == bias else 0.0)
            new_row[j] = share * kept[j] * old_row[sources[j]] + drift_m2
        state = states[i]
        gained = state["variance"] * (1 - share * share)
        if i == TROPOSPHERE:  # it grows at once as the rover leaves the base
            gained = max(gained, state["variance"] - share * share * state["peak"])
            state["peak"] = max(share * share * state["peak"] + gained, state["variance"])
        new_row[i] += gained
        new_row[i] += states[i]["walk_per_s"] * span_s if share else 0.0
        new_x[i] = share * x[sources[i]]
