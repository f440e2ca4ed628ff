"""Names for the array types that the package passes around."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

# What one task hands to another: plain named arrays, so that it can be stored without pickling.
Record = Mapping[str, NDArray[Any]]
