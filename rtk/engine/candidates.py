"""LAMBDA proposes integers; the other phases and what is known of the position rank them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from rtk.ambiguity.decorrelation import Basis, find_basis
from rtk.ambiguity.parameters import Parameters
from rtk.ambiguity.search import search
from rtk.engine import kalman
from rtk.engine.evidence import Weighed, weigh
from rtk.engine.floats import FloatSolution
from rtk.engine.single import Estimate
from rtk.gnss.arrays import Floats

_CANDIDATES, _CANDIDATES_NEAR_LAST_FIX = 30, 4
_NORM_MARGIN = 30.0  # candidates this much worse than the best carry no weight
_STEP_LIMIT = 100_000
_SAME_PLACE_M = 0.1
# A last fix far from the float solution must not gain from the surprise: it may be the wrong one.
_MAX_SURPRISE = 6.0
_LENGTH_SIGMA_M = 0.01


class StepLimitError(Exception):
    """The search did not finish, so better candidates may exist."""


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    """The ambiguities that are searched, and how the baseline depends on them."""

    values: Floats
    covariance: Floats
    basis: Basis
    baseline: Parameters


@dataclass(frozen=True, slots=True, eq=False)
class Ranking:
    problem: Problem  # given the last fix, if the best candidate continues it
    weighed: Weighed
    best: int
    weights: Floats  # the candidates' posterior probabilities; the rest is "none of them"
    log_odds: float  # that the position is the best candidate's
    continuity: float  # the part of that which the last fix gives
    fits_length: bool

    def mean_position(self, float_baseline: Estimate) -> Estimate:
        """The best integer equivariant estimate: the posterior mean, with its covariance."""
        unexplained = max(1 - self.weights.sum(), 0.0)
        positions_m = self.weighed.positions[:, :3]
        mean_m = self.weights @ positions_m + unexplained * float_baseline.value
        offsets_m, float_offset_m = positions_m - mean_m, float_baseline.value - mean_m
        factor = self.weights @ np.maximum(self.weighed.variance_factors, 1.0)
        covariance = (
            offsets_m.T * self.weights @ offsets_m + factor * self.weighed.covariance[:3, :3]
        )
        covariance += unexplained * (
            float_baseline.covariance + np.outer(float_offset_m, float_offset_m)
        )
        return Estimate(mean_m, covariance)


@dataclass(frozen=True, slots=True, eq=False)
class Priors:
    last_fix: Estimate | None  # the baseline at the filter's mark
    length_m: float | None
    log_doubt: float  # the weight of "none of the candidates", against which evidence counts
    log_odds_needed: float


def rank_candidates(floats: FloatSolution, size: int, priors: Priors) -> Ranking:
    """Search the first `size` ambiguities."""
    plain = _problem(floats, size)
    found = _search(plain, _CANDIDATES)
    ranking = _rank(floats, plain, found, priors)
    is_clear = ranking.log_odds - ranking.continuity > 2 * priors.log_odds_needed
    if priors.last_fix is None or (is_clear and ranking.continuity):
        return ranking

    # The float solution alone leaves doubt, so also look where the last fix says the rover is.
    guided = _problem(_given_last_fix(floats, priors.last_fix), size, plain.basis)
    nearby = _search(guided, _CANDIDATES_NEAR_LAST_FIX)
    is_new = (nearby[:, None] != found).any(axis=2).all(axis=1)
    if is_new.any():
        ranking = _rank(floats, plain, np.vstack([found, nearby[is_new]]), priors)
    return replace(ranking, problem=guided) if ranking.continuity else ranking


def _problem(floats: FloatSolution, size: int, start: Basis | None = None) -> Problem:
    covariance, place = floats.covariance[:size, :size], slice(floats.size, floats.size + 3)
    basis = find_basis(covariance, start.combinations if start else None)
    if basis is None:
        raise kalman.NotPositiveError
    baseline = Parameters(floats.covariance[place, place], floats.covariance[place, :size])
    return Problem(floats.values[:size], covariance, basis, baseline)


def _search(problem: Problem, count: int) -> Floats:
    combinations, lower, variances = problem.basis
    whole = np.rint(problem.values)
    values = combinations @ (problem.values - whole)
    found = search(values, lower, variances, count, step_limit=_STEP_LIMIT, margin=_NORM_MARGIN)
    if not found.complete:
        raise StepLimitError
    integers: Floats = np.rint(lapack.dgesv(combinations, found.candidates.T)[2].T)
    return integers + whole


def _mark(floats: FloatSolution) -> slice:
    return slice(floats.size + 3, floats.size + 6)


def _given_last_fix(floats: FloatSolution, last_fix: Estimate) -> FloatSolution:
    mark, values, covariance = _mark(floats), floats.values.copy(), floats.covariance.copy()
    whitening = kalman.whitener(floats.covariance[mark, mark] + last_fix.covariance)
    coupling = floats.covariance[mark]
    kalman.update(values, covariance, last_fix.value - floats.values[mark], coupling, whitening)
    return replace(floats, values=values, covariance=covariance)


def _rank(floats: FloatSolution, problem: Problem, candidates: Floats, priors: Priors) -> Ranking:
    weighed = weigh(floats, candidates)
    continuity = length = np.zeros(len(candidates))
    if priors.last_fix:
        continuity = _continuity(floats, weighed, priors.last_fix)
    if priors.length_m:
        length = _length_evidence(floats, weighed, priors.length_m)
    evidence = weighed.evidence + continuity + length
    best = int(evidence.argmax())

    # Candidates that differ only in weak signals give the same position, and are no rivals.
    offsets_m = weighed.positions[:, :3] - weighed.positions[best, :3]
    is_rival = np.einsum("ij,ij->i", offsets_m, offsets_m) > _SAME_PLACE_M**2
    weights = np.exp(evidence - evidence[best])
    log_doubt = priors.log_doubt
    if len(candidates) >= _CANDIDATES:  # a rival may be the next on the list
        log_doubt = max(log_doubt, weighed.searched_evidence[:_CANDIDATES].min())
    doubt = math.exp(min(log_doubt - evidence[best], 50.0)) + 1e-30
    against = doubt + weights @ is_rival
    log_odds = math.log(weights @ ~is_rival / against)
    weights /= weights.sum() + doubt
    fits_length = bool(length[best] >= 0)
    return Ranking(problem, weighed, best, weights, log_odds, float(continuity[best]), fits_length)


def _continuity(floats: FloatSolution, weighed: Weighed, last_fix: Estimate) -> Floats:
    """How much likelier each candidate makes the last fix. Never negative: that may be wrong."""
    mark = _mark(floats)
    before = kalman.whitener(floats.covariance[mark, mark] + last_fix.covariance)
    after = kalman.whitener(weighed.covariance[3:, 3:] + last_fix.covariance)
    surprise = before @ (floats.values[mark] - last_fix.value)
    misses = (weighed.positions[:, 3:] - last_fix.value) @ after.T
    sharpening = math.log((after.diagonal() / before.diagonal()).prod())
    gain = sharpening + min(surprise @ surprise, _MAX_SURPRISE) / 2
    evidence: Floats = np.maximum(gain - np.einsum("ij,ij->i", misses, misses) / 2, 0.0)
    return evidence


def _length_evidence(floats: FloatSolution, weighed: Weighed, length_m: float) -> Floats:
    """Negative for a candidate whose length is more than four sigmas off."""
    sigma_m2 = weighed.covariance[:3, :3].trace() + _LENGTH_SIGMA_M**2
    squares = (np.linalg.norm(weighed.positions[:, :3], axis=1) - length_m) ** 2 / sigma_m2
    sharpening = math.log(1 + floats.baseline.covariance.trace() / 3 / sigma_m2) / 2
    return np.where(squares < 16, np.maximum(sharpening - squares / 2, 0.0), -squares / 2)
