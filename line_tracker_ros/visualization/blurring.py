"""Hides the heads of everyone who was detected or is tracked."""

from dataclasses import replace

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.frames import Result
from line_tracker_ros.tracking.data import usable_rows
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix
from line_tracker_ros.tracking.skeleton import HEAD, IN_VIEW

_CELLS = 4
"""A head keeps this many averaged cells across, which show no face."""
_SLIM, _UPPER = 2.0, 0.3
"""A box that is so many times as tall as wide has its head in this upper share."""
_MARGIN, _OUTWARDS = 0.1, np.array([-1, -1, 1, 1])
_SURE = 0.6
"""The score from which a detection's joints are believed. A poor box has poor joints."""
_MEMORY, _MAX_REGIONS = 1.0, 200
"""Seconds for which a head stays hidden, since a weak detection comes and goes."""


def head_regions(result: Result) -> Floats:
    """Return the corners of the regions to hide. Where a head may be anywhere, that is its box."""
    found, tracks, regions = result.detections, result.tracks, []
    found = found.take(usable_rows(found.boxes, found.scores))
    boxes = np.concatenate([found.boxes, tracks.boxes[tracks.detections < 0]])
    for row, (box, corners) in enumerate(zip(boxes, corners_of(boxes), strict=True)):
        region = corners + _MARGIN * box[2:].min() * _OUTWARDS
        head: Floats = np.zeros((0, 2))
        if row < len(found) and found.keypoints is not None and found.scores[row] >= _SURE:
            joints = found.keypoints[row, HEAD]
            head = joints[(joints[:, 2] >= IN_VIEW) & np.isfinite(joints.sum(axis=1)), :2]
        if len(head):
            # Joints are coarse, so the region is about three heads wide.
            half = max(1.2 * np.ptp(head, axis=0).max(), 0.3 * box[2:].min(), 0.14 * box[2:].max())
            regions.append(np.tile(head.mean(axis=0), 2) + half * _OUTWARDS)
        if not result.rotation and box[3] > _SLIM * box[2]:
            region[3] = box[1] + _UPPER * box[3]
        elif len(head):
            continue
        regions.append(region)
    return np.reshape(regions, (-1, 4))


class Blur:
    """Hides the heads in one camera's frames. Give it every result, in order."""

    def __init__(self) -> None:
        self._regions, self._stamps = np.zeros((0, 4)), np.zeros(0)

    def image(self, result: Result, image: Image) -> Image:
        """Return a copy of the frame's image, at any scale, with the heads hidden."""
        new, now, image = head_regions(result), result.frame.stamp, image.copy()
        kept = np.abs(self._stamps - now) < _MEMORY
        kept &= iou_matrix(self._regions, new).max(axis=1, initial=0) < 0.5
        rows = np.flatnonzero(kept)[-_MAX_REGIONS:]
        self._regions = np.concatenate([self._regions[rows], new])
        self._stamps = np.append(self._stamps[rows], np.full(len(new), now))
        size = image.shape[1::-1]
        corners = np.clip(self._regions * size[0] / (result.frame.size or size)[0], 0, size * 2)
        for left, top, right, bottom in corners.round().astype(int).tolist():
            if (part := image[top:bottom, left:right]).size:
                cells = cv2.resize(part, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA)
                part[:] = cv2.resize(cells, part.shape[1::-1])
        return image

    def result(self, result: Result) -> Result:
        """Return the result with the heads hidden in its frame."""
        if (image := result.frame.full_image()) is None:
            return result
        frame = replace(
            result.frame, image=self.image(result, image), reduction=1, decode_full=None
        )
        return replace(result, frame=frame)
