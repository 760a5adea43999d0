"""What the filter hands to ambiguity resolution."""

from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.errors.variances import Innovations, WeightedPair
from rtk.engine.filter.states import AMBIGUITY, CLOCK, CLONE, IONOSPHERE, Layout
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS
from rtk.kernels import kernel, loop

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
PARAMETERS = CLONE.stop  # the geometry and its clone


@dataclass(slots=True, eq=False)
class FloatSolution:
    """`state` has the ambiguities in cycles, the geometry, its clone and the vertical delays."""

    weighted: WeightedPair
    state: Estimate
    fixable: Integers  # for each ambiguity, its single difference
    delayed: Integers  # for each delay, the first single difference of its satellite
    innovations: Innovations
    velocity_mps: Floats | None  # over the last step, if there is no Doppler


def extract(
    state: Estimate, layout: Layout, weighted: WeightedPair
) -> tuple[Estimate, Integers, Integers]:
    """The `state`, `fixable` and `delayed` of a float solution."""
    rows = weighted.pair.rows
    fixable, delayed, sources = np.empty((3, 2 * len(rows) + PARAMETERS), np.int64)
    size, delays = _choose(rows, layout.places, fixable, delayed, sources)
    width = size + PARAMETERS + delays
    chosen = Estimate(np.empty(width), np.empty((width, width)))
    tables = rows, weighted.variances, fixable[:size], sources[:width]
    _gather(state.value, state.covariance, *tables, chosen.value, chosen.covariance)
    return chosen, fixable[:size], delayed[:delays]


@loop
def _choose(
    rows: Table, places: Integers, fixable: Integers, delayed: Integers, sources: Integers
) -> tuple[int, int]:
    size = delays = 0
    for index in range(len(rows)):
        if places[index, AMBIGUITY] and rows[index]["half_cycle_resolved"]:
            fixable[size], sources[size], size = index, places[index, AMBIGUITY], size + 1
    for place in range(PARAMETERS):
        sources[size + place] = place
    for index in range(len(rows)):
        place = places[index, IONOSPHERE]
        if place and (index == 0 or place != places[index - 1, IONOSPHERE]):
            delayed[delays], sources[size + PARAMETERS + delays] = index, place
            delays += 1
    return size, delays


@kernel
def _gather(
    x: Floats,
    covariance: Floats,
    rows: Table,
    variances: Table,
    fixable: Integers,
    sources: Integers,
    values: Floats,
    chosen: Floats,
) -> None:
    scales = np.ones(len(sources))
    for i in range(len(sources)):
        values[i] = x[sources[i]]
        if i < len(fixable):
            # Against the code's clock, GLONASS ambiguities are whole cycles of their own
            # wavelengths. A receiver that steps its code alone has not changed them.
            steps = (x[CLOCK] - variances[fixable[i]]["code_clock_m"]) / MILLISECOND_M
            scales[i] = 1 / rows[fixable[i]]["wavelength_m"]
            values[i] = (values[i] + (steps - np.rint(steps)) * MILLISECOND_M) * scales[i]
    for i in range(len(sources)):
        source, target = covariance[sources[i]], chosen[i]
        for j in range(len(sources)):
            target[j] = source[np.uint64(sources[j])] * scales[i] * scales[j]
