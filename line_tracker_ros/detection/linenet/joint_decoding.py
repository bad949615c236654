"""The outputs of LineNet's joint head, decoded into keypoints."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.detection.linenet.anchors import STRIDES
from line_tracker_ros.detection.linenet.pyramid_decoding import (
    Anchors,
    likely_anchors,
    visible_part,
)
from line_tracker_ros.tracking.geometry import iou_matrix
from line_tracker_ros.tracking.skeleton import JOINTS, unknown_keypoints

JOINT_REACH = 3.0
"""Cells of an anchor's level in one unit of a regressed offset."""
MIN_SPREAD = 0.05
"""Cells of an anchor's level, which are added to every spread."""
SEARCH_SPREADS, MIN_SEARCH = 2.0, 0.7
"""The deviation of the Gaussian in which the heatmap is read: spreads, and heatmap cells."""
MIN_HEAT = 1e-5
_IOU_POWER = 8
"""An anchor's weight for a person is its score times this power of its box's IoU with theirs."""


def decode_joints(
    heads: Mapping[str, Array], corners: Floats, likely: Anchors | None = None
) -> Floats:
    """Return the (n, 17, 3) keypoints of the people in these corner boxes, in the network's pixels.

    A joint is the mean of its heatmap under a Gaussian around the regressed place. Both that and
    the mean over the person's anchors change smoothly with the image, so joints do not jump.
    """
    chosen, anchors, scores, _, visible = likely or likely_anchors(heads)
    if not (len(chosen) and len(corners)):
        return unknown_keypoints(len(corners))
    overlaps = iou_matrix(visible_part(heads, corners), visible)
    votes = (overlaps**_IOU_POWER * scores + 1e-30).astype(np.float32)
    votes /= votes.sum(axis=1, keepdims=True)
    values = heads["joints"].take(chosen, 1).reshape(4, JOINTS, -1)
    cells = anchors.T / STRIDES[0]
    values[:2] = values[:2] * (JOINT_REACH * cells[2]) + cells[:2, None]
    values[2] = (np.exp(np.minimum(values[2], 5)) + MIN_SPREAD) * cells[2]
    values = values @ votes.T
    # Arrays are (x or y, joint, person, cell). The Gaussian is separable, so one product sums it.
    heat, places = heads["joint_heat"] + np.float32(MIN_HEAT), values[:2]
    rows, columns = heat.shape[1:]
    middles = np.arange(0.5, max(rows, columns), dtype=np.float32)
    narrowness = -0.5 / ((SEARCH_SPREADS * values[2]) ** 2 + MIN_SEARCH**2)
    bells = np.exp(np.maximum((middles - places[..., None]) ** 2 * narrowness[..., None], -25))
    across, down = bells[0, ..., :columns], bells[1, ..., :rows]
    by_column, by_row = down @ heat * across, across @ heat.transpose(0, 2, 1) * down
    means = np.array([by_column @ middles[:columns], by_row @ middles[:rows]]) / by_row.sum(axis=2)
    # The heatmap cannot place a joint outside the image.
    inside = (places.min(axis=0) > 0) & (places[0] < columns) & (places[1] < rows)
    values[:2], values[2] = np.where(inside, means, places) * STRIDES[0], expit(values[3]) * inside
    return values[:3].T.astype(float)
