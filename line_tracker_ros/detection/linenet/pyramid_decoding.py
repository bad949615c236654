"""The outputs of LineNet's pyramid head, decoded into key lines."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from line_tracker_ros.arrays import Array, Floats, Ints
from line_tracker_ros.detection.base import MAX_PER_FRAME
from line_tracker_ros.detection.linenet.anchors import STRIDES, anchors_of
from line_tracker_ros.detection.peaks import spread_peaks, suppress_overlaps
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, centers_of, iou_matrix

_MIN_ANCHOR_SCORE = 0.05
_MAX_IOU = 0.6
_MIN_VOTE_IOU = 0.7
_MAX_OVERSHOOT = 0.5
"""How far a box may reach past the image, as a share of its visible width or height."""
_MIN_AXIS = 0.4
"""The network shortens the axis where it cannot tell which end the head is at."""
_OUTWARDS = np.array([-1, -1, 1, 1], np.float32)
_XYXY = np.array([0, 1, 0, 1])


def _limits(heads: Mapping[str, Array]) -> Floats:
    return np.array(heads["top"].shape[:0:-1] * 2, np.float32) * STRIDES[0]


def visible_part(heads: Mapping[str, Array], corners: Floats) -> Floats:
    """Return the corner boxes cut to the image, since what lies outside it is a guess."""
    visible: Floats = np.minimum(np.maximum(corners, 0), _limits(heads))
    return visible


class Anchors(NamedTuple):
    """Some of an image's anchors, best first."""

    indices: Ints
    places: Floats
    """As `anchors_of` gives them."""
    scores: Floats
    corners: Floats
    visible: Floats
    """The corners, cut to the image."""


def likely_anchors(heads: Mapping[str, Array]) -> Anchors:
    """Return the anchors that may show a person."""
    height, width = (STRIDES[0] * cells for cells in heads["top"].shape[1:])
    scores = heads["scores"][0]
    chosen = (scores >= _MIN_ANCHOR_SCORE).nonzero()[0]
    chosen = chosen[(-scores[chosen]).argsort(kind="stable")[:MAX_PER_FRAME]]
    anchors = anchors_of(width, height).take(chosen, 0)
    corners = anchors.take(_XYXY, 1) + heads["sides"].take(chosen, 1).T * anchors[:, 2:] * _OUTWARDS
    return Anchors(chosen, anchors, scores[chosen], corners, visible_part(heads, corners))


def decode_pyramid(
    heads: Mapping[str, Array],
    weights: Sequence[float],
    min_score: float,
    likely: Anchors | None = None,
) -> tuple[Detections, Floats]:
    """Return one image's detections in the network's pixels, and (n, 4) score features.

    The features are the logits of the anchor's score and of the top heatmap at the key line's
    top, the log of the box's area in cells, and 1. `weights` turn them into the score's logit.
    """
    chosen, _, raw, corners, visible = likely or likely_anchors(heads)
    if not len(chosen):
        return Detections(np.zeros((0, 4)), np.zeros(0), tops=np.zeros((0, 2))), np.zeros((0, 4))
    kept = suppress_overlaps(boxes_between(visible), raw, _MAX_IOU)
    own = visible.take(kept, 0)
    # Each box is the mean of those that agree with it, so it does not jump between anchors.
    agree = iou_matrix(own, visible) > _MIN_VOTE_IOU
    agree[np.arange(len(kept)), kept] = True
    votes = agree * (raw * raw).astype(float)
    votes /= votes.sum(axis=1, keepdims=True)
    reach = _MAX_OVERSHOOT * (own[:, 2:] - own[:, :2]).take(_XYXY, 1)
    boxes = boxes_between(
        np.minimum(np.maximum(votes.dot(corners), -reach), _limits(heads) + reach)
    )
    tops = tops_along(boxes, votes.dot(heads["axes"].take(chosen, 1).T))
    features = _score_features(heads["top"][0], boxes, tops, raw[kept])
    calibrated = expit(features.dot(weights))
    sure = (calibrated >= min_score).nonzero()[0]
    found = Detections(boxes, calibrated, tops=tops, top_scores=expit(features[:, 1]))
    return found.take(sure), features[sure]


def tops_along(boxes: Floats, axes: Floats) -> Floats:
    """Return where each axis leaves its box, or NaN where the axis is too short to trust.

    An axis is in halves of its box's width and height.
    """
    reach = np.abs(axes).max(axis=1, keepdims=True)
    tops = centers_of(boxes) + axes / np.maximum(reach, _MIN_AXIS) * boxes[:, 2:] / 2
    return np.where(reach >= _MIN_AXIS, tops, np.nan)


def _score_features(top_heatmap: Floats, boxes: Floats, tops: Floats, raw: Floats) -> Floats:
    """Where the top is unknown or outside the image, the anchor's score stands in for its heat."""
    features = np.ones((4, len(raw)))
    features[:2] = raw
    x, y = tops.T / STRIDES[0]
    inside = (np.minimum(x, y) >= 0) & (x < top_heatmap.shape[1]) & (y < top_heatmap.shape[0])
    features[1, inside] = spread_peaks(top_heatmap)[y[inside].astype(int), x[inside].astype(int)]
    features[:2] = logit(np.minimum(np.maximum(features[:2], 0.01), 0.99))
    features[2] = np.log(boxes[:, 2] * boxes[:, 3] / STRIDES[0] ** 2)
    return features.T
