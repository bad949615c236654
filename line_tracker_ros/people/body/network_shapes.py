"""Sizes and headings from a network's 3D heads, in place of those guessed from box and motion."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.locator import Located

_HEADING_VARIANCE = 0.4**2
_MIN_SIDE = 0.05


def with_shapes(located: Located, shapes: Floats, pose: Floats | None) -> Located:
    """`shapes` has a row per track, as in `Detections.shapes`, and NaN for an unseen one."""
    if not (known := np.isfinite(shapes).all(axis=1)).any():
        return located
    pose, up = np.eye(4) if pose is None else pose, np.array(located.up)
    optical = (located.positions[known] - pose[:3, 3]) @ pose[:3, :3]
    # The observation angle is to the line of sight. Yaw turns about the camera's y, from its x.
    yaws = shapes[known, 3] + np.arctan2(optical[:, 0], optical[:, 2])
    ahead = np.column_stack([np.cos(yaws), 0 * yaws, -np.sin(yaws)]) @ pose[:3, :3].T
    sizes, orientations = located.sizes.copy(), located.orientations.copy()
    before = Rotation.from_quat(orientations[known])
    forward, leftward, _ = before.inv().apply(ahead).T
    turn = Rotation.from_rotvec(np.outer(np.arctan2(leftward, forward), up))
    sizes[known] = np.maximum(shapes[known, :3], _MIN_SIDE)
    orientations[known] = (turn * before).as_quat()
    variances = np.where(known, _HEADING_VARIANCE, located.heading_variances)
    heads = sizes * (0, 0, 0.5)
    if located.head_offsets is not None:
        heads[~known] = located.head_offsets[~known]
    return replace(
        located,
        sizes=sizes,
        orientations=orientations,
        heading_variances=variances,
        head_offsets=heads,
    )
