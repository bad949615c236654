"""A body as REP-155 describes it, in plain numbers."""

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats
from line_tracker_ros.navigation.sight import forward_axes
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.tracking.skeleton import SHOULDERS

_OPENPOSE = [0, 17, 6, 8, 10, 5, 7, 9, 12, 14, 16, 11, 13, 15, 1, 2, 3, 4]
"""COCO's number for each joint of Skeleton2D, whose left eye and ear come first; 17 is the neck."""
_TRUNK = 0.82
"""Metres from the hips to the top of an adult's head."""


def skeletons(keypoints: Floats, size: tuple[int, int]) -> Floats:
    """Return (n, 18, 3): x and y from 0 to 1, and a confidence that is 0 outside the image."""
    necks = keypoints[:, SHOULDERS].mean(axis=1, keepdims=True)
    necks[:, 0, 2] = keypoints[:, SHOULDERS, 2].min(axis=1)
    joints: Floats = np.concatenate([keypoints, necks], axis=1)[:, _OPENPOSE] / (*size, 1)
    joints[..., 2] *= ((joints >= 0) & (joints <= 1)).all(axis=2)
    return np.nan_to_num(joints).clip(0, 1)


def body_poses(located: Located, facings: Floats) -> Floats:
    """Return (n, 7) positions and quaternions: at the hips, with x forward and z to the head."""
    spines = (heads := located.heads) - located.positions + 1e-6 * np.array(located.up)
    lengths = np.linalg.norm(spines, axis=1, keepdims=True)
    spines /= lengths
    ahead = np.where(np.isnan(facings), forward_axes(located), facings)
    # Someone who lies is taken to face up.
    ahead[np.abs((ahead * spines).sum(axis=1)) > 0.7] = located.up
    left = np.cross(spines, ahead)
    left /= np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-9)
    turns = Rotation.from_matrix(np.stack([np.cross(left, spines), left, spines], axis=2))
    return np.hstack([heads - spines * np.minimum(_TRUNK, 1.3 * lengths), turns.as_quat()])
