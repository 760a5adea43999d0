"""What C/N0 says about each signal. Receivers read differently, so each is its own yardstick."""

import math

import numpy as np

from rtk.engine.constants import errors as constants
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.signals import BAND_LIMIT, SATELLITE_LIMIT, SYSTEM_STRIDE, System
from rtk.kernels import kernel, loop

SIGNAL_KEYS = SATELLITE_LIMIT * BAND_LIMIT

# One row for each single difference.
STRENGTH = np.dtype(
    [
        ("attenuation", np.float64),  # how many times less power it has than the best of its kind
        ("typical", np.float64),  # the attenuation that its elevation explains
        ("fade_db", np.float64),  # the loss beyond that, at the worse receiver, and of late
    ]
)
_FADE = np.dtype([("fade_db", np.float64), ("time_s", np.float64)])
_DB = 10 / math.log(10)


class Strength:
    def __init__(self) -> None:
        self._envelopes_dbhz = np.zeros((len(System), BAND_LIMIT, 2))  # rover and base
        self._fades = np.zeros(SIGNAL_KEYS, _FADE)

    def measure(self, rows: Table, time_s: float, span_s: float) -> Table:
        strengths, signals = np.empty(len(rows), STRENGTH), constants.SIGNALS
        _raise_envelopes(rows, signals.envelope_dbps * span_s, self._envelopes_dbhz)
        fading = time_s, constants.BIASES.fade_dbps, self._fades
        _compare(rows, self._envelopes_dbhz, signals.elevation_power, *fading, strengths)
        return strengths


@kernel
def _raise_envelopes(rows: Table, sunk_db: float, envelopes_dbhz: Floats) -> None:
    for envelopes in envelopes_dbhz.reshape(-1, 2):
        for side in range(2):
            envelopes[side] = max(envelopes[side] - sunk_db, 0.0)
    for row in rows:
        envelopes = envelopes_dbhz[row["satellite"] // SYSTEM_STRIDE, row["band"]]
        for side, cn0_dbhz in enumerate((row["cn0_dbhz"], row["base_cn0_dbhz"])):
            if cn0_dbhz > envelopes[side]:
                envelopes[side] = cn0_dbhz


@loop
def _compare(
    rows: Table,
    envelopes_dbhz: Floats,
    elevation_power: float,
    time_s: float,
    fade_dbps: float,
    fades: Table,
    strengths: Table,
) -> None:
    """Where a C/N0 is absent, constant or better than its elevation suggests, that stands in."""
    for index in range(len(rows)):
        row, strength = rows[index], strengths[index]
        envelopes = envelopes_dbhz[row["satellite"] // SYSTEM_STRIDE, row["band"]]
        strength["typical"] = typical = row["troposphere_factor"] ** elevation_power
        strength["attenuation"], worst = 0.0, typical
        for side, cn0_dbhz in enumerate((row["cn0_dbhz"], row["base_cn0_dbhz"])):
            measured = math.exp((envelopes[side] - cn0_dbhz) / _DB)
            measured = measured if measured > typical else typical
            strength["attenuation"] += measured / 2
            worst = max(worst, measured)
        past = fades[row["satellite"] * BAND_LIMIT + row["band"]]
        lingering_db = past["fade_db"] - fade_dbps * abs(time_s - past["time_s"])
        strength["fade_db"] = past["fade_db"] = max(_DB * math.log(worst / typical), lingering_db)
        past["time_s"] = time_s
