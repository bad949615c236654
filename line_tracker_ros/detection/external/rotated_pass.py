"""A second pass for people who lie down, on a window that is turned to show them upright.

Detectors learn from photos in which nearly everyone is upright, and lose a person who falls.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, corners_of, ious, warp_points
from line_tracker_ros.tracking.skeleton import mapped

_MIN_ASPECT = 0.6
"""A box's width over its height, from which its person may be falling or lying."""
_SURE, _FOLLOWED = 0.5, 0.25
"""Scores from which no look is needed, and from which a look has found its person."""
_SAME_PERSON_IOU, _DUPLICATE_IOU = 0.2, 0.4
_MAX_TARGETS = 2
"""Each costs a pass through the network."""
_MAX_MISSES = 15
"""Frames after which a person is no longer looked for."""
_MARGIN = 1.4
"""The window's extent over that of its person."""
_GREY = (114, 114, 114)


@dataclass
class _Target:
    box: Floats
    way: int = 1
    """The turn that was last tried: 1 is clockwise, and -1 counter-clockwise."""
    misses: int = 0


class RotatedPass:
    """Remembers the wide key tracks that a detector has lost, and looks for them in each frame."""

    def __init__(self) -> None:
        self._targets: list[_Target] = []

    def complete(
        self,
        found: Detections,
        image: Image,
        key_boxes: Floats,
        find: Callable[[Image], Detections],
    ) -> Detections:
        """Return `found` with the people whom `find` sees only in a turned window."""
        wide = key_boxes[key_boxes[:, 2] >= _MIN_ASPECT * key_boxes[:, 3]]
        sure = found.boxes[found.scores >= _SURE]
        targets: list[_Target] = []
        for target in [*self._targets, *map(_Target, wide)]:
            taken = np.vstack([sure, *(other.box for other in targets)])
            if not (_ious_with(target.box, taken) > _SAME_PERSON_IOU).any():
                targets.append(target)
        for target in targets[:_MAX_TARGETS]:
            seen = _look(image, target, find)
            if seen.scores.max(initial=0) >= _FOLLOWED:
                target.box, target.misses = seen.boxes[0], 0
            else:
                target.way, target.misses = -target.way, target.misses + 1
            if len(seen):
                rival = _ious_with(seen.boxes[0], found.boxes) > _DUPLICATE_IOU
                if seen.scores[0] > found.scores[rival].max(initial=0):
                    found = found.take(~rival).join(seen)
        self._targets = [t for t in targets[:_MAX_TARGETS] if t.misses < _MAX_MISSES]
        return found


def _ious_with(box: Floats, others: Floats) -> Floats:
    return ious(np.broadcast_to(box, others.shape), others)


def _look(image: Image, target: _Target, find: Callable[[Image], Detections]) -> Detections:
    """Return the best detection of the target, if any. The window has the image's own size."""
    size, box = np.array(image.shape[1::-1]), target.box
    zoom = min(float(np.min(size[::-1] / (_MARGIN * box[2:]))), 1.0)
    # The window leaves the image as little as it can.
    slack = np.abs(size - size[::-1] / zoom) / 2
    middle = np.clip(box[:2] + box[2:] / 2, size / 2 - slack, size / 2 + slack)
    linear = np.array([[0, 1], [-1, 0]]) * target.way / zoom
    back = np.eye(3)
    back[:2, :2], back[:2, 2] = linear, middle - linear @ size / 2
    # OpenCV puts a pixel's middle at whole coordinates.
    matrix = np.column_stack([linear, warp_points(np.full((1, 2), 0.5), back)[0] - 0.5])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    seen = find(cv2.warpAffine(image, matrix, size.tolist(), flags=flags, borderValue=_GREY))
    ends = warp_points(corners_of(seen.boxes).reshape(-1, 2), back).reshape(-1, 2, 2)
    boxes = boxes_between(np.clip(np.sort(ends, axis=1), 0, size).reshape(-1, 4))
    tops = None if seen.tops is None else warp_points(seen.tops, back)
    joints = seen.keypoints
    joints = None if joints is None else mapped(joints, lambda points: warp_points(points, back))
    fits = (_ious_with(box, boxes) > _SAME_PERSON_IOU) & (boxes[:, 2] >= _MIN_ASPECT * boxes[:, 3])
    rows = np.flatnonzero(fits)
    return seen.replace(boxes=boxes, tops=tops, keypoints=joints).take(
        rows[np.argsort(-seen.scores[rows])[:1]]
    )
