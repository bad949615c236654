"""One score from several views: the probability that a box is right, and its person in range.

Each view's score is calibrated for a single picture. A logistic regression joins them with what no
single view knows. `scripts/fit_scores.py` fits its weights on held-out photos.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, overlap_matrix

FEATURES = ("mean", "best", "top", "covered", "small", "one")
CELL = 32.0
"""Pixels of the network's coarsest cell."""
MIN_LENGTH, _LENGTH_NOISE = 12.0, 1.0
"""Pixels of the largest pass over the whole image. A shorter body is out of range: it is found only
now and then, so whether it got a track would depend on the camera's rate and motion."""
_SUREST = 0.995
_NESTED_SHARE, _SAME_HEAD = 0.8, 0.45
"""Of the smaller of two boxes: its area inside the other, and its shorter side between the tops."""


def scores_of(found: Detections, best: Floats, zoom: float, weights: Sequence[float]) -> Floats:
    """Return the final scores. The arguments are those of `score_features`, and its weights."""
    features, second = score_features(found, best, zoom)
    in_range = expit((CELL / features[:, FEATURES.index("small")] - MIN_LENGTH) / _LENGTH_NOISE)
    scores: Floats = expit(features.dot(weights)) * in_range * ~second
    return scores


def score_features(found: Detections, best: Floats, zoom: float) -> tuple[Floats, Mask]:
    """Return (n, `FEATURES`) of fused detections, whose scores are the views' means.

    They are the logits of that mean, of the `best` view's score and of the top heatmap; the share
    of the box that a better one covers, times that one's score; a cell over the body's length at
    this `zoom`; and 1.

    Also return which boxes have the head of a better one, as a trunk above a desk and its body do.
    """
    if not len(found):
        return np.zeros((0, len(FEATURES))), np.zeros(0, bool)
    corners, scores, sizes = corners_of(found.boxes), found.scores, found.boxes[:, 2:]
    shared = overlap_matrix(corners, corners) * (scores > scores[:, None])
    if found.labels is not None:
        shared *= found.labels == found.labels[:, None]
    areas, sides, tops = sizes.prod(axis=1), sizes.min(axis=1), given(found.tops).dot((1, 1j))
    second = shared > _NESTED_SHARE * np.minimum.outer(areas, areas)
    second &= abs(tops[:, None] - tops) < _SAME_HEAD * np.minimum.outer(sides, sides)
    features = np.ones((len(FEATURES), len(found)))
    features[:3] = logit(np.clip([scores, best, given(found.top_scores)], 1 - _SUREST, _SUREST))
    features[3] = (shared * scores).max(axis=1) / areas
    features[4] = CELL / np.maximum(sizes.max(axis=1) * zoom, CELL / 4)
    return features.T, second.any(axis=1)
