"""Where the baseline may be, as a mixture of Gaussians; its risk, and its protection level."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants import integers as constants
from rtk.engine.solution import Protection
from rtk.gnss.arrays import Floats, Table, copy_table
from rtk.kernels import kernel, loop

COMPONENT = np.dtype(
    [
        ("weight", np.float64),  # an upper bound of its probability
        ("mean_m", np.float64, 3),
        ("covariance", np.float64, (3, 3)),
    ]
)


@dataclass(slots=True, eq=False)
class Mixture:
    components: Table
    reported_m: Floats  # errors count from here

    @classmethod
    def of(cls, estimate: Estimate) -> "Mixture":
        return cls(
            np.array([(1.0, estimate.value, estimate.covariance)], COMPONENT), estimate.value
        )

    def risk(self, radius_m: float) -> float:
        """The probability of an error beyond the radius."""
        return _risk(self.components, self.reported_m, radius_m, constants.ACCEPTANCE.rival_m)

    def protection(self, horizon: Floats, added_enu_m2: Floats) -> Protection:
        """Each component gets an equal share of the integrity risk (Blanch and others 2015)."""
        limits = constants.ACCEPTANCE.integrity_risk, constants.ACCEPTANCE.overbound
        return Protection(
            *_protect(self.components, self.reported_m, horizon, added_enu_m2, *limits)
        )


def widened(components: Table, added_m2: Floats) -> Table:
    """A copy with more of each covariance."""
    components = copy_table(components)
    _widen(components, added_m2)
    return components


@loop
def _widen(components: Table, added_m2: Floats) -> None:
    for component in components:
        for i in range(3):
            for j in range(3):
                component["covariance"][i, j] += added_m2[i, j]


def moments(components: Table) -> Estimate:
    """The mean, which is the best integer equivariant estimate (Teunissen 2003), and its spread."""
    mean = Estimate(np.zeros(3), np.zeros((3, 3)))
    _moments(components, constants.ACCEPTANCE.float_odds_power, mean.value, mean.covariance)
    return mean


@loop
def _moments(components: Table, temperature: float, mean_m: Floats, covariance: Floats) -> None:
    total = 0.0
    for component in components:
        total += component["weight"] ** temperature
        for i in range(3):
            mean_m[i] += component["weight"] * component["mean_m"][i]
    for component in components:
        # Short of a fix, the odds are not to be trusted to the last digit.
        weight, own_m = component["weight"] ** temperature / total, component["mean_m"]
        for i in range(3):
            for j in range(3):
                apart_m2 = (own_m[i] - mean_m[i]) * (own_m[j] - mean_m[j])
                covariance[i, j] += weight * (component["covariance"][i, j] + apart_m2)


@loop
def _risk(components: Table, reported_m: Floats, radius_m: float, rival_m: float) -> float:
    risk = 0.0
    for component in components:
        distance_m2 = variance_m2 = 0.0
        for axis in range(3):
            distance_m2 += (component["mean_m"][axis] - reported_m[axis]) ** 2
            variance_m2 += component["covariance"][axis, axis]
        room_m = radius_m - math.sqrt(distance_m2) if distance_m2 < rival_m**2 else 0.0
        risk += component["weight"] * min(math.erfc(room_m / math.sqrt(2 * variance_m2)), 1.0)
    return risk


@kernel
def _protect(
    components: Table,
    reported_m: Floats,
    horizon: Floats,
    added_enu_m2: Floats,
    integrity_risk: float,
    overbound: float,
) -> tuple[float, float]:
    share = integrity_risk / len(components)
    horizontal_m = vertical_m = 0.0
    offset_m, local = np.empty(3), np.empty((3, 3))
    for component in components:
        if component["weight"] <= share:
            continue
        for i in range(3):
            offset_m[i] = 0.0
            for j in range(3):
                offset_m[i] += horizon[i, j] * (component["mean_m"][j] - reported_m[j])
                local[i, j] = added_enu_m2[i, j]
                for a in range(3):
                    for b in range(3):
                        local[i, j] += horizon[i, a] * component["covariance"][a, b] * horizon[j, b]
        # exp(-K²/2) bounds the tail beyond K sigmas, on one axis and on an ellipse's major one.
        sigmas = overbound * math.sqrt(2 * math.log(component["weight"] / share))
        mean_m2, skew_m2 = (local[0, 0] + local[1, 1]) / 2, (local[0, 0] - local[1, 1]) / 2
        major_m = math.sqrt(mean_m2 + math.hypot(skew_m2, local[0, 1]))
        horizontal_m = max(horizontal_m, math.hypot(offset_m[0], offset_m[1]) + sigmas * major_m)
        vertical_m = max(vertical_m, abs(offset_m[2]) + sigmas * math.sqrt(local[2, 2]))
    return horizontal_m, vertical_m
