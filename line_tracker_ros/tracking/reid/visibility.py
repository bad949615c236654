"""How much of each detected person is in view, which is the weight of their appearance."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.assignment import nearby
from line_tracker_ros.tracking.geometry import centers_of, overlaps

OCCLUDER_SCORE = 0.62
"""A detection with this normalised score can hide another."""
_OCCLUDER_REACH = 1.5
"""Body heights between centres, within which an occluder is searched."""
_OCCLUDER_DEPTH = 0.95
"""Body heights from a box's top. A box whose lower edge is below this point is in front."""
_OCCLUSION_SLOPE = 1.5
"""Visibility falls to 0 when one over this share of a box is covered."""


def visibility(boxes: Floats, scores: Floats, features: Floats) -> Floats:
    """Return (n,) in 0-1: the score, lowered where a nearer person covers the box.

    `scores` are normalised and descending. A detection without a feature gets 0.
    """
    weights: Floats = scores * features.any(axis=1)
    described, centers = weights.nonzero()[0], centers_of(boxes)
    reach, occluders = _OCCLUDER_REACH * boxes[described, 3], centers[scores >= OCCLUDER_SCORE]
    rows, columns = nearby(centers[described], reach, occluders)
    rows = described[rows]
    if len(pairs := (rows != columns).nonzero()[0]):
        rows, hidden = rows[pairs], np.zeros(len(boxes))
        own, other = boxes.take(rows, 0), boxes.take(columns[pairs], 0)
        covers = other[:, 1] + other[:, 3] > own[:, 1] + _OCCLUDER_DEPTH * own[:, 3]
        np.maximum.at(hidden, rows, covers * overlaps(own, other) / (own[:, 2] * own[:, 3]))
        weights *= np.maximum(1 - _OCCLUSION_SLOPE * hidden, 0)
    return weights
