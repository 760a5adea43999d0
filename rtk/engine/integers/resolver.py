"""The fifth stage: from the float solution to a baseline, fixed if the risk allows.

While a fix holds, only its integers are refined and validated again. A full search takes all
scenarios anew: every few seconds, and in each epoch that has no fix.
"""

import math
from dataclasses import replace

import numpy as np

from rtk.engine.constants import integers as constants
from rtk.engine.errors.variances import WeightedPair
from rtk.engine.filter.float_solution import FloatSolution
from rtk.engine.integers.averaging import StaticAverage
from rtk.engine.integers.baseline import Relative
from rtk.engine.integers.geostationary import HalfCycles
from rtk.engine.integers.held import NONE_HELD, held_integers
from rtk.engine.integers.memory import Memory
from rtk.engine.integers.posterior import Mixture
from rtk.engine.integers.ranking import HypothesisSet
from rtk.engine.integers.scenarios import Problem, Scenario
from rtk.engine.integers.separation import Separation, failure_radius_m, separate
from rtk.engine.integers.time_differences import TimeDifferences
from rtk.engine.integers.validation import Decision, Differenced, Validator, largest_sigma_m
from rtk.engine.pairing.differences import count_satellites
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Ambiguities, Fix
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.time import SECOND_NS

_MAX_RATIO = 999.9


class Resolver:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._validator = Validator(settings)
        self._memory = Memory()
        self._half_cycles = HalfCycles()
        self._average = StaticAverage()
        self._random = np.random.default_rng(0)
        self._last_fix: Decision | None = None  # if the last epoch was one
        self._verdict: tuple[Problem, Separation, Decision] | None = None  # of the last epoch
        self._searched_s, self._unsearched = -math.inf, 0

    def resolve(self, floats: FloatSolution) -> Relative | None:
        rows, code, self._verdict = floats.weighted.pair.rows, floats.weighted.code, None
        if count_satellites(rows, rows["arc"] > 0)[0] < constants.ACCEPTANCE.fewest_pairs:
            self._last_fix = None
            return Relative.of(Fix.DIFFERENTIAL, code, Shortfall.NO_PHASE) if code else None
        self._half_cycles.correct(floats)
        problem = Problem(floats)
        fixable = Differenced.of(problem)
        if self._settings.estimator == "none":
            relative = self._leave_float(problem, Shortfall.FIXING_OFF)
        elif fixable.pairs < constants.ACCEPTANCE.fewest_pairs:
            relative = self._leave_float(problem, Shortfall.TOO_FEW_PHASES)
        else:
            time_s = floats.weighted.pair.time_ns / SECOND_NS
            last = self._memory.recall(problem.ambiguities, time_s, floats.weighted.displacement_m2)
            relative = self._track(problem, last, time_s) or self._search_all(problem, last, time_s)
        relative.ambiguities = replace(relative.ambiguities, total=fixable.count)
        relative.velocity_mps, relative.problem = floats.velocity_mps, problem
        return relative if code or relative.fix is Fix.FIXED else None

    def best_integers(self) -> Table:
        """The `HELD` rows of the epoch just resolved."""
        if not self._verdict:
            return NONE_HELD
        problem, separation, _ = self._verdict
        return held_integers(problem.ambiguities, separation.best.integers)

    def unproven_fix(self, relative: Relative) -> Relative | None:
        """The float epoch just resolved as a fix, should later epochs prove its integers.

        Its errors still allow for the rivals, so its protection level does not rest on that proof.
        """
        if not (self._verdict and self._validator.lacks_only_proof(*self._verdict)):
            return None
        _, separation, decision = self._verdict
        baseline, components = separation.as_fix()
        return replace(
            relative,
            fix=Fix.FIXED,
            baseline=baseline,
            errors=Mixture(components, baseline.value),
            reason=None,
            ambiguities=replace(relative.ambiguities, fixed=decision.held.count),
            is_fixed=decision.held.is_member,
        )

    def time_differences(self, weighted: WeightedPair, fix: Relative) -> TimeDifferences | None:
        """For the epoch just resolved, if it is a fix that is safe to carry."""
        limits, settings, last = constants.CARRYING, self._settings, self._last_fix
        # These ask for something that must be done in every epoch.
        has_own_test = settings.critical_value is not None or settings.baseline_length_m
        if settings.mode == "static" or has_own_test:
            return None
        if not last or last.held.pairs < limits.fewest_pairs or weighted.antenna_shift_m2:
            return None
        margin, risk = self._memory.margin, fix.errors.risk(failure_radius_m(fix.baseline))
        if (
            margin < constants.SEARCH.weak_log_odds
            or risk > limits.risk_share * settings.failure_rate
        ):
            return None
        is_sure = margin >= constants.SEARCH.sure_log_odds
        interval_s = limits.sure_interval_s if is_sure else limits.interval_s
        return TimeDifferences(weighted, fix, interval_s, largest_sigma_m(weighted.length_m))

    def _leave_float(self, problem: Problem, reason: Shortfall) -> Relative:
        self._last_fix, scenario = None, problem.likely_scenarios()[0]
        relative = Relative.of(Fix.FLOAT, scenario.geometry.head(3), reason)
        if ionosphere := problem.ionosphere(scenario.level):
            relative.ionosphere, ionosphere.log_likelihoods = (
                ionosphere,
                problem.compare_levels(None),
            )
        return relative

    def _track(self, problem: Problem, last: Floats, time_s: float) -> Relative | None:
        """The fix, if the last integers still pass and no full search is due."""
        search, memory = constants.SEARCH, self._memory
        self._unsearched += 1
        is_sure = memory.margin >= search.sure_log_odds
        waited_s, epochs = time_s - self._searched_s, self._unsearched
        intervals = min(waited_s / search.full_search_s, epochs / search.full_search_epochs)
        is_due = intervals >= (search.sure_intervals if is_sure else 1)
        is_weak = memory.margin < search.weak_log_odds
        if is_due or is_weak or not (self._last_fix and memory.earlier_fix):
            return None
        scenario = problem.at_level(memory.level)
        if memory.margin < search.sure_log_odds - memory.missed_gain:
            scenario = scenario.given_earlier_fix(memory.earlier_fix)
        hypotheses = self._no_hypotheses(problem)
        hypotheses.add(scenario, last)
        separation = separate(problem, hypotheses.rank(last, memory.persistence))
        has_worsened = separation.best.variance_factor > search.full_search_factor * memory.scale
        if has_worsened or not separation.ranking.continues:
            return None
        decision = self._validator.decide(problem, separation, self._last_fix, is_full_search=False)
        return None if decision.reason else self._conclude(problem, separation, decision)

    def _search_all(self, problem: Problem, last: Floats, time_s: float) -> Relative:
        self._searched_s, self._unsearched = time_s, 0
        hypotheses, memory = self._no_hypotheses(problem), self._memory
        rank_offsets = hypotheses.rank_offsets(np.isnan(last) & bool(self._last_fix))
        scenarios = problem.likely_scenarios()
        likeliest = scenarios[0]
        if memory.earlier_fix:
            for scenario in scenarios.copy():
                if scenario.level == memory.level:
                    scenarios.append(scenario.given_earlier_fix(memory.earlier_fix))
                elif self._last_fix or abs(scenario.level - memory.level) == 1:
                    hypotheses.add(scenario.given_earlier_fix(memory.earlier_fix), last)
        searches = [hypotheses.search(scenario, rank_offsets) for scenario in scenarios]
        for scenario in scenarios:
            if scenario.level in (likeliest.level, memory.level):
                self._search_further(hypotheses, scenario, last)
        if not self._last_fix and problem.typical_noise_cycles < constants.FAULTS.quiet_cycles:
            hypotheses.search(likeliest, rank_offsets, halves=True)
        hypotheses.refine_candidates()
        self._search_from_outliers(hypotheses, problem)

        separation = separate(problem, hypotheses.rank(last, memory.persistence))
        decision = self._validator.decide(
            problem, separation, self._last_fix, is_full_search=True, tries=memory.tries(problem)
        )
        relative = self._conclude(problem, separation, decision)
        if decision.test is None:
            relative.ambiguities = _figures(0, *searches[0].figures())
        if relative.ionosphere:
            integers = separation.best.integers if decision.believes_integers else None
            relative.ionosphere.log_likelihoods = problem.compare_levels(integers)
        return relative

    def _search_further(self, hypotheses: HypothesisSet, scenario: Scenario, last: Floats) -> None:
        """The last integers, and cores of other satellites in case the quietest hold a fault."""
        if np.isfinite(last).any():
            hypotheses.add(scenario, last)
        count = hypotheses.satellite_count
        if count > 2 * constants.ACCEPTANCE.fewest_pairs:
            for _ in range(constants.SEARCH.cores - 1):
                hypotheses.search(scenario, self._random.uniform(0, count, count))

    def _search_from_outliers(self, hypotheses: HypothesisSet, problem: Problem) -> None:
        """If the best leaves out quiet satellites, it may be the others that are faulty."""
        search, count = constants.SEARCH, hypotheses.satellite_count
        for _ in range(search.retries):
            best = hypotheses.best
            suspects = best.fits["has_quiet_outlier"]
            if np.count_nonzero(suspects) < 2:
                return
            scenario = problem.at_level(best.scenario.level)
            for k in range(search.retry_cores):
                rank_offsets = self._random.uniform(0, count, count) - suspects * count * 2 / 3
                hypotheses.search(scenario, rank_offsets, halves=k % 2 == 1)
            hypotheses.refine_candidates(only_new=True)
            if hypotheses.best is best:
                return

    def _no_hypotheses(self, problem: Problem) -> HypothesisSet:
        return HypothesisSet(problem, self._settings.baseline_length_m, self._memory.scale)

    def _conclude(self, problem: Problem, separation: Separation, decision: Decision) -> Relative:
        memory, best = self._memory, separation.best
        if decision.reason:
            baseline = separation.unfixed()
            errors = Mixture(separation.components, baseline.value)
            relative = Relative(Fix.FLOAT, baseline, errors, decision.reason)
        else:
            baseline, components = separation.as_fix()
            if self._settings.mode == "static":
                baseline = self._average.add(problem.floats.weighted.pair.time_ns, baseline)
            errors = Mixture(components, baseline.value)
            relative = Relative(Fix.FIXED, baseline, errors, None, is_fixed=decision.held.is_member)
            relative.fault_m = separation.fault.value
        if test := decision.test:
            count = 0 if decision.reason else decision.held.count
            relative.ambiguities = _figures(count, test.ratio, test.success_rate, test.adop)
        relative.ionosphere = problem.ionosphere(best.scenario.level)

        self._last_fix = None if decision.reason else decision
        ranking, self._verdict = separation.ranking, (problem, separation, decision)
        relative.continues = ranking.continues
        memory.keep(problem, best, ranking.own_log_odds if ranking.continues else None)
        if decision.believes_integers:
            relative.is_kept = memory.believe(problem.ambiguities, best, separation.fixed)
            self._half_cycles.learn(problem, best)
        return relative


def _figures(fixed: int, ratio: float, success_rate: float, adop: float) -> Ambiguities:
    figures = (min(ratio, _MAX_RATIO), success_rate, adop)
    return Ambiguities(fixed, 0, *(None if math.isnan(figure) else figure for figure in figures))
