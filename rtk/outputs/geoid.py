"""The geoid's height above the ellipsoid, from a grid in NOAA's .gtx format."""

import math
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

# South-west corner and spacing in degrees, then rows and columns. Rows run from south to north.
_HEADER = struct.Struct(">4d2i")
_NODE = np.dtype(">f4")
_NO_DATA_M = -88.8888
_INSTALLED_GRIDS = ("egm08_25.gtx", "egm96_15.gtx")  # best first


class GeoidError(ValueError):
    """A grid that cannot be used. The message is fit to show."""


class Geoid:
    """The grid is mapped, not read, so a large one costs no memory."""

    def __init__(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
            node_bytes = path.stat().st_size - _HEADER.size
        except OSError as error:
            raise GeoidError(
                f"cannot read the geoid grid {path}: {error.strerror}; give the path of a .gtx file"
            ) from None
        *geometry_deg, rows, columns = _HEADER.unpack(header)
        self._south_deg, self._west_deg, self._lat_step_deg, self._lon_step_deg = geometry_deg
        is_whole = min(rows, columns) > 1 and node_bytes == rows * columns * _NODE.itemsize
        if not (is_whole and all(map(math.isfinite, geometry_deg)) and min(geometry_deg[2:]) > 0):
            raise GeoidError(
                f"{path} is not a whole .gtx grid; convert it with `gdal_translate -of GTX`"
            )
        self.name = path.stem
        self._nodes_m = np.asarray(np.memmap(path, _NODE, "r", _HEADER.size, (rows, columns)))
        self._circles_globe = columns * self._lon_step_deg > 360 - 1e-6

    def separation_m(self, lat_deg: float, lon_deg: float) -> float | None:
        """Bilinear between the four nearest nodes; None where the grid has no data."""
        rows, columns = self._nodes_m.shape
        y = (lat_deg - self._south_deg) / self._lat_step_deg
        x = (lon_deg - self._west_deg) % 360 / self._lon_step_deg
        if not 0 <= y <= rows - 1 or (x > columns - 1 and not self._circles_globe):
            return None
        row, column = min(int(y), rows - 2), min(int(x), columns - 1)
        north, east = y - row, x - column
        separation_m = 0.0
        for node_row, row_weight in ((row, 1 - north), (row + 1, north)):
            for node_column, weight in ((column, 1 - east), ((column + 1) % columns, east)):
                node_m: float = self._nodes_m.item(node_row, node_column)
                if row_weight * weight == 0:
                    continue
                if not abs(node_m) < 1000 or abs(node_m - _NO_DATA_M) < 1e-5:
                    return None
                separation_m += row_weight * weight * node_m
        return separation_m


def find_geoid(path: Path | None = None) -> Geoid | None:
    """The grid at `path`, or else a global one that PROJ has installed, if there is any."""
    if path is not None:
        return Geoid(path)
    folders = [Path(part) for part in os.environ.get("PROJ_DATA", "").split(os.pathsep) if part]
    prefixes = (sys.prefix, "/usr/local", "/opt/homebrew", "/usr")
    for folder in folders or [Path(prefix, "share", "proj") for prefix in prefixes]:
        for name in _INSTALLED_GRIDS:
            with suppress(GeoidError):
                return Geoid(folder / name)
    return None
