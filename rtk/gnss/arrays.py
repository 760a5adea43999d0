"""Names for the array types that the packages pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = NDArray[Any]  # a structured array: one row an item, one named field a column
Vector = tuple[float, float, float]
