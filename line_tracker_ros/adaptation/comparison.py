"""How well a model's detections agree with the labels of the held-back frames."""

from collections.abc import Iterable, Sequence

import numpy as np

from line_tracker_ros.adaptation.labelling.teacher import SURE
from line_tracker_ros.arrays import Floats
from line_tracker_ros.detection import create_detector
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.assignment import match_optimally
from line_tracker_ros.tracking.geometry import boxes_between, corners_of, ious, overlaps
from line_tracker_ros.training.data.photo import Photo

AGREEMENT, FOUND, FALSE = "agreement (%)", "people found (%)", "false boxes"
MIN_GAIN = 1.0
"""Points of agreement. A smaller change says nothing."""
_IOUS = np.array([0.5, 0.6, 0.7, 0.8, 0.9])
_IGNORED_SHARE = 0.5


def measure(settings: Settings, photos: Sequence[Photo]) -> dict[str, float]:
    """Return the figures of `settings.model`, which runs as it would under a tracker."""
    detector, found = create_detector(settings, ()), []
    for photo in photos:
        image = photo.read()
        boxes: Floats = np.zeros((0, 4))
        detector.reset()
        # The second pass gets the first one's people as its key tracks.
        for _ in range(2):
            detections = detector.detect(image, boxes)
            boxes = detections.boxes[detections.scores >= SURE]
        # Labels cover only what is in the image.
        found.append(np.clip(corners_of(boxes), 0, image.shape[1::-1] * 2))
    return figures(zip(found, photos, strict=True))


def figures(frames: Iterable[tuple[Floats, Photo]]) -> dict[str, float]:
    """Return the figures of each photo's (n, 4) detected corners.

    The agreement is hits over hits, misses and false boxes, as a mean over IoU 0.5 to 0.9. The
    other two are at IoU 0.5. An unmatched box in an area of doubt does not count.
    """
    hits, false, people = np.zeros(len(_IOUS)), np.zeros(len(_IOUS)), 0
    for corners, photo in frames:
        boxes, truth, doubtful = (
            boxes_between(c, 1e-3) for c in (corners, photo.people, photo.crowds)
        )
        rows, columns = np.indices((len(boxes), len(truth))).reshape(2, -1)
        iou = ious(boxes[rows], truth[columns])
        pairs = match_optimally(rows, columns, iou * (iou >= _IOUS[0]))
        matched = np.zeros(len(boxes))
        matched[rows[pairs]] = iou[pairs]
        for i, box in enumerate(boxes):
            shared = overlaps(np.broadcast_to(box, doubtful.shape), doubtful).max(initial=0)
            if matched[i] or shared < _IGNORED_SHARE * box[2] * box[3]:
                hits, false = hits + (matched[i] >= _IOUS), false + (matched[i] < _IOUS)
        people += len(truth)
    total = people + false
    agreement = np.where(total > 0, hits / np.maximum(total, 1), 1).mean()
    recall = {FOUND: round(float(100 * hits[0] / people), 1)} if people else {}
    return {AGREEMENT: round(float(100 * agreement), 1)} | recall | {FALSE: int(false[0])}


def verdict(before: dict[str, float], after: dict[str, float]) -> tuple[bool, str]:
    """Return whether the new model is better, and a sentence that says so."""
    gain = after[AGREEMENT] - before[AGREEMENT]
    if gain <= -MIN_GAIN:
        return False, "The new model is worse than the old one. Keep the old one."
    if gain < MIN_GAIN:
        return False, "The new model is no better than the old one. Keep the old one."
    if after.get(FOUND, 0) < before.get(FOUND, 0) - MIN_GAIN:
        return True, "The new model agrees better with the labels, but finds fewer of the people."
    if after[FALSE] > before[FALSE]:
        return True, "The new model agrees better with the labels, but gives more false boxes."
    return True, "The new model is better on the held-back footage."
