"""Whether another detector's boxes are in the pixels of this camera's image."""

import numpy as np

from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.geometry import corners_of

_MAX_SHARE = 1.5
"""No number of a box that is given in shares of the image is larger."""
_ENOUGH = 5
"""Boxes outside the image, before that counts as a fault."""
_OUTSIDE_SHARE = 0.1
_CORNER = np.array([0.55, 0.7])
"""Of the width and the height: where boxes of an image of half the width, or less, all lie."""
_SWEPT, _CORNER_BOXES, _LEAST_WIDTH = 0.75, 200, 224
"""So many boxes must have covered this share of that corner's width, in pixels at least this."""
_CURE = "scale them to its {}x{} pixels, or track on the image that the detector reads"


class GivenBoxes:
    """Holds each frame's boxes against the image's size."""

    def __init__(self) -> None:
        self._start((0, 0))

    def _start(self, size: tuple[int, int]) -> None:
        self._size, self._count, self._outside = size, 0, 0
        self._left, self._reach = np.inf, np.zeros(2)

    def check(self, given: Detections, size: tuple[int, int] | None) -> tuple[Detections, str]:
        """Return the boxes in pixels, and what is wrong with them so far, if anything."""
        if size is None:
            return given, ""
        if size != self._size:
            self._start(size)
        if len(given) and np.abs(given.boxes).max() <= _MAX_SHARE < min(size):
            given = given.replace(boxes=given.boxes * np.tile(size, 2))
        if len(corners := corners_of(given.boxes[usable_rows(given.boxes, given.scores)])):
            self._count += len(corners)
            # A box may reach past the edge, but a detector sees some part of each person.
            self._outside += int((corners[:, :2] >= size).any(axis=1).sum())
            self._left = min(self._left, corners[:, 0].min())
            self._reach = np.maximum(self._reach, corners[:, 2:].max(axis=0))
        return given, self._fault()

    def _fault(self) -> str:
        (width, height), cure = self._reach, _CURE.format(*self._size)
        reach = f"they reach to {width:.0f}x{height:.0f}"
        if self._outside >= max(_ENOUGH, _OUTSIDE_SHARE * self._count):
            return f"the detections lie outside the image: {reach}; {cure}"
        cornered = self._count >= _CORNER_BOXES and (self._reach < _CORNER * self._size).all()
        if cornered and width - self._left > _SWEPT * max(width, _LEAST_WIDTH):
            return f"the detections may be a smaller image's: {reach}; if so, {cure}"
        return ""
