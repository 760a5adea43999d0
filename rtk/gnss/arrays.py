"""The array types that the packages pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = NDArray[Any]  # a structured array: one row an item, one named field a column
Vector = tuple[float, float, float]


def new_table(count: int, dtype: np.dtype[Any]) -> Table:
    """Rows of zeros. numpy's own way visits each field, which takes three times as long."""
    return np.ndarray(count, dtype, bytearray(count * dtype.itemsize))


def copy_table(table: Table) -> Table:
    """numpy's own way copies field by field, which takes ten times as long."""
    return np.ndarray(len(table), table.dtype, bytearray(table.tobytes()))


def joined(first: Table, second: Table) -> Table:
    """The same for `np.concatenate`."""
    rows = bytearray(first.tobytes()) + second.tobytes()
    return np.ndarray(len(first) + len(second), first.dtype, rows)
