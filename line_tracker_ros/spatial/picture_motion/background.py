"""The camera's own motion, from optical flow on the background of a small copy of the image."""

import math
from functools import lru_cache

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import unscaled_warp

_PIXELS = 256 * 160
_SPACING = 20
_CLEARANCE = 4
_WINDOW = (8, 12)
"""Width and height. OpenCV's vector code takes eight pixels of a row at a time."""
_LEVELS = 3
_STILL_POINTS = 30
_MIN_POINTS = 12
_MIN_INLIER_RATIO = 0.5
_ALL_STILL = 0.75
"""With this share of its points still, no other part of the image is searched for."""
_PERSON_SCORE = 0.3
_STILL = 0.1
"""In pixels of the small copy. Less motion than this is noise from a stationary camera."""


class ImageMotion:
    """Estimates the camera's motion between consecutive images, for motion compensation."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Discard the previous image."""
        self._grey: Image | None = None
        self._points: Floats = np.zeros((0, 2), np.float32)

    def measure(
        self, image: Image, detections: Detections, reduction: int = 1, mask: Mask | None = None
    ) -> list[Floats | None]:
        """Return homographies from the last image's pixels to this one's; None stands for none.

        The first is the motion of most of the background. If another part moves otherwise, its
        motion comes second. The detections' and the homographies' pixels are `reduction` times as
        fine as the image's. Nothing is measured where `mask`, of any resolution, is true.
        """
        width, height = image.shape[1] * reduction, image.shape[0] * reduction
        shrink = math.sqrt(_PIXELS / (width * height))
        small = max(round(width * shrink), 1), max(round(height * shrink), 1)
        grey = cv2.cvtColor(cv2.resize(image, small), cv2.COLOR_BGR2GRAY)
        before, points = self._grey, self._points
        scale = small[0] / width, small[1] / height
        self._grey, self._points = grey, _background(small, scale, detections)
        if mask is not None:
            columns, rows = (self._points * mask.shape[::-1] / small).astype(int).T
            self._points = self._points[~mask[rows, columns]]
        if before is None or before.shape != grey.shape or len(points) < _MIN_POINTS:
            return [None]
        # A few points without a pyramid show a still camera, at a fraction of the cost.
        few = points[:: max(len(points) // _STILL_POINTS, 1)].copy()
        still = _is_still(*_track_points(before, grey, few, 0))
        if len(still) >= _MIN_POINTS and still.mean() > _ALL_STILL:
            return [None]
        points, moved = _track_points(before, grey, points, _LEVELS)
        still = _is_still(points, moved)
        warp, inliers = _fit(points[~still], moved[~still], scale)
        if warp is None:
            return [None]
        if inliers >= _MIN_INLIER_RATIO * len(points):
            return [warp, None] if np.count_nonzero(still) >= _MIN_POINTS else [warp]
        return [None, warp]


def _fit(points: Floats, moved: Floats, scale: tuple[float, float]) -> tuple[Floats | None, int]:
    """Return the motion that most of the points share, and their number."""
    if len(points) < _MIN_POINTS:
        return None, 0
    affine, inliers = cv2.estimateAffinePartial2D(points, moved, ransacReprojThreshold=1.0)
    if affine is None or (count := int(inliers.sum())) < _MIN_POINTS:
        return None, 0
    return unscaled_warp(np.concatenate([affine, [[0, 0, 1]]]), np.array(scale)), count


def _track_points(
    before: Image, after: Image, points: Floats, levels: int
) -> tuple[Floats, Floats]:
    """Return the points that could be followed, and where they went."""
    moved, status, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, points.copy(), winSize=_WINDOW, maxLevel=levels, minEigThreshold=1e-3
    )
    found = status.ravel().nonzero()[0]
    return points.take(found, 0), np.asarray(moved, np.float32).take(found, 0)


def _is_still(points: Floats, moved: Floats) -> Mask:
    near = np.abs(moved - points) < _STILL
    still: Mask = near[:, 0] & near[:, 1]
    return still


@lru_cache(maxsize=4)
def _grid(size: tuple[int, int]) -> Floats:
    axes = [np.arange(_SPACING / 2, side, _SPACING, dtype=np.float32) for side in size]
    return np.stack(np.meshgrid(*axes), -1)


def _background(size: tuple[int, int], scale: tuple[float, float], people: Detections) -> Floats:
    """Return a grid of points that keeps clear of the people, whose boxes are yet to be scaled."""
    grid = _grid(size)
    free = np.ones(grid.shape[:2], bool)
    for (x, y, w, h), score in zip(people.boxes.tolist(), people.scores.tolist(), strict=True):
        if _PERSON_SCORE < score <= 1 and w > 0 and h > 0 and abs(x) + abs(y) + w + h < 1e7:
            free[_span(y * scale[1], h * scale[1]), _span(x * scale[0], w * scale[0])] = False
    points: Floats = grid.reshape(-1, 2).compress(free.ravel(), axis=0)
    return points


def _span(start: float, length: float) -> slice:
    """Return the grid's rows or columns that lie near this stretch."""
    first = math.ceil((start - _CLEARANCE) / _SPACING - 0.5)
    stop = math.ceil((start + length + _CLEARANCE) / _SPACING - 0.5)
    return slice(max(first, 0), max(stop, 0))
