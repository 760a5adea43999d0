"""The third stage: gives each single difference its variances, and learns them as the data come."""

import math

from rtk.engine.constants import errors as constants
from rtk.engine.errors import troposphere
from rtk.engine.errors.codes import CodeNoise
from rtk.engine.errors.ionosphere import Ionosphere, IonosphereEstimate
from rtk.engine.errors.phases import PhaseNoise
from rtk.engine.errors.strength import Strength
from rtk.engine.errors.variances import FOREVER_S, VARIANCE, Innovations, WeightedPair
from rtk.engine.pairing.pair import Pair
from rtk.gnss.arrays import Table, new_table
from rtk.gnss.signals import BAND_LIMIT
from rtk.gnss.time import SECOND_NS


class ErrorModel:
    def __init__(self) -> None:
        self._strength = Strength()
        self._codes = CodeNoise()
        self._phases = PhaseNoise()
        self._ionosphere = Ionosphere()
        self._time_s, self._span_s = -math.inf, FOREVER_S
        self._speed_mps = 0.0

    def weigh(self, pair: Pair) -> WeightedPair:
        rows, variances = pair.rows, new_table(len(pair.rows), VARIANCE)
        if self._time_s == -math.inf:
            self._ionosphere.levels(math.hypot(*pair.single.value.tolist()))
        time_s, keys = pair.time_ns / SECOND_NS, rows["satellite"] * BAND_LIMIT + rows["band"]
        self._time_s, self._span_s = time_s, min(time_s - self._time_s, FOREVER_S)

        strengths = self._strength.measure(rows, time_s, self._span_s)
        delays = self._ionosphere.expected(rows)
        code = self._codes.weigh(pair, keys, strengths, delays, self._span_s, variances)
        self._phases.weigh(rows, keys, strengths, self._codes.pooled_factor, variances)

        baseline_m = (code or pair.single).value
        length_m, multipath_s = math.hypot(*baseline_m.tolist()), self._multipath_s(pair)
        levels = self._ionosphere.levels(length_m)
        self._ionosphere.weigh(rows, variances)
        turbulence_m2 = troposphere.turbulence_m2(length_m, rows["troposphere_factor"])
        variances["turbulence_m2"] = turbulence_m2
        variances["path_m2"] += turbulence_m2 + rows["orbit_m2"]
        return WeightedPair(
            pair,
            variances,
            code,
            length_m,
            troposphere_m2=troposphere.zenith_variance_m2(length_m, baseline_m.dot(pair.up).item()),
            ionosphere=levels,
            displacement_m2=_displacement_m2(variances, multipath_s) + self._codes.echo_m2(code),
            antenna_shift_m2=_antenna_shift_m(strengths, self._phases.lost_share(rows)) ** 2,
            multipath_s=multipath_s,
        )

    def learn(self, innovations: Innovations, ionosphere: IonosphereEstimate | None) -> None:
        self._speed_mps = innovations.speed_mps
        self._phases.learn(innovations, self._time_s, self._span_s)
        self._ionosphere.learn_rate(innovations, self._time_s, self._span_s)
        if ionosphere:
            self._ionosphere.learn_level(ionosphere, self._time_s)

    def _multipath_s(self, pair: Pair) -> float:
        """Echoes change as the satellites move, and far quicker as the rover does."""
        signals, speed_mps = constants.SIGNALS, self._speed_mps
        if velocity := pair.velocity:
            noise_mps = 2 * math.sqrt(velocity.total_variance)
            speed_mps = max(math.hypot(*velocity.value.tolist()) - noise_mps, 0.0)
        return 1 / (1 / signals.multipath_s + speed_mps / signals.multipath_path_m)


def _antenna_shift_m(strengths: Table, lost_share: float) -> float:
    """What takes most phases at once, or fades nearly all, is at the antenna and detunes it."""
    signals = constants.SIGNALS
    shared_db: float = sorted(strengths["fade_db"].tolist())[len(strengths) // 4]
    covered_m = signals.covered_m_per_db * (shared_db - signals.covered_from_db)
    return max(signals.antenna_shift_m * (2 * lost_share - 1), covered_m, 0.0)


def _displacement_m2(variances: Table, multipath_s: float) -> float:
    """Scatterers near a resting antenna pull the float baseline towards themselves.

    The filter leans on the better two thirds of the phases, so their walk tells how far.
    """
    signals, count = constants.SIGNALS, len(variances) * 2 // 3
    walk_m2ps = sum(sorted(variances["walk_m2ps"].tolist())[:count]) / count
    resting = multipath_s / signals.multipath_s
    return float(signals.displacement_m**2 + signals.scatterer_s * walk_m2ps * resting)
