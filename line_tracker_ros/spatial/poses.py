"""Rigid transforms as 4x4 matrices. Quaternions are x, y, z, w, as in ROS."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats


def pose_matrix(translation: Floats, quaternion: Floats) -> Floats | None:
    """Return the transform, or None if the numbers describe none."""
    if not np.isfinite([*translation, *quaternion]).all() or np.linalg.norm(quaternion) < 1e-6:
        return None
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), translation
    return pose


def transform_parts(transform: Any) -> tuple[Floats, Floats]:
    """Return the translation and the quaternion of a geometry_msgs/Transform."""
    t, q = transform.translation, transform.rotation
    return np.array([t.x, t.y, t.z]), np.array([q.x, q.y, q.z, q.w])


def upright_frame(up: Floats) -> Floats:
    """Return the columns forward, left and `up`, level with the floor, in the optical frame."""
    left = up * up[0] - (1, 0, 0) if abs(up[0]) < 0.9 else np.cross(up, (0, 0, 1))
    axes = np.column_stack([np.cross(left, up), left, up])
    unit: Floats = axes / np.linalg.norm(axes, axis=0)
    return unit
