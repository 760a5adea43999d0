"""The baseline of one epoch: by code, then the float filter, then integers."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from rtk.engine import reasons
from rtk.engine.fixing import fix
from rtk.engine.float_filter import FloatFilter
from rtk.engine.noise import model_noise
from rtk.engine.robust import robust_fit
from rtk.engine.settings import Settings
from rtk.engine.single import Estimate
from rtk.engine.solution import Ambiguities, Fix
from rtk.gnss.arrays import Floats, Table


@dataclass(frozen=True, slots=True, eq=False)
class Pair:
    time_ns: int
    rows: Table
    origin_m: Floats
    base_m: Floats
    age_s: float
    velocity: Estimate | None


@dataclass(frozen=True, slots=True, eq=False)
class Relative:
    fix: Fix
    baseline: Estimate
    velocity: Estimate | None
    used: Table
    fixed: Table
    ambiguities: Ambiguities
    reason: str | None
    floats: object


class RelativeSolver:
    def __init__(self, settings: Settings) -> None:
        self.filter = FloatFilter()
        self.scale = 1.0

    def solve(self, pair: Pair) -> Relative | None:
        F, rows = self.filter, pair.rows[np.isfinite(pair.rows["code_m"])]
        nz = model_noise(rows)
        fit = robust_fit(rows["gradient"].copy(), rows["code_m"].copy(), nz["code_m2"] * self.scale, rows["group"].copy())
        if fit is None:
            return None
        code = Estimate(pair.origin_m + fit.estimate, fit.covariance * max(1, fit.variance_factor))
        self.scale = max(0.5, self.scale * min(fit.variance_factor, 4) ** 0.2)
        ph = rows["arc"] > 0
        if ph.sum() < 6:
            return Relative(Fix.DIFFERENTIAL, code, None, rows, rows[:0], Ambiguities(), reasons.NO_PHASE, None)
        F.rise_m = code.value @ pair.base_m / np.linalg.norm(pair.base_m)
        F.step(pair.time_ns, rows[ph], nz[ph], pair.origin_m, code, None, pair.age_s, fit.offsets[0])
        log = {}
        pos = fix(F, rows[ph], nz[ph], fit.offsets, pair.age_s, log)
        floats = SimpleNamespace(double_differences=log["dd"])
        if pos is None:
            return Relative(Fix.FLOAT, Estimate(F.x[:3].copy(), F.covariance[:3, :3].copy()), None, rows, rows[:0], Ambiguities(0, log["total"]), reasons.RIVAL, floats)
        quality = Ambiguities(int(log["n"]), log["total"], float(min(log["ratio"], 999.9)), float(1 - log["pf"]), float(log["adop"]))
        return Relative(Fix.FIXED, Estimate(pos, log["C"]), None, rows, rows[ph][np.sort(log["sub"])], quality, None, floats)
