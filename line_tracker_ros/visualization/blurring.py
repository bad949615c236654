"""Hides the heads of everyone who was detected or is tracked."""

from dataclasses import replace

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.frames import Result
from line_tracker_ros.tracking.data import usable_rows
from line_tracker_ros.tracking.geometry import corners_of
from line_tracker_ros.tracking.skeleton import HEAD, IN_VIEW

_CELLS = 4
"""A head keeps this many averaged cells across, which show no face."""
_SLIM, _UPPER = 2.0, 0.3
"""A box that is so many times as tall as wide has its head in this upper share."""
_MARGIN = 0.1


def head_regions(boxes: Floats, keypoints: Floats | None, *, upright: bool) -> list[Floats]:
    """Return the corners of the regions to hide. Where a head may be anywhere, that is its box."""
    regions = []
    for row, (box, corners) in enumerate(zip(boxes, corners_of(boxes), strict=True)):
        region = corners + _MARGIN * box[2:].min() * np.array([-1, -1, 1, 1])
        head = np.zeros((0, 3)) if keypoints is None else keypoints[row, HEAD]
        head = head[(head[:, 2] >= IN_VIEW) & np.isfinite(head).all(axis=1), :2]
        if len(head):
            # Joints are coarse, so the region is about three heads wide.
            half = max(1.2 * np.ptp(head, axis=0).max(), 0.3 * box[2:].min(), 0.14 * box[2:].max())
            regions.append(np.tile(head.mean(axis=0), 2) + half * np.array([-1, -1, 1, 1]))
        if upright and box[3] > _SLIM * box[2]:
            region[3] = box[1] + _UPPER * box[3]
        elif len(head):
            continue
        regions.append(region)
    return regions


def blurred_image(result: Result, image: Image) -> Image:
    """Return a copy of the frame's image, at any scale, with the heads hidden."""
    found, tracks, image = result.detections, result.tracks, image.copy()
    found = found.take(usable_rows(found.boxes, found.scores))
    upright = not result.rotation
    regions = head_regions(found.boxes, found.keypoints, upright=upright)
    regions += head_regions(tracks.boxes[tracks.detections < 0], None, upright=upright)
    size = image.shape[1::-1]
    scale = size[0] / (result.frame.size or size)[0]
    for region in regions:
        left, top, right, bottom = np.clip(region * scale, 0, size * 2).round().astype(int).tolist()
        if (part := image[top:bottom, left:right]).size:
            cells = cv2.resize(part, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA)
            part[:] = cv2.resize(cells, part.shape[1::-1])
    return image


def blurred(result: Result) -> Result:
    """Return the result with the heads hidden in its frame."""
    if (image := result.frame.full_image()) is None:
        return result
    image = blurred_image(result, image)
    return replace(result, frame=replace(result.frame, image=image, reduction=1, decode_full=None))
