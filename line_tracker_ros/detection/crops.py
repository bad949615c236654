"""The crops of people in an image, and their looks."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.learned.looks import CROP_SIZE, MARGIN, Looks

_MAX_DESCRIBED = 500
_FLAGS = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


def crops_of(image: Image, boxes: Floats) -> Floats:
    """Return (n, height, width, 3). Where a box leaves the image, the edge is repeated."""
    crops = np.empty((len(boxes), *CROP_SIZE[::-1], 3), np.uint8)
    for crop, (x, y, w, h) in zip(crops, boxes.tolist(), strict=True):
        across, down = w * (1 + 2 * MARGIN) / CROP_SIZE[0], h / CROP_SIZE[1]
        matrix = [[across, 0, x - MARGIN * w + (across - 1) / 2], [0, down, y + (down - 1) / 2]]
        cv2.warpAffine(image, np.array(matrix), CROP_SIZE, crop, _FLAGS, cv2.BORDER_REPLICATE)
    return crops.astype(np.float32)


def looks_of(network: Looks, image: Image, detections: Detections, min_score: float) -> Floats:
    """Return each detection's look; zeros for the doubtful, and for all but the best 500."""
    scores = detections.scores
    rows = np.flatnonzero(usable_rows(detections.boxes, scores) & (scores >= min_score))
    rows = rows[np.argsort(-scores[rows], kind="stable")[:_MAX_DESCRIBED]]
    described = network.describe(crops_of(image, detections.boxes[rows]))
    looks = np.zeros((len(detections), described.shape[1]), np.float32)
    looks[rows] = described
    return looks
