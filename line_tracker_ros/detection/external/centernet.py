"""The inputs and heads of the published CenterTrack and FairMOT networks. Neither finds tops."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy.special import expit

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.base import MAX_PER_FRAME, Detector, letterbox
from line_tracker_ros.detection.linenet.heatmap import gaussian
from line_tracker_ros.detection.peaks import find_peaks
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import boxes_around, centers_of

_MEAN = np.array([0.40789654, 0.44719302, 0.47026115], np.float32)
_STD = np.array([0.28863828, 0.27408164, 0.27809835], np.float32)
_NUSCENES_FOCAL = 1266.0 * 800 / 1600
"""The focal length that the 3D heads learned their depths with, in input pixels."""


def centertrack_prior(size: tuple[int, int], boxes: Floats) -> Floats:
    """Return CenterTrack's heatmap of the tracks, at the input's size."""
    heatmap = np.zeros(size[::-1], np.float32)
    for center, (w, h) in zip(centers_of(boxes), np.ceil(boxes[:, 2:]), strict=True):
        radius = int((np.sqrt(1.96 * (h + w) ** 2 + 3.36 * h * w) - 1.4 * (h + w)) / 2)
        cell = np.floor(center).astype(int)
        low, high = np.clip([cell - radius, cell + radius + 1], 0, size)
        window = heatmap[low[1] : high[1], low[0] : high[0]]
        peak = gaussian(window.shape, cell - low + 0.5, np.full(2, (2 * radius + 1) / 6))
        np.maximum(window, peak, out=window)
    return heatmap


def _observation_angles(bins: Floats) -> Floats:
    """Decode the likelier of two angle bins. Each bin has two logits, a sine and a cosine."""
    first = np.arctan2(bins[:, 2], bins[:, 3]) - np.pi / 2
    return np.where(bins[:, 1] > bins[:, 5], first, np.arctan2(bins[:, 6], bins[:, 7]) + np.pi / 2)


def decode(heads: Mapping[str, Array], classes: Ints, min_score: float) -> tuple[Detections, Ints]:
    """Return one image's detections in cells, with `ranges` in metres, and their classes."""
    peaks = [find_peaks(expit(heads["hm"][c]), min_score, MAX_PER_FRAME) for c in classes]
    kinds = np.repeat(classes, [len(rows) for rows, _ in peaks])
    rows, columns = (np.concatenate(side) for side in zip(*peaks, strict=True))
    at = {name: head[:, rows, columns].T.astype(float) for name, head in heads.items()}
    cells = np.column_stack([columns, rows])
    centers = cells + at["reg"]
    if "ltrb_amodal" in at:
        sides = at["ltrb_amodal"]
        boxes = np.hstack([cells + sides[:, :2], sides[:, 2:] - sides[:, :2]])
    elif at["wh"].shape[1] == 4:
        boxes = np.hstack([centers - at["wh"][:, :2], at["wh"][:, :2] + at["wh"][:, 2:]])
    else:
        boxes = boxes_around(centers, at["wh"])
    detections = Detections(boxes, expit(heads["hm"][kinds, rows, columns]).astype(float))
    if "tracking" in at:
        detections.displacements = np.tile(cells + at["tracking"] - centers, 2)
    if "dep" in at:
        detections.ranges = np.exp(-np.clip(at["dep"][:, 0], -10, 10))
    if "dim" in at and "rot" in at:
        detections.shapes = np.column_stack([at["dim"][:, ::-1], _observation_angles(at["rot"])])
    real = boxes[:, 2:].min(axis=1) > 0
    return detections.take(real), kinds[real]


class CenterNetDetector(Detector):
    """Runs CenterTrack or FairMOT on a centred letterbox of the image.

    CenterTrack also gets the previous frame and a heatmap of the tracks.
    """

    HEADS: ClassVar = {
        Cue.DISPLACEMENTS: ("tracking",),
        Cue.LINE_EMBEDDINGS: ("id",),
        Cue.EMBEDDING_MAP: ("id",),
    }

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        info, size = self.model.info, self.input_size(image)
        fair = info.family == "fairmot"
        canvas, scale, shift = letterbox(image, size, 128 if fair else 0, centred=True)
        pixels = canvas.astype(np.float32) / 255
        pixels = pixels[..., ::-1] if fair else (pixels - _MEAN) / _STD
        inputs: dict[str, Array] = {"image": pixels.transpose(2, 0, 1)[None]}
        if not fair:
            prior = centertrack_prior(size, key_boxes * np.tile(scale, 2) + [*shift, 0, 0])
            inputs |= {"previous": (self._before or inputs)["image"], "prior": prior[None, None]}
            self._before = inputs
        heads = {name: value[0] for name, value in self.runner.run(inputs).items()}
        detections, classes = decode(heads, self._wanted_classes(), self.settings.min_score)
        detections.boxes[:, :2] -= shift / info.stride
        detections.labels = self._labels(classes)
        if detections.ranges is not None:
            detections.ranges = detections.ranges * scale[1] / _NUSCENES_FOCAL
        if "id" in heads:
            grid = FeatureMap(heads["id"], np.ones(2), -shift / info.stride)
            detections.maps = {"center_embedding": grid, "embedding": grid}
        return detections.scaled(info.stride / scale)
