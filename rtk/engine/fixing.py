"""Decides whether an epoch is fixed, and on which signals."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rtk.ambiguity.bootstrapping import failure_rates, geometric_sigma
from rtk.ambiguity.parameters import Parameters
from rtk.ambiguity.resolution import Context, Method, Resolution, resolve_basis, resolve_cascade
from rtk.engine import kalman, reasons
from rtk.engine.candidates import Priors, Ranking, StepLimitError, rank_candidates
from rtk.engine.float_filter import FloatFilter
from rtk.engine.floats import FloatSolution, float_solution, is_glonass, rank
from rtk.engine.pair import Phases
from rtk.engine.settings import Settings
from rtk.engine.single import Estimate
from rtk.engine.solution import Ambiguities
from rtk.gnss.arrays import Floats, Integers, Mask, Table
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS, SYSTEM_STRIDE

# The best ambiguities pin the position, and the others then only need rounding. With an unknown
# ionosphere each satellite needs a search over its own bands too.
_SEARCHED, _SEARCHED_WITH_IONOSPHERE = 30, 50
_SEARCHED_SHARE_ON_RETRY = 0.65
_ATTEMPTS = 3
_FEWEST = 4  # independent satellite pairs: three for the position, and one to check it
# The odds that no candidate is right because the noise model fails. They grow under cover.
_OPEN_SKY_LOG_DOUBT, _LOG_DOUBT_PER_DB, _MAX_LOG_DOUBT = -4.0, 1.5, 2.0
_OUTLIER_SIGMAS = 4.5
_SURE_FIT, _MAX_DISSENT = 0.9, 0.01
_MAX_SIGMA_M = 0.05  # in three dimensions
_MAX_RATIO = 999.9


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    floats: FloatSolution
    estimate: Estimate  # what follows the ambiguities in `floats`, or the baseline alone
    quality: Ambiguities
    reason: str | None  # None if fixed
    fixed_rows: Integers = field(default_factory=lambda: np.empty(0, np.int64))


class Fixer:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._method = Method(
            estimator=settings.estimator,
            test=settings.test,
            failure_rate=settings.failure_rate,
            critical_value=settings.critical_value,
        )
        self._last_fix: Estimate | None = None

    def fix(self, estimator: FloatFilter, phases: Phases, age_s: float) -> Outcome:
        misfit = estimator.layout.states["misfit"]
        doubtful = misfit[estimator.layout.ambiguities]
        priors = Priors(
            self._last_fix,
            self._settings.baseline_length_m,
            log_doubt=min(
                _OPEN_SKY_LOG_DOUBT + _LOG_DOUBT_PER_DB * phases.cover_db, _MAX_LOG_DOUBT
            ),
            log_odds_needed=-math.log(self._settings.failure_rate),
        )
        floats = float_solution(estimator, phases, age_s, rank(phases, doubtful))
        most = _SEARCHED_WITH_IONOSPHERE if estimator.layout.ionospheres[:1].any() else _SEARCHED
        size = min(most, floats.size - np.count_nonzero(doubtful[floats.members]))
        size = size if size >= 2 * _FEWEST else min(most, floats.size)
        if floats.size < _FEWEST:
            return _unfixed(floats, reasons.TOO_FEW_PHASES)
        if self._method.estimator == "none":
            return _unfixed(floats, reasons.FIXING_OFF.format(estimator="none"))

        first, has_shrunk = None, False
        for _ in range(_ATTEMPTS):
            try:
                ranking = rank_candidates(floats, size, priors)
            except StepLimitError:
                ranking = None
            outliers = _outliers(floats, ranking, len(doubtful)) if ranking else doubtful[:0]
            outcome = self._judge(floats, ranking, phases.rows, priors, outliers.any())
            if ranking and len(outcome.fixed_rows):
                return self._accept(estimator, outcome, ranking, doubtful)
            first = first or outcome
            # Try without the signals that misfit; failing that, with fewer and without GLONASS.
            if outliers.any():
                doubtful |= outliers
            elif has_shrunk:
                break
            else:
                doubtful, has_shrunk = doubtful | is_glonass(phases.rows), True
                size = int(size * _SEARCHED_SHARE_ON_RETRY)
            floats = float_solution(estimator, phases, age_s, rank(phases, doubtful))
            size = min(size, floats.size - np.count_nonzero(doubtful[floats.members]))
            if size < _FEWEST:
                break
        assert first is not None
        return first

    def _judge(
        self,
        floats: FloatSolution,
        ranking: Ranking | None,
        rows: Table,
        priors: Priors,
        has_outliers: bool,
    ) -> Outcome:
        if ranking is None:
            return _unfixed(floats, reasons.STEP_LIMIT)
        weighed, best = ranking.weighed, ranking.best
        factor = float(weighed.variance_factors[best])

        def refuse(reason: str) -> Outcome:
            mean = ranking.mean_position(floats.baseline)
            return Outcome(floats, mean, _search_quality(floats, ranking), reason)

        if self._method.estimator == "bie":
            return refuse(reasons.FIXING_OFF.format(estimator="bie"))
        if not ranking.fits_length:
            return refuse(reasons.WRONG_LENGTH)
        if has_outliers:
            return refuse(reasons.MISFIT)
        if ranking.log_odds < priors.log_odds_needed:
            return refuse(reasons.MISFIT if factor > 2 else reasons.RIVAL)
        test = self._test(floats, ranking, rows)
        integers = weighed.integers[best]
        searched = integers[: len(ranking.problem.values)]
        if not test.accepted or (test.combinations @ searched != test.values).any():
            return refuse(
                reasons.failed_test(self._method.test) if test.complete else reasons.STEP_LIMIT
            )

        dissent = ranking.weights @ (weighed.integers != integers)
        chosen = np.flatnonzero((weighed.fits[best] > _SURE_FIT) & (dissent < _MAX_DISSENT))
        is_fixed = np.zeros(len(rows), np.bool_)
        is_fixed[floats.members[chosen]] = is_fixed[floats.pivots[chosen]] = True
        satellites = set(rows["satellite"][is_fixed].tolist())
        if (
            len(satellites) - len({satellite // SYSTEM_STRIDE for satellite in satellites})
            < _FEWEST
        ):
            return refuse(reasons.TOO_FEW_PHASES)
        fixed = floats.given(chosen, integers[chosen])
        fixed = Estimate(fixed.value, fixed.covariance * max(factor, 1.0))
        quality = Ambiguities(
            len(chosen), floats.size, min(test.ratio, _MAX_RATIO), test.success_rate, test.adop
        )
        return Outcome(floats, fixed, quality, None, np.flatnonzero(is_fixed))

    def _test(self, floats: FloatSolution, ranking: Ranking, rows: Table) -> Resolution:
        """The configured estimator and test, on the searched ambiguities."""
        problem, factor = ranking.problem, ranking.weighed.variance_factors[ranking.best]
        basis = problem.basis._replace(variances=problem.basis.variances * factor)
        if self._method.estimator not in ("general", "cascade"):
            return resolve_basis(problem.values, basis, self._method)
        size = len(problem.values)
        members, pivots = rows.take(floats.members[:size]), rows.take(floats.pivots[:size])
        context = Context(
            parameters=Parameters(
                problem.baseline.covariance * factor, problem.baseline.cross_covariance * factor
            ),
            groups=members["satellite"] << 16 | pivots["satellite"],
            frequencies_hz=SPEED_OF_LIGHT_MPS / members["wavelength_m"],
        )
        if self._method.estimator == "cascade":
            return resolve_cascade(
                problem.values, problem.covariance * factor, self._method, context
            )
        return resolve_basis(problem.values, basis, self._method, context)

    def _accept(
        self, estimator: FloatFilter, outcome: Outcome, ranking: Ranking, doubtful: Mask
    ) -> Outcome:
        """Remember the fix as evidence for the next epochs, even if it is too coarse to report."""
        baseline = outcome.estimate.head(3)
        sigma_m = math.sqrt(baseline.covariance.trace())
        if sigma_m < 2 * _MAX_SIGMA_M:
            self._last_fix = baseline
            estimator.mark()
            doubtful[outcome.fixed_rows] = False
            doubtful[outcome.floats.members] |= ranking.weighed.fits[ranking.best] < 0.1
            estimator.layout.states["misfit"][estimator.layout.ambiguities] = doubtful
        if sigma_m <= _MAX_SIGMA_M:
            return outcome
        quality = replace(outcome.quality, fixed=0)
        return Outcome(outcome.floats, outcome.estimate, quality, reasons.WEAK_GEOMETRY)


def _unfixed(floats: FloatSolution, reason: str) -> Outcome:
    return Outcome(floats, floats.baseline, Ambiguities(total=floats.size), reason)


def _outliers(floats: FloatSolution, ranking: Ranking, row_count: int) -> Mask:
    """The searched signals, pivots included, whose residuals contradict the best candidate."""
    whitening = ranking.weighed.whitening
    size = len(whitening)
    members, pivots, each = floats.members[:size], floats.pivots[:size], np.arange(size)
    differencing, residuals = np.zeros((size, row_count)), np.zeros(row_count)
    differencing[each, members], differencing[each, pivots] = 1.0, -1.0
    residuals[members] = floats.values[:size] - ranking.weighed.integers[ranking.best, :size]
    return kalman.find_faults(residuals, whitening @ differencing, _OUTLIER_SIGMAS)[0]


def _search_quality(floats: FloatSolution, ranking: Ranking) -> Ambiguities:
    variances = ranking.problem.basis.variances
    norms = np.sort(ranking.weighed.norms).tolist()
    ratio = min(norms[1] / max(norms[0], 1e-9), _MAX_RATIO) if len(norms) > 1 else None
    success_rate = 1 - float(failure_rates(variances)[-1])
    return Ambiguities(0, floats.size, ratio, success_rate, geometric_sigma(variances))
