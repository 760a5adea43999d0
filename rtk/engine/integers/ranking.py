"""Gathers one epoch's hypotheses from all scenarios, and weighs them against each other."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from rtk.engine.constants.integers import ACCEPTANCE, FAULTS, MEMORY, SEARCH
from rtk.engine.integers.candidates import Candidates, find_candidates
from rtk.engine.integers.hypotheses import Hypothesis, ambiguities_of, list_satellites, refine
from rtk.engine.integers.memory import Persistence, continues
from rtk.engine.integers.posterior import COMPONENT
from rtk.engine.integers.scenarios import Problem, Scenario
from rtk.gnss.arrays import Floats, Mask, Table, joined
from rtk.kernels import loop

_OVERWHELMING = 500.0  # keeps the exponential finite
_TOO_FEW_PENALTY = 10.0  # of a hypothesis that holds too little to say where the rover is


@dataclass(slots=True, eq=False)
class Ranking:
    best: Hypothesis
    components: Table  # `COMPONENT` rows whose weights add up to 1; the first is the best
    continues: bool  # the best has the integers of the last epoch's
    own_log_odds: float  # for its place, by this epoch alone


class HypothesisSet:
    def __init__(self, problem: Problem, length_m: float | None, scale: float) -> None:
        self._problem, self._length_m, self._scale = problem, length_m, scale
        self._satellites = list_satellites(problem.ambiguities)
        self._members: list[tuple[float, Hypothesis]] = []  # each after its log weight
        self._coverages: dict[Scenario, float] = {}
        self._candidates: list[tuple[Scenario, Candidates]] = []
        self._screened = np.empty(0, COMPONENT)  # with log weights
        self._guesses: list[Floats] = []  # their integers

    @property
    def satellite_count(self) -> int:
        return len(self._satellites)

    def add(self, scenario: Scenario, guess: Floats) -> float:
        """Refine a guess. Returns its log weight."""
        own = refine(scenario, self._problem.ambiguities, self._satellites, guess, self._scale)
        baseline_m, log_weight = own.geometry.value[:3], scenario.log_prior + own.evidence
        if self._length_m:
            log_weight += self._length_evidence(scenario, baseline_m[None], self._length_m).item()
        if np.count_nonzero(own.fits["held"]) < ACCEPTANCE.fewest_pairs:
            log_weight -= _TOO_FEW_PENALTY
        self._coverages.setdefault(scenario, 0.0)
        for place, (other_weight, other) in enumerate(self._members):
            if other.scenario is scenario and _is_same_place(other, own):
                if log_weight > other_weight:
                    self._members[place] = log_weight, own
                return log_weight
        self._members.append((log_weight, own))
        return log_weight

    def rank_offsets(self, is_demoted: Mask) -> Floats:
        """For `search`: each satellite whose first band is demoted falls by half the ranks."""
        rank_offsets: Floats = is_demoted[self._satellites["first"]] * (self.satellite_count / 2)
        return rank_offsets

    def search(self, scenario: Scenario, offsets: Floats, *, halves: bool = False) -> Candidates:
        """Search the quietest satellites, once the offsets are added to their ranks."""
        problem, limits = self._problem, SEARCH
        ranks = np.arange(self.satellite_count) + offsets
        order = ambiguities_of(self._satellites, ranks, problem.size)
        core = limits.core_with_ionosphere if scenario.has_loose_delays else limits.core
        candidates = find_candidates(
            scenario.state, problem.ambiguities, order, core, halves=halves
        )
        candidates.evidence += scenario.log_prior
        if self._length_m:
            candidates.evidence += self._length_evidence(
                scenario, candidates.baselines_m, self._length_m
            )
        self._coverages[scenario] = max(self._coverages.get(scenario, 0.0), candidates.coverage)
        self._candidates.append((scenario, candidates))
        return candidates

    def refine_candidates(self, *, only_new: bool = False) -> None:
        """Refine the best few at distinct places. The others count as screened."""
        limits, lists, self._candidates = SEARCH, self._candidates, []
        evidence = np.concatenate([candidates.evidence for _, candidates in lists])
        baselines_m = np.concatenate([candidates.baselines_m for _, candidates in lists])
        starts = [0, *accumulate(len(candidates.evidence) for _, candidates in lists)]

        def discard(scenario: Scenario, place_m: Floats) -> None:
            for (own, _), start, end in zip(lists, starts, starts[1:], strict=False):
                if own is scenario:
                    _discard_near(place_m, baselines_m[start:end], evidence[start:end])

        for _, refined in self._members if only_new else ():
            discard(refined.scenario, refined.geometry.value[:3])
        gains: list[float] = []  # what refining added to the evidence
        while len(gains) < limits.refined * min(len(self._coverages), 2):
            k = int(evidence.argmax())
            if evidence[k] == -math.inf or (
                len(gains) >= limits.refined
                and evidence[k] + max(gains) < self._heaviest()[0] - limits.hopeless
            ):
                break
            source = bisect_right(starts, k) - 1
            scenario, candidates = lists[source]
            guess = candidates.guesses[k - starts[source]]
            gains.append(self.add(scenario, guess) - evidence.item(k))
            discard(scenario, baselines_m[k])
        if len(gains) > 1:
            screened = np.empty(len(evidence), COMPONENT)
            screened["weight"], screened["mean_m"] = evidence + min(gains), baselines_m
            screened["covariance"] = self._heaviest()[1].geometry.covariance[:3, :3]
            self._screened = joined(self._screened, screened)
            self._guesses += [candidates.guesses for _, candidates in lists]

    def rank(self, last: Floats, persistence: Persistence) -> Ranking:
        ambiguities, fewest = self._problem.ambiguities, ACCEPTANCE.fewest_pairs
        entries = [
            (weight, continues(own.integers, last, ambiguities, fewest), own)
            for weight, own in self._members
        ]
        entries.sort(key=lambda entry: -entry[0] - persistence.near * entry[1])
        log_weight, keeps, best = entries[0]
        if partial := self._decided_part(best):
            best, entries[0] = partial, (log_weight, keeps, partial)
        places = [(log_weight, own.geometry) for log_weight, _, own in entries]
        places += [(self._unexplained(one), one.geometry) for one in self._coverages]
        components = np.array(
            [(weight, place.value[:3], place.covariance[:3, :3]) for weight, place in places],
            COMPONENT,
        )
        # Where quiet satellites must be left out, the model is wrong, and so are its odds.
        misfits = np.count_nonzero(best.fits["has_quiet_outlier"])
        temperature = 1 + FAULTS.temperature * misfits
        if partial:
            others = np.array([own.integers for _, _, own in entries[1:]]).reshape(-1, len(last))
            self._drop_completions(partial, components[1 : len(entries)], others)
        if len(self._screened):
            self._drop_completions(best, self._screened, np.concatenate(self._guesses))
            floor = max(weight for weight, _ in places) - SEARCH.hopeless * temperature
            counted = self._screened.compress(self._screened["weight"] > floor)
            components = joined(components, counted)
        kept = np.array([entry[1] for entry in entries])
        limits_m = ACCEPTANCE.rival_m, MEMORY.near_m
        log_odds = _weigh(components, kept, persistence, temperature, *limits_m)
        return Ranking(best, components, keeps, log_odds)

    @property
    def best(self) -> Hypothesis:
        return self._heaviest()[1]

    def _heaviest(self) -> tuple[float, Hypothesis]:
        return max(self._members, key=lambda entry: entry[0])

    def _decided_part(self, best: Hypothesis) -> Hypothesis | None:
        """Without the satellites whose integers may be others; None if there are none.

        A loose delay can hide a cycle on each band, and held, that would bend the position until it
        confirmed them.
        """
        most_other, fits = FAULTS.other_integers, best.fits
        if not best.scenario.has_loose_delays:
            return None
        if not np.count_nonzero(fits["held"][fits["other_integers"] > most_other]):
            return None
        given = self._problem.ambiguities, self._satellites, best.integers, self._scale
        partial = refine(best.scenario, *given, most_other)
        is_enough = np.count_nonzero(partial.fits["held"]) > ACCEPTANCE.fewest_pairs
        return partial if is_enough else None

    def _drop_completions(self, best: Hypothesis, components: Table, guesses: Floats) -> None:
        """Those that differ only where the best holds nothing are part of its own evidence."""
        place = best.geometry.value, 9 * best.geometry.total_variance
        _drop_completions(components, guesses, *place, best.integers, self._problem.ambiguities)

    def _unexplained(self, scenario: Scenario) -> float:
        """The log weight of all the integers that were not tried, for which the floats stand."""
        coverage, faulty = self._coverages[scenario], 0.0
        if own := [entry for entry in self._members if entry[1].scenario is scenario]:
            _, best = max(own, key=lambda entry: entry[0])
            # The search's reach counts for little where the best that it found fits badly.
            left_out = np.count_nonzero(np.isnan(best.integers))
            coverage /= max(best.variance_factor, 1.0) ** 2 * (1 + left_out / 4)
            faulty = best.faulty_evidence
        return scenario.log_prior + faulty + math.log(1 - coverage)

    @staticmethod
    def _length_evidence(scenario: Scenario, baselines_m: Floats, length_m: float) -> Floats:
        """How much likelier each makes a moving base's known length. It may have been misstated."""
        variance_m2 = 2 * ACCEPTANCE.length_sigma_m**2
        peak = math.log1p(scenario.geometry.total_variance / 3 / variance_m2)
        squares = (np.linalg.norm(baselines_m, axis=1) - length_m) ** 2 / variance_m2
        evidence: Floats = np.maximum((peak - squares) / 2, 0.0)
        return evidence


def _is_same_place(one: Hypothesis, other: Hypothesis) -> bool:
    places_m = one.geometry.value.tolist()[:3], other.geometry.value.tolist()[:3]
    return math.dist(*places_m) < SEARCH.same_place_m


@loop
def _discard_near(place_m: Floats, baselines_m: Floats, evidence: Floats) -> None:
    for k in range(len(evidence)):
        distance_m2 = 0.0
        for axis in range(3):
            distance_m2 += (baselines_m[k, axis] - place_m[axis]) ** 2
        if distance_m2 < SEARCH.same_place_m**2:
            evidence[k] = -math.inf


@loop
def _drop_completions(
    components: Table,
    guesses: Floats,
    baseline_m: Floats,
    reach_m2: float,
    integers: Floats,
    ambiguities: Table,
) -> None:
    for k in range(len(components)):
        distance_m2 = 0.0
        for axis in range(3):
            distance_m2 += (components[k]["mean_m"][axis] - baseline_m[axis]) ** 2
        if distance_m2 > reach_m2 or components[k]["weight"] == -math.inf:
            continue
        differs = False
        for i in range(len(integers)):
            change = guesses[k, i] - integers[i]
            for j in range(i if math.isfinite(change) else 0):
                is_peer = ambiguities[i]["group"] == ambiguities[j]["group"]
                differs |= is_peer and abs(guesses[k, j] - integers[j] - change) > 0
            if differs:
                break
        if not differs:
            components[k]["weight"] = -math.inf


@loop
def _weigh(
    components: Table,
    kept: Mask,
    persistence: Persistence,
    temperature: float,
    rival_m: float,
    near_m: float,
) -> float:
    """From log weights to probabilities. Returns the log odds of the first, without the past."""
    best, offset = components[0], components[0]["weight"]
    agreeing = rivals = total = 0.0
    for k in range(len(components)):
        component, reach_m2 = components[k], 0.0
        for axis in range(3):
            reach_m2 += (component["mean_m"][axis] - best["mean_m"][axis]) ** 2
            reach_m2 += max(
                component["covariance"][axis, axis] - best["covariance"][axis, axis], 0.0
            )
        log_weight = min(component["weight"] - offset, _OVERWHELMING)
        if reach_m2 < rival_m * rival_m:
            agreeing += math.exp(log_weight / temperature)
        else:
            rivals += math.exp(log_weight / temperature)
        if k < len(kept) and kept[k]:
            log_weight += persistence.near
        elif kept[0] and reach_m2 > near_m * near_m:
            log_weight -= persistence.far - persistence.near
        component["weight"] = math.exp(log_weight / temperature)
        total += component["weight"]
    for component in components:
        component["weight"] /= total
    return math.log(agreeing / rivals)
