"""The outputs of LineNet's pyramid head, decoded into key lines."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit, logit

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.detection.anchors import STRIDES, anchors_of
from line_tracker_ros.detection.base import MAX_PER_FRAME
from line_tracker_ros.detection.peaks import spread_peaks, suppress_overlaps
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, centers_of, iou_matrix

_MIN_ANCHOR_SCORE = 0.03
_MAX_IOU = 0.6
_MIN_VOTE_IOU = 0.7
_MAX_OVERSHOOT = 0.5
"""How far a box may reach past the image, as a share of its visible width or height."""
_MIN_AXIS = 0.4
"""The network shortens the axis where it cannot tell which end the head is at."""
_OUTWARDS = np.array([-1.0, -1, 1, 1])


def decode_pyramid(
    heads: Mapping[str, Array], weights: Sequence[float], min_score: float
) -> tuple[Detections, Floats]:
    """Return one image's detections in the network's pixels, and (n, 4) score features.

    The features are the logits of the anchor's score and of the top heatmap at the key line's
    top, the log of the box's area in cells, and 1. `weights` turn them into the score's logit.
    """
    rows, columns = heads["top"].shape[1:]
    size = np.array([columns, rows]) * STRIDES[0]
    chosen = np.flatnonzero(heads["scores"][0] >= _MIN_ANCHOR_SCORE)
    chosen = chosen[np.argsort(-heads["scores"][0, chosen], kind="stable")[:MAX_PER_FRAME]]
    anchors, raw = anchors_of(*size.tolist())[chosen], heads["scores"][0, chosen].astype(float)
    corners = anchors[:, [0, 1, 0, 1]] + heads["sides"][:, chosen].T * anchors[:, 2:] * _OUTWARDS
    # What lies outside the image is a guess, so only the visible parts are compared.
    visible = np.clip(corners, 0, np.tile(size, 2))
    kept = suppress_overlaps(boxes_between(visible), raw, _MAX_IOU)
    # Each box is the mean of those that agree with it, so it does not jump between anchors.
    votes = (iou_matrix(visible[kept], visible) > _MIN_VOTE_IOU) * raw**2
    votes[np.arange(len(kept)), kept] = raw[kept] ** 2
    votes /= votes.sum(axis=1, keepdims=True)
    reach = _MAX_OVERSHOOT * (visible[kept, 2:] - visible[kept, :2])
    boxes = boxes_between(np.clip(votes @ corners, np.tile(-reach, 2), np.tile(size + reach, 2)))
    tops = tops_along(boxes, votes @ heads["axes"][:, chosen].T)
    features = _score_features(heads["top"][0], boxes, tops, raw[kept])
    detections = Detections(boxes, expit(features @ weights), tops=tops)
    sure = np.flatnonzero(detections.scores >= min_score)
    return detections.take(sure), features[sure]


def tops_along(boxes: Floats, axes: Floats) -> Floats:
    """Return where each axis leaves its box, or NaN where the axis is too short to trust.

    An axis is in halves of its box's width and height.
    """
    reach = np.abs(axes).max(axis=1, keepdims=True)
    tops = centers_of(boxes) + axes / np.maximum(reach, _MIN_AXIS) * boxes[:, 2:] / 2
    return np.where(reach >= _MIN_AXIS, tops, np.nan)


def _score_features(top_heatmap: Floats, boxes: Floats, tops: Floats, raw: Floats) -> Floats:
    """Where the top is unknown or outside the image, the anchor's score stands in for its heat."""
    cells = np.floor(np.nan_to_num(tops, nan=-1) / STRIDES[0]).astype(int)
    inside = ((cells >= 0) & (cells < top_heatmap.shape[::-1])).all(axis=1)
    heat = raw.copy()
    heat[inside] = spread_peaks(top_heatmap)[cells[inside, 1], cells[inside, 0]]
    areas = boxes[:, 2] * boxes[:, 3] / STRIDES[0] ** 2
    return np.column_stack(
        [*logit(np.clip([raw, heat], 0.01, 0.99)), np.log(areas), np.ones(len(raw))]
    )
