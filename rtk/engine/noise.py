"""How large the errors of between-receiver differences are, and how long they last."""

import math

import numpy as np
from numba import njit

from rtk.gnss.arrays import Floats, Table
from rtk.gnss.signals import SYSTEM_STRIDE, System, parse_code

NOISE = np.dtype(
    [
        ("code_m2", np.float64),
        ("phase_m2", np.float64),  # tracking noise, new in every epoch
        ("multipath_m2", np.float64),  # phase multipath and diffraction, which last for minutes
    ]
)

_GLONASS = int(System.GLONASS)
_SEMI_CODELESS = parse_code("2W")
T = np.array([0.25, 0.15, 0.3, 0.9e-3, 0.8e-3, 3e-3, 1.5e-3, 3e-3, 1.5e-3, 6.0, 1e-3, 0.08])


def model_noise(rows: Table) -> Table:
    noise = np.empty(len(rows), NOISE)
    _model_noise(rows, noise, T)
    return noise


@njit(cache=True, error_model="numpy")
def _model_noise(rows: Table, noise: Table, T: Floats) -> None:
    strongest = np.zeros((len(rows), 2))
    for row in rows:
        best = strongest[row["group"]]
        if row["cn0_dbhz"] > best[0]:
            best[0] = row["cn0_dbhz"]
        if row["base_cn0_dbhz"] > best[1]:
            best[1] = row["base_cn0_dbhz"]
    fades = np.zeros(len(rows))
    mean_fade = 0.0
    for i in range(len(rows)):
        row = rows[i]
        best = strongest[row["group"]]
        gain = min(max(best[1] - best[0], -T[9]), T[9])
        fade = abs(row["base_cn0_dbhz"] - row["cn0_dbhz"] - gain)
        fades[i] = fade if math.isfinite(fade) else 0.0
        mean_fade += fades[i] / len(rows)
    for i in range(len(rows)):
        row = rows[i]
        sine = max(math.sin(row["elevation_rad"]), 0.05)
        thermal = 0.0
        for cn0 in (row["cn0_dbhz"], row["base_cn0_dbhz"]):
            if not math.isfinite(cn0):
                cn0 = 36 + 12 * sine
            elif row["code"] == _SEMI_CODELESS:
                cn0 += 6
            thermal += math.exp((45 - cn0) * 0.2302585)
        obstruction = math.exp(fades[i] * 0.2302585) - 1
        code = T[0] * T[0] + T[1] * T[1] * thermal + (T[2] * obstruction) ** 2 + (T[11] / sine) ** 2
        if row["satellite"] // SYSTEM_STRIDE == _GLONASS:
            code += 1.0
        noise[i]["code_m2"] = code
        noise[i]["phase_m2"] = T[3] * T[3] + T[4] * T[4] * thermal
        noise[i]["multipath_m2"] = (
            T[5] * T[5] + T[6] * T[6] * thermal + (T[7] * max(fades[i] - 1, 0)) ** 2
            + (T[8] * max(mean_fade - 1, 0)) ** 2 + (T[10] / sine) ** 2
        )
