"""One score from several views: the probability that a box is right, and its person in range.

Each view's score is calibrated for a single picture. A logistic regression joins them with what no
single view knows. `scripts/fit_scores.py` fits its weights on held-out photos.
"""

import numpy as np
from scipy.special import logit

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, overlap_matrix

FEATURES = ("mean", "best", "top", "covered", "small", "one")
CELL = 32.0
"""Pixels of the network's coarsest cell."""
_SUREST = 0.995


def score_features(found: Detections, best: Floats, zoom: float) -> Floats:
    """Return (n, `FEATURES`) of fused detections, whose scores are the views' means.

    They are the logits of that mean, of the `best` view's score and of the top heatmap; the share
    of the box that a better one covers, times that one's score; a cell over the body's length at
    this `zoom`; and 1.
    """
    if not len(found):
        return np.zeros((0, len(FEATURES)))
    corners, scores = corners_of(found.boxes), found.scores
    covered = overlap_matrix(corners, corners) * ((scores > scores[:, None]) * scores)
    if found.labels is not None:
        covered *= found.labels == found.labels[:, None]
    features = np.ones((len(FEATURES), len(found)))
    features[:3] = logit(np.clip([scores, best, given(found.top_scores)], 1 - _SUREST, _SUREST))
    features[3] = covered.max(axis=1, initial=0) / (found.boxes[:, 2] * found.boxes[:, 3])
    features[4] = CELL / np.maximum(found.boxes[:, 2:].max(axis=1) * zoom, CELL / 4)
    return features.T
