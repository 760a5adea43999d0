"""Which unknowns the float filter holds, and how they pass from one epoch to the next."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.signals import BAND_LIMIT, SATELLITE_LIMIT
from rtk.gnss.time import SECOND_NS

BASELINE = slice(0, 3)  # ECEF; all states but CODE_BIAS are in metres
TROPOSPHERE = 3  # at the zenith, rover less base
CLOCK = 4  # of the phases, rover less base
CODE_BIAS = slice(5, 8)  # the lasting error of the code position, in its own sigmas
MARK = slice(8, 11)  # the baseline as it was at the last fix
# Then each satellite's zenith ionosphere, and each signal's ambiguity followed by its multipath.
FIRST_SIGNAL = 11

_MULTIPATH_KEYS = SATELLITE_LIMIT * BAND_LIMIT
_KEEP_UNSEEN_NS = 10 * SECOND_NS  # a lost message should not cost its ambiguities

STATE = np.dtype(
    [
        ("key", np.int64),  # satellite and band; band 0 is the ionosphere
        ("seen_ns", np.int64),
        # A Gauss-Markov process plus a random walk.
        ("variance", np.float64),
        ("decay_per_s", np.float64),
        ("walk_per_s", np.float64),
        # For ambiguities only.
        ("arc", np.int64),
        ("bias", np.int64),
        ("wavelength_m", np.float64),
        ("misfit", np.bool_),  # it was far from an integer at the last fix
    ],
    align=True,
)


class Layout(NamedTuple):
    states: Table
    sources: Integers  # each state's place in the previous epoch, or -1 if it is new
    ambiguities: Integers  # the place of each difference's
    ionospheres: Integers  # likewise; 0 where the ionosphere is not estimated


def lay_out(old: Table, rows: Table, time_ns: int, with_ionosphere: bool) -> Layout:
    """The states for these phase differences, and those of `old` that may yet return."""
    new = np.zeros(len(old) + 3 * len(rows), STATE)
    sources, places = np.full(len(new), -1), np.empty((2, len(rows)), np.int64)
    count = _lay_out(old, rows, time_ns, with_ionosphere, new, sources, places)
    return Layout(new[:count], sources[:count], places[0], places[1])


@njit(cache=True)
def _lay_out(
    old: Table,
    rows: Table,
    time_ns: int,
    with_ionosphere: bool,
    new: Table,
    sources: Integers,
    places: Integers,
) -> int:
    unclaimed = np.zeros(2 * _MULTIPATH_KEYS, np.int16)  # a state's place in `old`, by key
    for place in range(len(old)):
        if place < FIRST_SIGNAL:
            sources[place] = place
        else:
            unclaimed[old[place]["key"]] = place
    count, ionosphere = FIRST_SIGNAL, 0
    for index in range(len(rows)):
        row = rows[index]
        key = row["satellite"] * BAND_LIMIT
        if with_ionosphere and new[ionosphere]["key"] != key:
            ionosphere, count = count, count + 1
            new[ionosphere]["key"], new[ionosphere]["seen_ns"] = key, time_ns
            sources[ionosphere], unclaimed[key] = unclaimed[key] or -1, 0
        key += row["band"]
        place, ambiguity = unclaimed[key], new[count]
        ambiguity["arc"], ambiguity["bias"] = row["arc"], row["bias"]
        ambiguity["wavelength_m"] = row["wavelength_m"]
        if place and old[place]["arc"] == row["arc"]:
            sources[count], sources[count + 1] = place, place + 1
            ambiguity["misfit"] = old[place]["misfit"]
        places[0, index], places[1, index] = count, ionosphere
        for own_key in (key, key + _MULTIPATH_KEYS):
            new[count]["key"], new[count]["seen_ns"], unclaimed[own_key] = own_key, time_ns, 0
            count += 1
    for place in range(FIRST_SIGNAL, len(old)):
        if unclaimed[old[place]["key"]] and time_ns - old[place]["seen_ns"] < _KEEP_UNSEEN_NS:
            new[count], sources[count] = old[place], place
            count += 1
    return count


@njit(cache=True)
def predict(
    x: Floats, covariance: Floats, states: Table, sources: Integers, span_s: float
) -> tuple[Floats, Floats]:
    """x = F x and P = F P Fᵀ + Q, where F picks the `sources` and lets them decay."""
    count = len(sources)
    kept, places = np.zeros(count), np.zeros(count, np.uint64)
    for i in range(count):
        if sources[i] >= 0:
            kept[i], places[i] = math.exp(-span_s * states[i]["decay_per_s"]), sources[i]
    new_x, new_covariance = np.empty(count), np.empty((count, count))
    for i in range(count):
        new_x[i] = kept[i] * x[places[i]]
        old_row, new_row, share = covariance[places[i]], new_covariance[i], kept[i]
        for j in range(count):
            new_row[j] = share * kept[j] * old_row[places[j]]
        new_row[i] += states[i]["variance"] * (1 - share * share) + states[i]["walk_per_s"] * span_s
    return new_x, new_covariance


@njit(cache=True)
def add_shared_drift(
    states: Table, covariance: Floats, bias_m2: float, wind_up_cycles2: float
) -> None:
    """Changes that ambiguities share: a group's hardware delay, and the antenna's rotation."""
    wavelengths_m, biases = np.empty(len(states)), np.empty(len(states), np.int64)
    for i in range(len(states)):
        wavelengths_m[i], biases[i] = states[i]["wavelength_m"], states[i]["bias"]
    for i in range(len(states)):
        if wavelengths_m[i]:
            row, bias, turn_m = covariance[i], biases[i], wind_up_cycles2 * wavelengths_m[i]
            for j in range(len(states)):
                row[j] += turn_m * wavelengths_m[j] + (bias_m2 if biases[j] == bias else 0.0)
