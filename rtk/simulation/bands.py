"""Which signals a simulated receiver tracks."""

from collections.abc import Sequence
from typing import NamedTuple

from rtk.formats.rtcm_writer.msm import SIGNAL_IDS
from rtk.gnss.signals import BAND_STRIDE, SYSTEM_LETTERS, System, parse_code

# By system, in the order in which receivers gain them as their price rises.
_USUAL_CODES = ("1C 2L 5Q", "1C 2C", "1C 7Q 5Q", "2I 6I 5P", "1C 2L 5Q")


class Signal(NamedTuple):
    system: System
    code: int

    @property
    def band(self) -> int:
        return self.code // BAND_STRIDE


def choose_signals(systems: str, bands: int, names: Sequence[str] = ()) -> list[Signal]:
    """The signals named, such as `G1C`, or else each system's usual first `bands`."""
    if names:
        return [_parse(name) for name in dict.fromkeys(names)]
    if not systems or set(systems) - set(SYSTEM_LETTERS):
        raise ValueError(f"the systems must be some of the letters {SYSTEM_LETTERS}")
    if bands not in (1, 2, 3):
        raise ValueError(f"the number of bands must be 1, 2 or 3, not {bands}")
    return [
        _parse(letter + code)
        for letter, codes in zip(SYSTEM_LETTERS, _USUAL_CODES, strict=True)
        for code in codes.split()[:bands]
        if letter in systems
    ]


def _parse(name: str) -> Signal:
    problem = f"{name!r} is not a signal of RTCM 3; write it like G1C, G5Q, R2C, E6C or C2I"
    try:
        signal = Signal(System(SYSTEM_LETTERS.index(name[:1])), parse_code(name[1:]))
    except ValueError:
        raise ValueError(problem) from None
    if not SIGNAL_IDS[signal]:
        raise ValueError(problem)
    return signal
