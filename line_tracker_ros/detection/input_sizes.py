"""The size at which a network of free size sees an image: about so many pixels, in its shape."""

from functools import lru_cache
from itertools import product
from math import log

_MULTIPLE = 32
_MAX_ASPECT = 8.0


def _limited(aspect: float) -> float:
    return min(max(aspect, 1 / _MAX_ASPECT), _MAX_ASPECT)


def nearest_size(pixels: float, aspect: float) -> tuple[int, int]:
    """Return the width and height that keep the number of pixels best."""
    rows = max(1, round((pixels / _limited(aspect)) ** 0.5 / _MULTIPLE))
    return max(1, round(pixels / _MULTIPLE**2 / rows)) * _MULTIPLE, rows * _MULTIPLE


@lru_cache(maxsize=16)
def least_stretched_size(pixels: float, aspect: float) -> tuple[int, int]:
    """Return a width and height for a small input, which `nearest_size` can stretch by a fifth."""
    aspect, cells = _limited(aspect), pixels / _MULTIPLE**2
    sides = (cells * aspect) ** 0.5, (cells / aspect) ** 0.5
    columns, rows = min(
        product(*((max(int(side), 1), int(side) + 1) for side in sides)),
        key=lambda s: 2 * abs(log(s[0] / s[1] / aspect)) + abs(log(s[0] * s[1] / cells)),
    )
    return columns * _MULTIPLE, rows * _MULTIPLE
