"""Skeletons as lines: in the image, and as flat figures at the bodies' places."""

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.frames import NOMINAL_SIZE, Result
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.upright import roll_matrix
from line_tracker_ros.tracking.skeleton import BONES, IN_VIEW, JOINTS

_ENDS = np.array(BONES)
_LEVEL_VIEW = 0.7
"""The cosine of the steepest view in which a figure stands upright. Others face the camera."""


def shown_bones(points: Floats, keypoints: Floats) -> Mask:
    """Return (n, bones): whether both ends are in view, and have a place in `points`."""
    seen = (keypoints[..., 2] >= IN_VIEW) & np.isfinite(points[..., 0] + points[..., 1])
    shown: Mask = seen.take(_ENDS[:, 0], axis=1) & seen.take(_ENDS[:, 1], axis=1)
    return shown


def bone_lines(points: Floats, keypoints: Floats) -> list[list[float]]:
    """Return each body's bones that are in view, as the flat coordinates of pairs of `points`."""
    shown = shown_bones(points, keypoints)
    values = points.take(_ENDS, axis=1)[shown].ravel().tolist()
    stops = (shown.sum(axis=1).cumsum() * (2 * points.shape[2])).tolist()
    return [values[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def joint_places(result: Result, located: Located, pose: Floats) -> Floats:
    """Return (n, 17, 3): each joint on its ray, in a plane through the body's centre.

    The joints have no depth of their own. `pose` is the upright image's in the frame of `located`.
    """
    pixels = result.bodies.keypoints[: len(located), :, :2]
    if not np.count_nonzero(known := np.isfinite(pixels.sum(axis=(1, 2)))):
        return np.full((len(located), JOINTS, 3), np.nan)
    camera = result.frame.camera or Camera.nominal(result.frame.size or NOMINAL_SIZE)
    rays = camera.directions(np.where(known[:, None, None], pixels, 0).reshape(-1, 2))
    rays = rays.dot((pose[:3, :3] @ roll_matrix(result.rotation)).T).reshape(-1, JOINTS, 3)
    offsets = located.positions - pose[:3, 3]
    level = offsets - np.outer(offsets.dot(located.up), located.up)
    upright = (level * level).sum(axis=1) > _LEVEL_VIEW**2 * (offsets * offsets).sum(axis=1)
    upright &= result.bodies.postures[: len(located)] != Posture.LYING
    normals = np.where(upright[:, None], level, offsets)
    squares = np.where(known, (normals * normals).sum(axis=1), np.nan)[:, None, None]
    places: Floats = pose[:3, 3] + rays * (squares / np.maximum(rays @ normals[..., None], 1e-3))
    return places
