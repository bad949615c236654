"""The camera's own motion, from optical flow on the background of a small copy of the image."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.geometry import corners_of, unscaled_warp

_PIXELS = 256 * 160
_SPACING = 20
_MIN_POINTS = 12
_MIN_AGREEMENT = 0.5
_PERSON_SCORE = 0.3
_STILL = 0.1
"""Small-image pixels. Less motion than this is noise from a camera that stands."""


class ImageMotion:
    """Remembers the frame before."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the frame before."""
        self._grey: Image | None = None
        self._points: Floats = np.zeros((0, 2), np.float32)

    def measure(self, image: Image, detections: Detections) -> Floats | None:
        """Return the homography from the last image's pixels to this one's, if it is clear."""
        size = np.array(image.shape[1::-1])
        small = np.maximum(np.rint(size * np.sqrt(_PIXELS / size.prod())), 1).astype(int)
        twice = cv2.resize(image, (2 * small).tolist(), interpolation=cv2.INTER_LINEAR)
        grey = cv2.pyrDown(cv2.cvtColor(twice, cv2.COLOR_BGR2GRAY))
        before, points, scale = self._grey, self._points, small / size
        people = usable_rows(detections.boxes, detections.scores)
        people &= detections.scores > _PERSON_SCORE
        self._grey = grey
        self._points = _background(small, corners_of(detections.boxes[people]) * np.tile(scale, 2))
        if before is None or before.shape != grey.shape or len(points) < _MIN_POINTS:
            return None
        moved, status, _ = cv2.calcOpticalFlowPyrLK(
            before, grey, points, points.copy(), winSize=(11, 11), minEigThreshold=1e-3
        )
        found = status.ravel() > 0
        if found.sum() < _MIN_POINTS:
            return None
        points, moved = points[found], moved[found]
        if np.median(np.abs(moved - points).max(axis=1)) < _STILL:
            return None
        affine, agreeing = cv2.estimateAffinePartial2D(points, moved, ransacReprojThreshold=1.0)
        if affine is None or agreeing.sum() < max(_MIN_POINTS, _MIN_AGREEMENT * len(points)):
            return None
        return unscaled_warp(np.vstack([affine, [0, 0, 1]]), scale)


def _background(size: Floats, corners: Floats) -> Floats:
    """Return a grid of points that keeps clear of the people."""
    axes = [np.arange(_SPACING / 2, side, _SPACING, dtype=np.float32) for side in size]
    grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 1, 2)
    within = (grid > corners[:, :2] - 4) & (grid < corners[:, 2:] + 4)
    covered = (within[..., 0] & within[..., 1]).any(axis=1)
    points: Floats = grid[~covered, 0]
    return points
