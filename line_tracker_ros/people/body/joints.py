"""Each track's joints, steadied from frame to frame, with its facing and its raised hands."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.skeleton import (
    HEAD,
    IN_VIEW,
    JOINTS,
    SHOULDERS,
    TOLERANCES,
    WRISTS,
    unknown_keypoints,
)

_UNKNOWN = unknown_keypoints(1)
_MIDDLES = np.zeros((2, JOINTS))
"""The weights that give the middle of the head, and of the shoulders."""
_MIDDLES[0, HEAD], _MIDDLES[1, SHOULDERS] = 1 / 5, 1 / 2
_SHOULDER_SPAN, _NOSE_LEAD = 2.0, 0.8
"""In heights of the head's middle above the shoulders: their width from the front, and the nose's
lead on them from the side."""
_MIN_TURN = 0.55
"""Joints that show less than this share of those two together are too unsure to give a facing."""
_MIN_LEVEL = 0.5
"""The cosine of the steepest view, 60 degrees up or down, that shows how high a hand is."""
_SMOOTHING_TIME = 0.15
"""Seconds over which a joint that keeps still is averaged, and so is its being in view."""
_SQUARED_NOISE = (0.7 * TOLERANCES) ** 2
"""Over the box's area. A joint that is this far from its prediction is as likely to have moved as
to be noise, so a quick limb is followed at once."""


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


def facings(
    keypoints: Floats, postures: Ints, located: Located, camera: Floats, up: Floats
) -> Floats:
    """Return the level unit vector from each chest, in the frame in which `camera` is the pose.

    The shoulders' order and width show front or back, and the nose shows the side. It is NaN where
    they say little, and for someone who lies. `up` is the vertical in the optical frame.
    """
    shown = (keypoints[:, SHOULDERS, 2].min(axis=1) >= IN_VIEW) & (postures != Posture.LYING)
    facing = np.full((len(keypoints), 3), np.nan)
    if not np.count_nonzero(shown):
        return facing
    joints, rays = keypoints[shown], located.positions[shown] - camera[:3, 3]
    head, middles = (_MIDDLES @ joints[..., :2]).transpose(1, 0, 2)
    necks = np.maximum(np.abs((head - middles).dot(up[:2])) / max(math.hypot(*up[:2]), 0.1), 1)
    rightward = np.array([-up[1], up[0]]) / max(math.hypot(*up[:2]), 0.1)
    front = (joints[:, 5, :2] - joints[:, 6, :2]).dot(rightward) / (_SHOULDER_SPAN * necks)
    side = (joints[:, 0, :2] - middles).dot(rightward) / (_NOSE_LEAD * necks) * joints[:, 0, 2]
    x, y, z = located.up
    across_up = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])  # The cross product with it.
    right = rays.dot(across_up)
    right /= np.maximum(np.sqrt((right * right).sum(axis=1, keepdims=True)), 1e-9)
    turn = np.hypot(front, side)[:, None]
    ways = front[:, None] * right.dot(across_up) + side[:, None] * right
    facing[shown] = ways / np.where(turn >= _MIN_TURN, turn, np.nan)
    return facing


def raised_hands(keypoints: Floats, postures: Ints, up: Floats) -> Mask:
    """Return whether each left and right wrist is at least as high as the head, and clear of it.

    A hand that holds a cup or a phone is too near the head. Someone who lies raises no hand.
    """
    level, seen = math.hypot(*up[:2]), keypoints[..., 2] >= IN_VIEW
    if level < _MIN_LEVEL or not np.count_nonzero(seen[:, WRISTS]):
        return np.zeros((len(keypoints), 2), bool)
    # The real part is the height in the picture.
    joints = keypoints[..., :2].dot([up[0] + 1j * up[1], up[1] - 1j * up[0]])
    wrists, shoulders = joints[:, WRISTS], joints[:, SHOULDERS]
    head, chest = _MIDDLES.dot(joints.T)[..., None]
    necks = np.maximum(abs(head - chest), abs(shoulders[:, :1] - shoulders[:, 1:]) / _SHOULDER_SPAN)
    shown = seen[:, WRISTS] & seen[:, SHOULDERS] & (postures != Posture.LYING)[:, None]
    raised: Mask = shown & ((wrists - chest).real >= necks) & (abs(wrists - head) >= necks)
    return raised
