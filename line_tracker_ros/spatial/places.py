"""Each person's place and height in the fixed frame from one frame alone, for re-identification."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking.association import Place

_UPRIGHT = 2.4
"""A box's height over its width, from which the person counts as standing."""
_BORDER = 0.01
"""Of the image's height. A box that is this near to the upper or lower edge is cut by it."""


def places_of(located: Located, boxes: Floats, camera: Camera, pose: Floats) -> list[Place | None]:
    """Return a place for each row of `located`, whose `boxes` are (n, 4) in pixels."""
    left, top, width, height = boxes.T
    slopes = []
    for y in (top, top + height):
        rays = camera.rays(np.column_stack([left + width / 2, y])).dot(pose[:3, :3].T)
        slopes.append(rays[:, 2] / np.maximum(np.hypot(rays[:, 0], rays[:, 1]), 1e-6))
    floor = located.positions[:, :2]
    heights = np.linalg.norm(floor - pose[:2, 3], axis=1) * np.abs(slopes[0] - slopes[1])
    measured = np.isin(located.sources, (RangeSource.DEPTH, RangeSource.GROUND_PLANE))
    measured &= np.minimum(top, camera.size[1] - top - height) > _BORDER * camera.size[1]
    heights[~measured | (height < _UPRIGHT * width)] = np.nan
    deviations = np.sqrt(np.trace(located.position_covariances[:, :2, :2], axis1=1, axis2=2))
    rows = np.column_stack([floor, deviations, heights])
    return [Place(*row) if np.isfinite(row[:3]).all() else None for row in rows.tolist()]
