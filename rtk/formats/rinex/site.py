"""Keeping one station's name and position steady from file to file."""

import math

from rtk.formats.rinex.header import Header
from rtk.gnss.arrays import Vector

CODE_SOLUTION_NOISE_M = 10.0

_SHORT_NAME = 4  # RINEX 2 calls a station WTZR, and later versions WTZR00DEU


class Site:
    """Receivers put their latest code solution in each new header. That is no move of the base."""

    def __init__(self) -> None:
        self._name: str | None = None
        self._ecef_m: Vector | None = None

    def steady(self, header: Header) -> None:
        """Give the header the name and marker position first seen, if it is of the same place."""
        stated_m, first_m = header.marker_ecef_m, self._ecef_m
        moved = stated_m and first_m and math.dist(stated_m, first_m) > CODE_SOLUTION_NOISE_M
        if self._name is not None and _same_name(self._name, header.marker_name) and not moved:
            header.marker_name, header.marker_ecef_m = self._name, first_m or stated_m
        self._name, self._ecef_m = header.marker_name, header.marker_ecef_m


def _same_name(one: str, other: str) -> bool:
    short, long = sorted((one.upper(), other.upper()), key=len)
    return short == long or (len(long) == 9 and short == long[:_SHORT_NAME])
