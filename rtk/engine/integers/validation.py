"""Decides whether the best hypothesis is a fix: by its risk, and then by the configured test."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.ambiguity.decorrelation import find_basis
from rtk.ambiguity.parameters import Parameters
from rtk.ambiguity.resolution import Context, Method, Resolution, resolve_basis, resolve_cascade
from rtk.engine.algebra.kalman import NotPositiveError
from rtk.engine.constants import integers as constants
from rtk.engine.integers.double_differences import double_differences
from rtk.engine.integers.hypotheses import Hypothesis, ambiguities_of
from rtk.engine.integers.scenarios import Problem
from rtk.engine.integers.separation import Separation, failure_radius_m
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.gnss.arrays import Floats, Integers, Mask, Table
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE
from rtk.kernels import kernel


@dataclass(slots=True, eq=False)
class Differenced:
    """The ambiguities of a set that have a partner in their group."""

    is_member: Mask  # for each single difference
    count: int  # of double differences
    pairs: int  # of satellites within a system, and independent

    @classmethod
    def of(cls, problem: Problem, integers: Floats | None = None) -> "Differenced":
        """Of those whose `integers` are not NaN, or of all."""
        floats, integers = problem.floats, np.zeros(problem.size) if integers is None else integers
        is_member = np.zeros(len(floats.weighted.pair.rows), np.bool_)
        return cls(is_member, *_count(problem.ambiguities, floats.fixable, integers, is_member))


@dataclass(slots=True, eq=False)
class Decision:
    reason: Shortfall | None
    held: Differenced
    test: Resolution | None = None

    @property
    def believes_integers(self) -> bool:
        return self.reason in (None, Shortfall.WEAK_GEOMETRY)


class Validator:
    def __init__(self, settings: Settings) -> None:
        self._length_m = settings.baseline_length_m
        self._method = Method(
            estimator=settings.estimator,
            test=settings.test,
            failure_rate=settings.failure_rate,
            critical_value=settings.critical_value,
        )

    def decide(
        self,
        problem: Problem,
        separation: Separation,
        last: Decision | None,
        *,
        is_full_search: bool,
        tries: float = 1.0,
    ) -> Decision:
        """`last` is the previous epoch's, if that was a fix. `tries` are as `Memory` has them."""
        acceptance, best, method = constants.ACCEPTANCE, separation.best, self._method
        held = Differenced.of(problem, best.integers)
        sigma_m = math.sqrt(separation.fixed.total_variance)
        if method.estimator == "bie":
            return Decision(Shortfall.FIXING_OFF, held)
        # A fix that leans on the earlier one must earn the odds that it passes on to the next.
        owed = constants.MEMORY.earlier_fix_log_odds + math.log(tries)
        owed *= best.scenario.uses_earlier_fix
        if held.pairs < acceptance.fewest_pairs or best.evidence < best.faulty_evidence + owed:
            left_out = np.count_nonzero(np.isnan(best.integers))
            fits = (
                left_out < problem.size / 10
                and best.variance_factor < constants.FAULTS.largest_factor
            )
            return Decision(Shortfall.RIVAL if fits else Shortfall.MISFIT, held)
        risk = separation.about_fixed.risk(failure_radius_m(separation.fixed))
        if risk > method.failure_rate:
            return Decision(Shortfall.RIVAL, held)
        if self._has_wrong_length(best, sigma_m):
            return Decision(Shortfall.WRONG_LENGTH, held)

        # The test admits integers, and only a critical value of the user's own also ends them.
        is_holding = last and separation.ranking.continues and method.critical_value is None
        if last and is_holding and not is_full_search:
            test = last.test
        else:
            test, agrees = _run_method(best, problem.ambiguities, method)
            if not test.complete:
                return Decision(Shortfall.STEP_LIMIT, held)
            is_moot = (
                self._is_untestable(test) and risk < acceptance.untested_share * method.failure_rate
            )
            if not ((test.accepted and agrees) or is_holding or is_moot):
                return Decision(Shortfall.FAILED_TEST, held, test)
        limit_m = largest_sigma_m(problem.floats.weighted.length_m)
        return Decision(Shortfall.WEAK_GEOMETRY if sigma_m > limit_m else None, held, test)

    def lacks_only_proof(self, problem: Problem, separation: Separation, made: Decision) -> bool:
        """Whether an epoch that favours its integers would be a fix, if others proved them."""
        best, sigma_m = separation.best, math.sqrt(separation.fixed.total_variance)
        if made.reason not in (Shortfall.RIVAL, Shortfall.MISFIT):
            return False
        return (
            self._method.critical_value is None  # one of the user's own must pass in every epoch
            and made.held.pairs >= constants.ACCEPTANCE.fewest_pairs
            and min(best.evidence - best.faulty_evidence, separation.ranking.own_log_odds) > 0
            and sigma_m <= largest_sigma_m(problem.floats.weighted.length_m)
            and not self._has_wrong_length(best, sigma_m)
            and separation.without_rivals.risk(failure_radius_m(separation.fixed))
            <= self._method.failure_rate
        )

    def _has_wrong_length(self, best: Hypothesis, sigma_m: float) -> bool:
        if not self._length_m:
            return False
        acceptance = constants.ACCEPTANCE
        misfit_m = abs(math.hypot(*best.geometry.value[:3].tolist()) - self._length_m)
        return misfit_m > acceptance.radius_sigmas * math.hypot(sigma_m, acceptance.length_sigma_m)

    def _is_untestable(self, test: Resolution) -> bool:
        """No subset reaches the success rate, which looks at the covariance and not at the data."""
        method = self._method
        return (
            method.estimator == "partial" and method.critical_value is None and not test.values.size
        )


def largest_sigma_m(length_m: float) -> float:
    """Of a fix."""
    return constants.ACCEPTANCE.sigma_m + constants.ACCEPTANCE.sigma_per_m * length_m


def _run_method(best: Hypothesis, ambiguities: Table, method: Method) -> tuple[Resolution, bool]:
    """Resolve the best of the held ambiguities anew. Also says if the integers are the same."""
    order = ambiguities_of(best.fits, best.fits["fault_probability"], len(ambiguities))
    chosen = order[np.isfinite(best.integers[order])]
    state, factor = best.scenario.state, best.variance_factor
    doubles = double_differences(state, ambiguities, chosen, constants.SEARCH.core_with_ionosphere)
    members, pivots = doubles.members, doubles.pivots
    values, covariance = doubles.floats.value, doubles.floats.covariance * factor
    context = Context()
    if method.estimator in ("general", "cascade"):
        baseline = slice(len(ambiguities), len(ambiguities) + 3)
        coupling = state.covariance[baseline] * factor
        context = Context(
            parameters=Parameters(
                coupling[:, baseline], coupling[:, members] - coupling[:, pivots]
            ),
            groups=ambiguities["satellite"][members] << 16 | ambiguities["satellite"][pivots],
            frequencies_hz=SPEED_OF_LIGHT_MPS * ambiguities["cycles_per_m"][members],
        )
    if method.estimator == "cascade":
        test = resolve_cascade(values, covariance, method, context)
    elif basis := find_basis(covariance):
        test = resolve_basis(values, basis, method, context)
    else:
        raise NotPositiveError
    held = best.integers[members] - best.integers[pivots]
    return test, not np.count_nonzero(test.combinations @ held - test.values)


@kernel
def _count(
    ambiguities: Table, fixable: Integers, integers: Floats, is_member: Mask
) -> tuple[int, int]:
    members, count, pairs, last = np.zeros(len(is_member), np.int64), 0, 0, -SYSTEM_STRIDE
    for i in range(len(integers)):
        if math.isfinite(integers[i]):
            count += members[ambiguities[i]["group"]] > 0
            members[ambiguities[i]["group"]] += 1
    for i in range(len(integers)):
        if math.isfinite(integers[i]) and members[ambiguities[i]["group"]] > 1:
            satellite, is_member[fixable[i]] = ambiguities[i]["satellite"], True
            pairs += satellite != last and satellite // SYSTEM_STRIDE == last // SYSTEM_STRIDE
            last = satellite
    return count, pairs
