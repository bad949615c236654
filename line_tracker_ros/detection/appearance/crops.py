"""The crops of people in an image, and their appearance features."""

import math
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image, Ints, Mask
from line_tracker_ros.detection.appearance.reid_onnx import OnnxEncoder
from line_tracker_ros.detection.appearance.reid_scale import Encode, rescaled
from line_tracker_ros.detection.appearance.straightening import BOX, is_bent, straightened
from line_tracker_ros.settings import ReidSettings, Settings
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.reid.descriptor import CROP_SIZE, MARGIN
from line_tracker_ros.tracking.reid.encoder import ReidEncoder, load_reid_part
from line_tracker_ros.tracking.reid.patch_encoder import PatchEncoder

MIN_IMAGE_SIDE = 360
"""Pixels on an image's short side that the crops need: those of a small camera."""
_MAX_DESCRIBED = 500
_MAX_CHANGE = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [0.25, 0, 0.25, 0], [0, 0.1, 0, 0.1]])
"""From a box to the most that it may change in a frame: 25% of its width, 10% of its height."""
_FLAGS = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


def crops_of(image: Image, boxes: Floats) -> Floats:
    """Return (n, height, width, 3). Where a box leaves the image, the edge is repeated."""
    return _byte_crops(image, boxes).astype(np.float32)


def _byte_crops(image: Image, boxes: Floats, samples: int = 1) -> Array:
    """Each pixel is the mean of `samples` by `samples` points of the image."""
    width, height = size = samples * CROP_SIZE[0], samples * CROP_SIZE[1]
    crops = np.empty((len(boxes), height, width, 3), np.uint8)
    for crop, (x, y, w, h) in zip(crops, boxes.tolist(), strict=True):
        across, down = w * (1 + 2 * MARGIN) / width, h / height
        matrix = [[across, 0, x - MARGIN * w + (across - 1) / 2], [0, down, y + (down - 1) / 2]]
        cv2.warpAffine(image, np.array(matrix), size, crop, _FLAGS, cv2.BORDER_REPLICATE)
    if samples == 1:
        return crops
    column = CROP_SIZE[0], len(boxes) * CROP_SIZE[1]
    means = cv2.resize(crops.reshape(-1, width, 3), column, interpolation=cv2.INTER_AREA)
    return means.reshape(len(boxes), *CROP_SIZE[::-1], 3)


def smooth_crops(image: Image, boxes: Floats) -> Array:
    """Return n > 0 crops as uint8, with little aliasing, which would pass for texture."""
    return _byte_crops(image, boxes, 2)


def encoder_of(part: ReidEncoder | PatchEncoder) -> Encode:
    """Return the function that runs one of this package's own encoders."""
    if isinstance(part, ReidEncoder):
        return lambda image, boxes: part.describe(smooth_crops(image, boxes))
    return lambda image, boxes: part.describe(_byte_crops(image, boxes).astype(np.float32))


def load_encoder(settings: Settings, *, rescale: bool = True) -> Encode:
    """Return the network that `reid.file` names. Tracking needs an ONNX one with `rescale`."""
    path = Path(settings.reid.file).expanduser()
    if path.suffix.lower() != ".onnx":
        return encoder_of(load_reid_part(settings.reid.file))
    encoder = OnnxEncoder(path, settings)
    encoder.try_normalisations()
    return rescaled(encoder.encode, str(path)) if rescale else encoder.encode


class CropEncoder:
    """Computes appearance features. Call `describe` once for each frame of one camera.

    Appearance changes little within a few frames, so a box that has hardly moved, and that
    cannot be taken for another, keeps the feature of the frame before for a short time.
    """

    def __init__(self, encode: Encode) -> None:
        self._encode = encode
        self._length = encode(np.zeros((8, 8, 3), np.uint8), np.array([[0.0, 0, 8, 8]])).shape[1]
        self.reset()

    def reset(self) -> None:
        """Forget the frame before."""
        self._stamp = -math.inf
        self._boxes: Floats = np.zeros((0, 4))
        self._reid_features: Floats = np.zeros((0, self._length), np.float32)
        self._computed: Floats = np.zeros(0)
        """The stamp of the frame that each feature is from."""

    def describe(
        self, image: Image, reduction: int, stamp: float, found: Detections, settings: ReidSettings
    ) -> Floats:
        """Return (n, features): unit vectors, or zeros for low scores and all but the best 500.

        The detections' pixels are `reduction` times as fine as the image's.
        """
        scores = found.scores
        rows = (usable_rows(found.boxes, scores) & (scores >= settings.min_score)).nonzero()[0]
        if len(rows) > _MAX_DESCRIBED:
            rows = rows[np.argsort(-scores[rows], kind="stable")[:_MAX_DESCRIBED]]
        boxes = found.boxes.take(rows, 0)
        if len(self._boxes) and 0 < stamp - self._stamp < settings.reuse_time:
            before, unique = self._same_boxes(boxes)
            features, computed = self._reid_features.take(before, 0), self._computed[before]
            due = (~unique | (computed <= stamp - settings.reuse_time)).nonzero()[0]
        else:
            features = np.empty((len(rows), self._length), np.float32)
            computed, due = np.empty(len(rows)), np.arange(len(rows))
        if len(due):
            features[due] = self._encode_people(image, found.take(rows[due]), reduction)
            computed[due] = stamp
        self._stamp, self._boxes, self._reid_features, self._computed = (
            stamp,
            boxes,
            features,
            computed,
        )
        result = np.zeros((len(scores), features.shape[1]), np.float32)
        result[rows] = features
        return result

    def _encode_people(self, image: Image, found: Detections, reduction: int) -> Floats:
        features = self._encode(image, found.boxes / reduction)
        if (joints := found.keypoints) is not None:
            for row in is_bent(joints).nonzero()[0].tolist():
                picture = straightened(image, joints[row, :, :2] / reduction)
                features[row] = self._encode(picture, BOX)[0]
        return features

    def _same_boxes(self, boxes: Floats) -> tuple[Ints, Mask]:
        """Return each box's row in the frame before, and whether the two match only each other."""
        limits = boxes.dot(_MAX_CHANGE).T[:, :, None]
        close = (np.abs(boxes.T[:, :, None] - self._boxes.T[:, None]) < limits).all(axis=0)
        before = close.argmax(axis=1)
        return before, (close.sum(axis=1) == 1) & (close.sum(axis=0)[before] == 1)
