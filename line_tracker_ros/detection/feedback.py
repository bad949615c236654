"""What the key tracks tell the detector: where to look, and whom one view is enough to find."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

_SAME_PERSON_IOU = 0.3
_MAX_GROWTH = 1.3
"""A body's length over the expected one. A box that is too long gets a larger window, in which the
network finds a still longer one."""
_MIN_FOLLOWED_SCORE = 0.25
_MAX_FRAMES = 30
"""For how long a person is followed after their track was last a key track."""
_MIN_FOLLOWED_LENGTH = 50.0
"""Pixels of the coarse pass. A shorter body is followed only while its track is a key track."""
_BENT_ASPECTS = (0.5, 0.8)
"""Widths over heights between which a score moves from the views' mean to the best view's."""
_LYING_ASPECTS, _LYING_POWERS = (0.8, 1.4), (1.0, 0.55)
"""Widths over heights, and the powers to which the score of such an expected person is raised."""


class Feedback:
    """Follows the key tracks' people from frame to frame, also while their tracks are weak.

    Someone who falls changes shape faster than their track, and scores low for a while.
    """

    def __init__(self) -> None:
        self._boxes: Floats = np.zeros((0, 4))
        self._frames: Floats = np.zeros(0)

    def expect(self, key_boxes: Floats, zoom: float) -> Floats:
        """Start a frame. Return the boxes in which people are expected."""
        overlaps = iou_matrix(corners_of(self._boxes), corners_of(key_boxes))
        kept = (self._frames < _MAX_FRAMES) & (overlaps.max(axis=1, initial=0) < _SAME_PERSON_IOU)
        kept &= self._boxes[:, 2:].max(axis=1) * zoom > _MIN_FOLLOWED_LENGTH
        self._boxes = np.concatenate([key_boxes, self._boxes[kept]])
        self._frames = np.concatenate([np.zeros(len(key_boxes)), self._frames[kept] + 1])
        return self._boxes.copy()

    def confirm(self, found: Detections, best_scores: Floats) -> Detections:
        """Return the detections, with higher scores for expected people who bend or lie.

        The network doubts these postures, most of all in the whole image. Only a box that it found
        can gain, and a faint one stays faint, so a track still ends when its person has gone.
        """
        if not (len(found) and len(self._boxes)):
            return found
        overlaps = iou_matrix(corners_of(self._boxes), corners_of(found.boxes))
        growth = found.boxes[:, 2:].max(axis=1) / self._boxes[:, 2:].max(axis=1, keepdims=True)
        fits = overlaps * ((overlaps > _SAME_PERSON_IOU) & (growth < _MAX_GROWTH)) * best_scores
        rows = np.flatnonzero(fits.max(axis=1) > 0)
        own, scores = fits.argmax(axis=1)[rows], found.scores.copy()
        aspects = found.boxes[own, 2] / found.boxes[own, 3]
        scores[own] += (best_scores - scores)[own] * np.interp(aspects, _BENT_ASPECTS, (0, 1))
        scores[own] **= np.interp(aspects, _LYING_ASPECTS, _LYING_POWERS)
        moved = best_scores[own] > _MIN_FOLLOWED_SCORE
        self._boxes[rows[moved]] = found.boxes[own[moved]]
        return found.replace(scores=scores)
