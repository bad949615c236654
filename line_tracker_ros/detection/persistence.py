"""Lowers the scores of detections that the frame before did not have."""

import numpy as np

from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

_SAME_PERSON_IOU = 0.45
_MIN_REMEMBERED = 0.3
_NEW_EXPONENT = 1.2
"""What is added to the power to which a new box's score is raised."""
_FAR_HEIGHTS = (60.0, 90.0)
"""Pixels of the coarse pass, between which that fades out. Someone near is not kept waiting."""
_UPRIGHT_ASPECTS = (0.55, 0.9)
"""Widths over heights, between which it fades out. A falling person's box is new in each frame."""


class Persistence:
    """Most small false boxes last for one frame, and a person stays.

    A likely newcomer gets their full score one frame later, and a sure one loses little.
    """

    def __init__(self) -> None:
        self._before: Detections | None = None

    def weigh(self, found: Detections, zoom: float) -> Detections:
        """Return a frame's detections, best first. Those of the first frame keep their scores.

        `zoom` is the coarse pass's.
        """
        before = self._before
        if before is not None and len(found):
            widths, heights = found.boxes[:, 2:].T
            doubts = np.interp(widths / heights, _UPRIGHT_ASPECTS, (1, 0))
            doubts *= np.interp(heights * zoom, _FAR_HEIGHTS, (1, 0))
            # Each earlier box confirms one box at most, so that a duplicate counts as new.
            overlaps = iou_matrix(corners_of(before.boxes), corners_of(found.boxes))
            fits = overlaps * (overlaps > _SAME_PERSON_IOU) * found.scores
            doubts[fits.argmax(axis=1)[fits.any(axis=1)]] = 0
            scores = found.scores ** (1 + _NEW_EXPONENT * doubts)
            found = found.replace(scores=scores).take((-scores).argsort(kind="stable"))
        self._before = found.take(found.scores > _MIN_REMEMBERED)
        return found
