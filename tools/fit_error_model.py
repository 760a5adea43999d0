"""Fit the constants of the lasting phase errors, and report on each site that the fit left out.

    python -m tools.fit_error_model [FOLDER_OF_CASES]

It takes the static cases near their base. At the known position a phase's fraction of a cycle is
its error, and the constants are those that make these errors likeliest. Each site counts the same.
"""

import argparse
import math
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize

from rtk import Fix
from rtk.engine.constants.errors import BIASES
from rtk.engine.errors import phases
from rtk.engine.errors.model import ErrorModel
from rtk.gnss.signals import SYSTEM_STRIDE, System
from tools.cases import CASES, Case

FITTED = ("echo_m", "own_code_power", "diffraction_m_per_db", "outlier_odds")
NEAR_M, LONGEST, SAMPLES_A_SITE, FEWEST_IN_GROUP = 1000, 720, 60, 4


class Sample(NamedTuple):
    """One epoch's cues, and the errors that went with them."""

    rows: np.ndarray
    strengths: np.ndarray
    code_factor: float
    variances: np.ndarray
    errors_cycles: np.ndarray  # NaN where unknown
    redundancies: np.ndarray


def collect(case):
    """The base's position and the samples, or None if the case is far or never fixed."""
    cues, pairs, fill, weigh = [], [], phases.fill_biases, ErrorModel.weigh
    with (
        patch.object(phases, "fill_biases", lambda *given: cues.append(given) or fill(*given)),
        patch.object(ErrorModel, "weigh", lambda own, pair: pairs.append(pair) or weigh(own, pair)),
    ):
        fixed = [one for one in case.part(0, LONGEST).solve() if one.fix is Fix.FIXED]
    if not fixed or math.hypot(*fixed[0].baseline_enu_m) > NEAR_M:
        return None
    # The median fix is nearer to the antennas' phase centres than a truth from other hours.
    base_m = np.array(fixed[-1].base.ecef_m)
    baseline_m = np.median([one.ecef_m for one in fixed], axis=0) - base_m
    origins_m = {id(pair.rows): pair.origin_m for pair in pairs if not pair.age_s}
    samples = [
        Sample(rows, strengths, factor, variances, *_errors(rows, variances, baseline_m - origin_m))
        for rows, strengths, factor, _, variances in cues
        if (origin_m := origins_m.get(id(rows))) is not None
    ]
    return base_m, samples


def _variances_cycles2(rows, variances):
    parts = "white_m2", "multipath_m2", "bias_m2", "diffraction_m2", "path_m2"
    return sum(variances[part] for part in parts) / rows["wavelength_m"] ** 2


def _errors(rows, variances, offset_m):
    """Each against its group's mean on the circle. GLONASS has biases, and is left out."""
    cycles = (rows["phase_m"] - rows["gradient"] @ offset_m) / rows["wavelength_m"]
    is_usable = (rows["arc"] > 0) & rows["half_cycle_resolved"]
    is_usable &= rows["satellite"] // SYSTEM_STRIDE != System.GLONASS
    errors, redundancies = np.full(len(rows), np.nan), np.ones(len(rows))
    weights = 1 / _variances_cycles2(rows, variances)
    for group in np.unique(rows["group"]):
        members = np.flatnonzero(is_usable & (rows["group"] == group))
        if len(members) >= FEWEST_IN_GROUP:
            turns = np.exp(2j * np.pi * cycles[members])
            errors[members] = np.angle(turns / (weights[members] @ turns)) / math.tau
            redundancies[members] = 1 - weights[members] / weights[members].sum()
    return errors, redundancies


class Site:
    def __init__(self, samples):
        self._samples = samples[:: max(len(samples) // SAMPLES_A_SITE, 1)]
        self._rows, _, _, self._variances, self._errors, self._redundancies = (
            np.hstack(column) for column in zip(*self._samples, strict=True)
        )
        ends = np.cumsum([len(sample.rows) for sample in self._samples])
        self._parts = np.split(self._variances, ends[:-1])

    def judge(self, biases):
        """The mean log density of an error, and the percentage within three sigmas."""
        for sample, variances in zip(self._samples, self._parts, strict=True):
            phases.fill_biases(sample.rows, sample.strengths, sample.code_factor, biases, variances)
        is_known = np.isfinite(self._errors)
        cycles2 = (_variances_cycles2(self._rows, self._variances) * self._redundancies)[is_known]
        errors, outliers = self._errors[is_known], self._variances["outlier"][is_known]
        wrapped = np.exp(-((errors + np.c_[-2:3]) ** 2) / (2 * cycles2)).sum(axis=0)
        densities = (1 - outliers) * wrapped / np.sqrt(math.tau * cycles2) + outliers
        return np.log(densities).mean(), 100 * np.mean(errors**2 < 9 * cycles2)


def fit(sites):
    def constants(logs):
        return BIASES._replace(**dict(zip(FITTED, np.exp(logs).tolist(), strict=True)))

    def cost(logs):
        return -np.mean([site.judge(constants(logs))[0] for site in sites])

    start = np.log([getattr(BIASES, name) for name in FITTED])
    return constants(minimize(cost, start, method="L-BFGS-B", options={"ftol": 1e-6}).x)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=CASES)
    names, samples = {}, defaultdict(list)
    for path in sorted(parser.parse_args().cases.glob("*/case.toml")):
        description = tomllib.loads(path.read_text())
        truth_m = description["truth"].get("ecef")
        is_near = truth_m and math.dist(truth_m, description.get("base_ecef", truth_m)) < NEAR_M
        if is_near and (found := collect(Case.load(path.parent))):
            place = tuple(np.round(found[0] / (10 * NEAR_M)))
            samples[names.setdefault(place, path.parent.name)] += found[1]
    if len(samples) < 2:
        parser.error("it needs static cases from at least two sites")
    sites = {name: Site(own) for name, own in samples.items()}
    print("| Site | Log density, left out | In use | Within 3 sigmas, left out, % | In use, % |")
    print("|---" + "|--:" * 4 + "|")
    on_all = fit(sites.values())
    for name, site in sites.items():
        density, within = site.judge(fit([other for other in sites.values() if other is not site]))
        used_density, used_within = site.judge(BIASES)
        print(f"| {name} | {density:.2f} | {used_density:.2f} | {within:.1f} | {used_within:.1f} |")
    print("\n| Constant | Fitted on all | In use |\n|---|--:|--:|")
    for name in FITTED:
        print(f"| `{name}` | {getattr(on_all, name):.2g} | {getattr(BIASES, name):.2g} |")


if __name__ == "__main__":
    main()
