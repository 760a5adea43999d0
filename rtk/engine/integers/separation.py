"""Solution separation: the best hypothesis's position, allowing that any satellite may be wrong."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.constants.integers import ACCEPTANCE, FAULTS
from rtk.engine.integers.hypotheses import Hypothesis
from rtk.engine.integers.posterior import COMPONENT, Mixture, moments, widened
from rtk.engine.integers.ranking import Ranking
from rtk.engine.integers.scenarios import Problem
from rtk.gnss.arrays import Floats, Table, joined
from rtk.kernels import loop


@dataclass(slots=True, eq=False)
class Separation:
    ranking: Ranking
    fixed: Estimate  # the geometry by the best hypothesis, widened for satellites' faults
    components: Table  # those of the ranking, and one for each satellite left out
    fault: Estimate  # what those faults add to the baseline on average, and to its covariance
    antenna_shift_m2: float
    outliers: int  # the phases that are left out, but for those whose integers are undecided

    @property
    def best(self) -> Hypothesis:
        return self.ranking.best

    @property
    def about_fixed(self) -> Mixture:
        return Mixture(self.components, self.fixed.value[:3])

    @property
    def without_rivals(self) -> Mixture:
        """The same, if the best hypothesis is known to be right but for a satellite's fault."""
        ranked = self.ranking.components
        components = joined(self.components[:1], self.components[len(ranked) :])
        components["weight"] /= ranked["weight"].max()
        components["weight"][0] = 1.0
        return Mixture(components, self.fixed.value[:3])

    def as_fix(self) -> tuple[Estimate, Table]:
        """The baseline's mean over the faults, and the components, with the outliers' noise.

        What is left after those fits too well. So each counts as a residual at the edge of those
        that were kept, as in a Winsorised variance.
        """
        baseline, components = self.fixed.head(3), self.components
        baseline.value = baseline.value + self.fault.value
        if self.outliers:
            share = self.outliers / len(self.best.integers)
            added_m2 = baseline.covariance * (share * (FAULTS.outlier_sigmas**2 - 1))
            baseline.covariance = baseline.covariance + added_m2
            components = widened(components, added_m2)
        return baseline, components

    def unfixed(self) -> Estimate:
        """The baseline over all hypotheses."""
        mean = moments(self.ranking.components)
        mean.covariance += self.fault.covariance * self.ranking.components["weight"].max()
        mean.covariance += self.antenna_shift_m2 * np.eye(3)
        return mean


def failure_radius_m(geometry: Estimate) -> float:
    acceptance = ACCEPTANCE
    return max(acceptance.radius_m, acceptance.radius_sigmas * math.sqrt(geometry.total_variance))


def separate(problem: Problem, ranking: Ranking) -> Separation:
    best, ranked = ranking.best, ranking.components
    if best.scenario.uses_earlier_fix:
        # The earlier fix helps to choose integers. The position is this epoch's alone.
        fixed = problem.at_level(best.scenario.level).given(best.integers)
        fixed.covariance = fixed.covariance * max(best.variance_factor, ACCEPTANCE.least_factor)
    else:
        fixed = Estimate(best.geometry.value, best.geometry.covariance.copy())
    components = np.empty(len(ranked) + np.count_nonzero(best.fits["held"]), COMPONENT)
    fault = Estimate(np.zeros(3), np.zeros((3, 3)))
    antenna_shift_m2 = problem.floats.weighted.antenna_shift_m2
    outliers = _separate(
        ranked,
        best.fits,
        antenna_shift_m2,
        fixed.covariance,
        fault.value,
        fault.covariance,
        components,
    )
    return Separation(ranking, fixed, components, fault, antenna_shift_m2, outliers)


@loop
def _separate(
    ranked: Table,
    fits: Table,
    antenna_shift_m2: float,
    covariance: Floats,
    fault_m: Floats,
    fault_m2: Floats,
    components: Table,
) -> int:
    """Fill `components` and the fault, and widen the fixed `covariance`. Returns the outliers."""
    best, count, heaviest, outliers = ranked[0], len(ranked), 0.0, 0
    for k in range(count):
        components[k], heaviest = ranked[k], max(heaviest, ranked[k]["weight"])
    for fit in fits:
        if fit["other_integers"] <= FAULTS.other_integers:
            outliers += fit["end"] - fit["first"] - fit["held"]
        if not fit["held"]:
            continue
        without, shift_m, count = components[count], fit["shift_m"], count + 1
        without["weight"] = fit["fault_probability"] * heaviest
        for i in range(3):
            without["mean_m"][i] = best["mean_m"][i] + shift_m[i]
            fault_m[i] += fit["fault_probability"] * shift_m[i]
            for j in range(3):
                growth_m2 = fit["growth_m2"][i, j]
                without["covariance"][i, j] = best["covariance"][i, j] + growth_m2
                fault_m2[i, j] += fit["fault_probability"] * (growth_m2 + shift_m[i] * shift_m[j])
    for i in range(3):
        for j in range(3):
            components[0]["covariance"][i, j] = covariance[i, j]
            covariance[i, j] += fault_m2[i, j]
        covariance[i, i] += antenna_shift_m2
        for component in components:
            component["covariance"][i, i] += antenna_shift_m2
    return outliers
