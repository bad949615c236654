"""LineNet's inputs, and its heads decoded into key lines (key-lines paper, 3.1 and 3.2)."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

import cv2
import numpy as np
from scipy.special import expit, logit

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.base import MAX_PER_FRAME, Detector, resize
from line_tracker_ros.detection.linenet.classes import labelled, wanted, with_joints_of_people
from line_tracker_ros.detection.linenet.heatmap import render_prior
from line_tracker_ros.detection.linenet.joint_decoding import decode_joints
from line_tracker_ros.detection.linenet.pyramid_decoding import decode_pyramid
from line_tracker_ros.detection.peaks import find_peaks, spread_peaks, suppress_overlaps
from line_tracker_ros.model_info import JOINT_HEADS, MEMORY_CHANNELS, PREVIOUS, ModelInfo
from line_tracker_ros.tracking.cues import MAPS, Cue
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.feature_maps import FeatureMap
from line_tracker_ros.tracking.geometry import calculated_tops, corners_of
from line_tracker_ros.tracking.key_lines import group_tops

_MAX_IOU = 0.6
_MIN_VOTE_IOU = 0.6
_MIN_PEAK = 0.08
_DISPLACEMENTS = ("center_displacement", "top_displacement")
_AROUND = np.reshape(np.meshgrid([0, -1, 1], [0, -1, 1]), (2, 9, 1))


def score_features(heads: Mapping[str, Array], boxes: Floats, peaks: Floats) -> Floats:
    """Return (n, 4): the logits of the peak and of the top above it, log area, and 1.

    A large person's centre is spread over many cells, so their peak is lower than a small one's.
    Where the top is outside the image, or there is no top head, the peak stands in for it.
    """
    features = np.ones((4, len(boxes)))
    features[:2] = peaks
    if "top" in heads:
        heat = spread_peaks(heads["top"][0])
        x, y = calculated_tops(boxes).T
        inside = (np.minimum(x, y) >= 0) & (x < heat.shape[1]) & (y < heat.shape[0])
        features[1, inside] = heat[y[inside].astype(int), x[inside].astype(int)]
    features[:2] = logit(np.minimum(np.maximum(features[:2], 0.01), 0.99))
    features[2] = np.log(boxes[:, 2] * boxes[:, 3])
    return features.T


def decode(
    heads: Mapping[str, Array], weights: Sequence[float], min_score: float, min_top_score: float
) -> Detections:
    """Return the detections, in cells, of one image's (channels, rows, columns) heads.

    `weights` weigh the `score_features`, and `min_top_score` is η1.
    """
    heatmap = heads["center"][0]
    rows, columns = find_peaks(heatmap, _MIN_PEAK, MAX_PER_FRAME)
    boxes = _voted_boxes(heads, rows, columns)
    scores = expit(score_features(heads, boxes, heatmap[rows, columns]).dot(weights))
    kept = (scores >= min_score).nonzero()[0]
    kept = kept[suppress_overlaps(boxes[kept], scores[kept], _MAX_IOU)]
    rows, columns = rows[kept], columns[kept]
    detections = Detections(boxes[kept], scores[kept])
    if "center_displacement" in heads:
        both = [heads[f"{end}_displacement"][:, rows, columns].T for end in ("center", "top")]
        detections.displacements = np.hstack(both).astype(float)
    if "top" in heads:
        rows, columns = find_peaks(heads["top"][0], _MIN_PEAK, MAX_PER_FRAME)
        tops = (np.array([columns, rows]) + 0.5 + heads["top_offset"][:, rows, columns]).T
        detections.tops = group_tops(detections.boxes, tops, min_top_score)
    return detections


def _voted_boxes(heads: Mapping[str, Array], rows: Ints, columns: Ints) -> Floats:
    """Average the boxes that a peak's neighbours give, so none jumps when its peak changes cell."""
    heatmap = heads["center"][0]
    # Arrays are (x or y, neighbour, peak), and neighbour 0 is the peak itself.
    last = [[[heatmap.shape[1] - 1]], [[heatmap.shape[0] - 1]]]
    places = np.minimum(np.maximum(np.array([columns, rows])[:, None] + _AROUND, 0), last)
    cells = places[1] * heatmap.shape[1] + places[0]
    sizes = np.maximum(heads["size"].reshape(2, -1).take(cells, 1), 0.01).astype(float)
    low = places + 0.5 + heads["center_offset"].reshape(2, -1).take(cells, 1) - sizes / 2
    high = low + sizes
    sides = np.maximum(np.minimum(high, high[:, :1]) - np.maximum(low, low[:, :1]), 0)
    shared, areas = sides[0] * sides[1], sizes[0] * sizes[1]
    weights = heatmap.take(cells) * (shared > _MIN_VOTE_IOU * (areas + areas[0] - shared)) + 1e-9
    voted: Floats = (np.concatenate([low, sizes]) * weights).sum(1) / weights.sum(0)
    return voted.T


@lru_cache(maxsize=8)
def _zeros(channels: int, grid: tuple[int, int]) -> Array:
    return np.zeros((1, channels, *grid), np.float32)


def network_inputs(
    image: Image, info: ModelInfo, key_corners: Floats | None = None, previous: Image | None = None
) -> dict[str, Array]:
    """Return the inputs for a BGR image, with no memory of the frame before.

    `key_corners` are the key tracks' corner boxes in its pixels. With no `previous` frame, a
    network that takes one gets the image twice.
    """
    grid = image.shape[0] // info.stride, image.shape[1] // info.stride
    inputs = {
        "image": cv2.cvtColor(image, cv2.COLOR_BGR2RGB)[None],
        "previous_memory": _zeros(MEMORY_CHANNELS, grid),
        "prior": _zeros(1, grid),
    }
    if key_corners is not None and len(key_corners):
        inputs["prior"] = render_prior(grid, key_corners / info.stride)[None, None]
    if PREVIOUS in info.stem_inputs:
        inputs[PREVIOUS] = cv2.cvtColor(image if previous is None else previous, cv2.COLOR_BGR2RGB)[
            None
        ]
    return inputs


class LineNetDetector(Detector):
    """Runs LineNet once on each frame. The image is stretched a little to its grid, not padded."""

    HEADS: ClassVar = {
        Cue.DISPLACEMENTS: ("center_displacement", "top_displacement", "memory"),
        **{cue: MAPS[cue] for cue in (Cue.LINE_EMBEDDINGS, Cue.EMBEDDING_MAP, Cue.FEATURES)},
    }

    @property
    def finds_joints(self) -> bool:
        """Whether the model has the joint head, and the settings ask for it."""
        return self.settings.joints and JOINT_HEADS[0] in self.model.info.heads

    def _skipped_outputs(self) -> frozenset[str]:
        return super()._skipped_outputs().union(() if self.finds_joints else JOINT_HEADS)

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        heads, cell = self.run(image, key_boxes)
        detections = wanted(self._decode(heads), self.settings.labels).scaled(cell)
        self.add_cues(detections, heads, cell)
        return detections

    def run(self, image: Image, key_boxes: Floats) -> tuple[dict[str, Array], Floats]:
        """Return the heads for the next frame, and a cell's width and height in its pixels."""
        pixels, info = resize(image, self.input_size(image)), self.model.info
        scale = np.divide(image.shape[1::-1], pixels.shape[1::-1])
        follows = "pixels" in self._before and self._before["pixels"].shape == pixels.shape
        previous = self._before["pixels"] if follows else None
        inputs = network_inputs(pixels, info, corners_of(key_boxes) / np.tile(scale, 2), previous)
        if follows and "memory" in self._before:
            inputs["previous_memory"] = self._before["memory"]
        outputs, cell = self.runner.run(inputs), scale * info.stride
        self._before = {"pixels": pixels} | {n: v for n, v in outputs.items() if n == "memory"}
        heads = {name: value[0] for name, value in outputs.items()}
        if not follows:
            heads |= {name: np.zeros_like(heads[name]) for name in _DISPLACEMENTS if name in heads}
        return heads, cell

    def add_cues(self, detections: Detections, heads: Mapping[str, Array], cell: Floats) -> None:
        """Give detections the maps that were asked for, and displacements if they have none."""
        names = [name for cue in self.cues for name in MAPS.get(cue, ())]
        detections.maps = {name: FeatureMap(heads[name], cell) for name in names} or None
        if detections.displacements is None and _DISPLACEMENTS[0] in heads:
            both, cells = np.concatenate([heads[name] for name in _DISPLACEMENTS]), np.tile(cell, 2)
            limits = both.shape[:0:-1]
            visible = np.clip(corners_of(detections.boxes) / cells, 0, np.tile(limits, 2))
            middles = (visible[:, :2] + visible[:, 2:]) / 2
            x, y = np.minimum(middles, np.subtract(limits, 1)).astype(int).T
            detections.displacements = both[:, y, x].T * cells

    def _decode(self, heads: dict[str, Array]) -> Detections:
        """Return the detections in cells."""
        info, settings = self.model.info, self.settings
        if info.head == "pyramid":
            found = decode_pyramid(heads, info.score_weights, settings.min_score)[0]
            found = labelled(found, heads, info.labels, info.stride)
            if self.finds_joints:
                found = with_joints_of_people(found, decode_joints(heads, corners_of(found.boxes)))
            found.tops = found.tops if settings.use_tops else None
            return found.scaled(np.full(2, 1 / info.stride))
        if not settings.use_tops:
            del heads["top"]
        found = decode(heads, info.score_weights, settings.min_score, settings.min_top_score)
        return labelled(found, heads, info.labels, 1)
