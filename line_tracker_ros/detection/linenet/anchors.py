"""The anchors of LineNet's pyramid head: the middle of every cell at strides 8, 16 and 32."""

from functools import lru_cache

import numpy as np

from line_tracker_ros.arrays import Floats

STRIDES = (8, 16, 32)


@lru_cache(16)
def anchors_of(width: int, height: int) -> Floats:
    """Return (anchors, 3): x, y and stride in pixels, level by level and then row by row."""
    levels = []
    for stride in STRIDES:
        y, x = (np.mgrid[: height // stride, : width // stride].reshape(2, -1) + 0.5) * stride
        levels.append(np.column_stack([x, y, np.full(len(x), stride)]))
    anchors = np.concatenate(levels).astype(np.float32)
    anchors.flags.writeable = False
    return anchors


def score_map(scores: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the highest score of the anchors over each finest cell of an image of this shape."""
    result, first = np.zeros((shape[0] // STRIDES[0], shape[1] // STRIDES[0]), np.float32), 0
    for stride in STRIDES:
        rows, columns, scale = shape[0] // stride, shape[1] // stride, stride // STRIDES[0]
        level = scores[first : first + rows * columns].reshape(rows, columns)
        np.maximum(result, level.repeat(scale, 0).repeat(scale, 1), out=result)
        first += rows * columns
    return result
