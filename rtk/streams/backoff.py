"""How long to wait before connecting again."""

import random
from dataclasses import dataclass

from rtk.streams.url import NTRIP_SCHEMES

Range = tuple[float, float]  # the first and the longest delay

DEVICE_S: Range = (0.5, 1.0)
NETWORK_S: Range = (0.5, 5.0)
# Casters ban eager clients, above all those that repeat a request they have turned down.
CASTER_S: Range = (1.0, 30.0)
REFUSED_S: Range = (60.0, 600.0)
# A peer that accepts and soon hangs up has not recovered.
STABLE_S = 10.0


@dataclass(slots=True)
class Backoff:
    scheme: str
    _failures: int = 0
    _refusals: int = 0

    def next_delay_s(self, healthy_s: float, *, refused: bool = False) -> float:
        """`healthy_s` is how long the connection that just ended had worked."""
        if healthy_s >= STABLE_S:
            self._failures = self._refusals = 0
        if refused:
            self._refusals += 1
            return _delay_s(REFUSED_S, self._refusals)
        self._failures += 1
        if self.scheme in NTRIP_SCHEMES:
            return _delay_s(CASTER_S, self._failures)
        return _delay_s(DEVICE_S if self.scheme == "serial" else NETWORK_S, self._failures)


def _delay_s(limits_s: Range, attempt: int) -> float:
    first_s, longest_s = limits_s
    # The jitter keeps a fleet from coming back in step.
    return min(first_s * 2.0 ** min(attempt - 1, 30), longest_s) * random.uniform(0.75, 1.25)
