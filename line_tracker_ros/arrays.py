"""The array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Quoted, since the scalar types of NumPy 1.21, which JetPack 6 has, take no subscript.
Floats: TypeAlias = NDArray["np.floating[Any]"]
Ints: TypeAlias = NDArray["np.integer[Any]"]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]
"""(height, width, 3) uint8 in OpenCV's BGR order."""


def finite(values: Floats) -> Floats:
    """Return 0 in place of NaN and infinity. On small arrays `np.nan_to_num` is slow."""
    return np.where(np.isfinite(values), values, 0)
