"""The Kalman filter that carries the baseline and the float ambiguities from epoch to epoch."""

import math
from dataclasses import dataclass

import numpy as np

from rtk.engine import kalman
from rtk.engine.single import Estimate
from rtk.engine.states import (
    CLOCK, FIRST_SIGNAL, STATE, TROPOSPHERE, add_receiver_drift, carry, rearrange,
)
from rtk.gnss.arrays import Floats, Integers, Table
from rtk.gnss.time import SECOND_NS

P = dict(tau_code=60.0, tau_phase=600.0, iono=2e-6, tau_iono=900.0, tropo=1e-6, slip=5.0, bias=2e-3, wind=0.1, white=0.1, iono_from=1000., sat=1e-3, age=3e-3, pos=0.)


class FloatFilter:
    def __init__(self) -> None:
        self.states = np.zeros(FIRST_SIGNAL, STATE)
        self.x = np.zeros(FIRST_SIGNAL)
        self.covariance = np.zeros((FIRST_SIGNAL, FIRST_SIGNAL))
        self.time_ns: int | None = None
        self.phase_scale = 1.0

    def step(self, time_ns, rows, noise, origin_m, code: Estimate, motion: Estimate | None, age_s, clock_m):
        first = self.time_ns is None
        dt = 1e9 if first else (time_ns - self.time_ns) / SECOND_NS
        self.time_ns = time_ns
        length_m = math.hypot(*code.value)
        with_iono = length_m > P["iono_from"]
        self.states, sources, cols = rearrange(self.states, rows, time_ns, with_iono)
        states = self.states
        amb = cols[:, 0]
        previous = self.x[:3].copy()
        # predict
        n = len(states)
        keep, q = np.ones(n), np.zeros(n)
        change = np.abs(noise["multipath_m2"] - states["multipath_m2"][amb])
        states["multipath_m2"][amb] = noise["multipath_m2"]
        q[:] = states["multipath_m2"] * 2 * (1 - math.exp(-dt / P["tau_phase"]))
        if with_iono:
            iono = states["wavelength_m"] == 0
            iono[:FIRST_SIGNAL] = False
            k = math.exp(-dt / P["tau_iono"])
            keep[iono] = k
            q[iono] = (P["iono"] * length_m) ** 2 * np.where(sources[iono] < 0, 1, 1 - k * k)
        k = math.exp(-dt / 3600)
        keep[TROPOSPHERE] = k
        q[TROPOSPHERE] = min(P["tropo"] * length_m + 5e-5 * abs(self.rise_m), 0.05) ** 2 * (1 - k * k)
        keep[CLOCK] = 0
        going = sources[amb] >= 0
        q[CLOCK] = 1e4 if going.any() else 1.0
        if motion is None or first:
            keep[:3] = 0
            q[:3] = 30.0**2 + np.trace(code.covariance)
        x, cov = carry(self.x, self.covariance, sources, keep, q)
        if motion is None or first:
            x[:3] = code.value
        else:
            x[:3] += motion.value
            cov[:3, :3] += motion.covariance
        add_receiver_drift(states, cov, P["bias"] ** 2 * min(dt, 60), P["wind"] ** 2 * min(dt, 60))
        self.x, self.covariance = x, cov

        columns = np.empty((len(rows), 7), np.int64)
        columns[:, :5] = range(5)
        columns[:, 5], columns[:, 6] = cols[:, 1], amb
        H = np.ones((len(rows), 7))
        H[:, :3] = rows["gradient"]
        H[:, 3] = rows["troposphere_factor"]
        H[:, 5] = -rows["ionosphere_factor"] if with_iono else 0
        observed = rows["phase_m"] + rows["gradient"] @ origin_m
        white = noise["phase_m2"] * self.phase_scale + P["white"] * noise["multipath_m2"] + P["age"] ** 2 * age_s * (1 + age_s / 10)
        x[CLOCK] = 0
        v = observed - (H * x[columns]).sum(1)
        g = np.flatnonzero(going)
        x[CLOCK] = np.sort(v[g])[len(g) // 2] if len(g) else clock_m
        v -= x[CLOCK]
        self.slips = 0
        while len(g):
            HP = kalman.sparse_product(columns[g], H[g], cov)
            S = kalman.sparse_product(columns[g], H[g], HP.T.copy())
            S.flat[:: len(g) + 1] += white[g]
            W = kalman.whitener(S)
            w = kalman.standardised(v[g], W)
            if np.abs(w).max() <= P["slip"]:
                kalman.update(x, cov, v[g], HP, W)
                if len(g) > 8:
                    self.phase_scale = max(1.0, self.phase_scale * float(np.minimum(w * w, 9).mean()) ** 0.2)
                break
            faulty = kalman.find_faults(v[g], W, P["slip"] * 0.999)
            self.slips += faulty.sum()
            going[g[faulty]] = False
            g = g[~faulty]
        self.going = going
        # code
        rho = math.exp(-dt / P["tau_code"])
        weight = max((1 - rho) / (1 + rho), 1 - np.trace(code.covariance) / np.trace(cov[:3, :3]))
        W = kalman.whitener(cov[:3, :3] + code.covariance / weight)
        kalman.update(x, cov, code.value - x[:3], cov[:3].copy(), W)
        # start
        s = np.flatnonzero(~going)
        if len(s):
            new = amb[s]
            c, h = columns[s], -H[s]
            h[:, 6] = 0
            x[new] = observed[s] + (h * x[c]).sum(1)
            HP = kalman.sparse_product(c, h, cov)
            cov[new] = HP
            cov[:, new] = HP.T
            cov[np.ix_(new, new)] = kalman.sparse_product(c, h, HP.T.copy()) + np.diag(white[s])
            states["since_ns"][new], states["integer"][new] = time_ns, math.nan
        self.amb = amb
        self.with_iono = with_iono
