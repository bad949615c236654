"""The joints of each track, steadied from frame to frame."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.skeleton import TOLERANCES, unknown_keypoints
from line_tracker_ros.tracking.table import Table

_UNKNOWN = unknown_keypoints(1)
_SMOOTHING_TIME = 0.15
"""Seconds over which a joint that keeps still is averaged, and so is its being in view."""
_SQUARED_NOISE = (0.7 * TOLERANCES) ** 2
"""Over the box's area. A joint that is this far from its prediction is as likely to have moved as
to be noise, so a quick limb is followed at once."""


@dataclass
class Bodies(Table):
    """A row for each of a frame's tracks."""

    keypoints: Floats
    """(n, 17, 3) in COCO's order: x and y in the input image's pixels, and the probability that the
    joint is in view. Without joints, the places are NaN and the probabilities 0."""


def steady_joints(
    tracklets: list[Tracklet], tracks: Tracks, detections: Detections, seconds: float
) -> Floats:
    """Blend each detection's joints with its tracklet's earlier ones, which move with the track.

    Return the keypoints, `seconds` after the last frame. A hidden body has no joint in view.
    """
    if detections.keypoints is None or not len(tracks):
        return unknown_keypoints(len(tracks))
    predicted = np.array([_UNKNOWN[0] if t.keypoints is None else t.keypoints for t in tracklets])
    predicted[..., :2] += tracks.velocities[:, None, :2] * seconds
    measured = np.concatenate([detections.keypoints, _UNKNOWN]).take(tracks.detections, 0)
    errors = measured - predicted
    areas = tracks.boxes[:, 2:3] * tracks.boxes[:, 3:]
    moved = (errors[..., 0] ** 2 + errors[..., 1] ** 2) / (_SQUARED_NOISE * areas)
    kept = np.exp(-seconds / _SMOOTHING_TIME) / (1 + moved)
    keypoints = np.where(np.isnan(kept)[..., None], measured, measured - kept[..., None] * errors)
    np.copyto(keypoints[..., :2], predicted[..., :2], where=np.isnan(measured[..., :2]))
    for tracklet, joints in zip(tracklets, keypoints.copy(), strict=True):
        tracklet.keypoints = joints
    return keypoints
