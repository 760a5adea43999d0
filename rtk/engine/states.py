"""Which unknowns the float filter holds, and how they pass from one epoch to the next."""

import math

import numpy as np
from numba import njit

from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.signals import BAND_LIMIT, SATELLITE_LIMIT
from rtk.gnss.time import SECOND_NS

# The state vector is in metres. It begins with the baseline in ECEF, the relative zenith
# troposphere and the relative phase clock. Ionosphere delays and ambiguities follow.
TROPOSPHERE, CLOCK, FIRST_SIGNAL = 3, 4, 5

_KEY_LIMIT = SATELLITE_LIMIT * BAND_LIMIT
_KEEP_UNSEEN_NS = 10 * SECOND_NS  # a lost message should not cost its ambiguities

STATE = np.dtype(
    [
        ("key", np.int64),  # satellite and band; band 0 is the satellite's zenith ionosphere
        ("arc", np.int64),
        ("bias", np.int64),
        ("seen_ns", np.int64),
        ("since_ns", np.int64),
        ("wavelength_m", np.float64),  # 0 but for ambiguities
        ("multipath_m2", np.float64),
        ("integer", np.float64),  # from the last fix, up to a constant for each `bias`; or NaN
    ]
)


def rearrange(
    old: Table, rows: Table, time_ns: int, with_ionosphere: bool
) -> tuple[Table, Integers, Integers]:
    """The states for these phase differences.

    Also returns each state's place in `old` (-1 if it is new), and each row's ambiguity and
    ionosphere state.
    """
    new = np.zeros(len(old) + 2 * len(rows), STATE)
    sources, columns = np.empty(len(new), np.int64), np.empty((len(rows), 2), np.int64)
    count = _rearrange(old, rows, time_ns, with_ionosphere, new, sources, columns)
    return new[:count], sources[:count], columns


@njit(cache=True)
def _rearrange(
    old: Table,
    rows: Table,
    time_ns: int,
    with_ionosphere: bool,
    new: Table,
    sources: Integers,
    columns: Integers,
) -> int:
    unclaimed = np.zeros(_KEY_LIMIT, np.int16)  # a state's place in `old`, by key
    for place in range(len(old)):
        sources[place] = place
        if place >= FIRST_SIGNAL:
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
        place, unclaimed[key] = unclaimed[key], 0
        state = new[count]
        state["key"], state["arc"], state["bias"] = key, row["arc"], row["bias"]
        state["seen_ns"], state["wavelength_m"] = time_ns, row["wavelength_m"]
        state["since_ns"], state["integer"], sources[count] = time_ns, math.nan, -1
        if place and old[place]["arc"] == row["arc"]:
            state["since_ns"], state["integer"] = old[place]["since_ns"], old[place]["integer"]
            state["multipath_m2"], sources[count] = old[place]["multipath_m2"], place
        columns[index, 0], columns[index, 1] = count, ionosphere
        count += 1
    for place in range(FIRST_SIGNAL, len(old)):
        if unclaimed[old[place]["key"]] and time_ns - old[place]["seen_ns"] < _KEEP_UNSEEN_NS:
            new[count], sources[count] = old[place], place
            count += 1
    return count


@njit(cache=True)
def carry(
    state: Floats, covariance: Floats, sources: Integers, keep: Floats, noise_m2: Floats
) -> tuple[Floats, Floats]:
    """The prediction x = F x, P = F P Fᵀ + Q, where F picks `sources` and scales by `keep`."""
    count = len(sources)
    new_state, new_covariance = np.zeros(count), np.zeros((count, count))
    for i in range(count):
        if sources[i] >= 0:
            new_state[i] = keep[i] * state[sources[i]]
            for j in range(count):
                if sources[j] >= 0:
                    new_covariance[i, j] = keep[i] * keep[j] * covariance[sources[i], sources[j]]
        new_covariance[i, i] += noise_m2[i]
    return new_state, new_covariance


@njit(cache=True)
def add_receiver_drift(
    states: Table, covariance: Floats, bias_m2: float, wind_up_cycles2: float
) -> None:
    """Changes that ambiguities share: a group's hardware delay, and the antenna's rotation."""
    wavelengths_m, biases = np.empty(len(states)), np.empty(len(states), np.int64)
    for i in range(len(states)):
        wavelengths_m[i], biases[i] = states[i]["wavelength_m"], states[i]["bias"]
    for i in range(len(states)):
        if wavelengths_m[i]:
            for j in range(len(states)):
                shared_m2 = wind_up_cycles2 * wavelengths_m[i] * wavelengths_m[j]
                covariance[i, j] += shared_m2 + (bias_m2 if biases[i] == biases[j] else 0.0)
