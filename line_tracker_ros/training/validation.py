"""A network's average precision on held-out photos, and the calibration of its scores."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.optimize import minimize

from line_tracker_ros.arrays import Array, Floats, Image, Mask
from line_tracker_ros.detection.linenet.classes import labelled
from line_tracker_ros.detection.linenet.joint_decoding import decode_joints
from line_tracker_ros.detection.linenet.pyramid_decoding import decode_pyramid
from line_tracker_ros.detection.linenet.single_pass import decode, network_inputs, score_features
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, corners_of, ious, overlaps
from line_tracker_ros.tracking.skeleton import similarity
from line_tracker_ros.training.data.formats.classes import class_numbers
from line_tracker_ros.training.data.photo import Photo

_LONG_SIDE = 448
_RAW = (1.0, 0.0, 0.0, 0.0)
_MIN_HEIGHT = 24
"""Pixels. Smaller people, and smaller detections, are ignored."""
_IOUS = np.arange(0.5, 0.96, 0.05)
_MIN_POSED_LENGTH, _MIN_JOINTS, _MIN_POSED_SCORE = 64, 8, 0.3
"""Joints count for people of this many pixels and labelled joints, and detections of this score."""


@dataclass(frozen=True)
class Validation:
    """The detections on all validation photos, matched with the labels."""

    features: Floats
    """(n, 4): each detection's score features."""
    hits: Mask
    """(n, 10): whether each is a true positive, at IoU 0.5 to 0.95."""
    people: int
    samples: list[tuple[Image, Detections, Floats]]
    """Some photos, each with its detections and their features."""
    joint_fits: Sequence[float] = ()
    """For each person with joints, the keypoint similarity of the detection that fits best."""

    @cached_property
    def score_weights(self) -> tuple[float, ...]:
        """The logistic regression from the features to whether a detection is right."""
        signed = self.features * np.where(self.hits[:, :1], -1, 1)

        def loss(weights: Floats) -> float:
            return float(
                np.logaddexp(0, signed @ weights).sum() + np.square(weights - _RAW).sum() / 4
            )

        return tuple(minimize(loss, np.array(_RAW)).x.round(4).tolist())

    def figures(self) -> dict[str, float]:
        """Return the average precision at IoU 0.5 and over all ten, and any OKS, in percent."""
        hits = self.hits[np.argsort(-self.features @ self.score_weights, kind="stable")]
        precision = np.cumsum(hits, axis=0) / np.arange(1, len(hits) + 1)[:, None]
        envelope = np.maximum.accumulate(precision[::-1])[::-1]
        averages = 100 * (envelope * hits).sum(axis=0) / max(self.people, 1)
        figures = {"AP50": averages[0], "AP": averages.mean()}
        figures |= {"OKS": 100 * np.mean(self.joint_fits)} if self.joint_fits else {}
        return {name: round(float(value), 2) for name, value in figures.items()}


def validate(
    run: Callable[[Mapping[str, Array]], dict[str, Array]],
    photos: Sequence[Photo],
    info: ModelInfo,
    square_stretch: float = 1.0,
) -> Validation:
    """Return how `run`, which is a LineNet on any back end, does on the photos."""
    features, hits, people, samples = [], [], 0, list[tuple[Image, Detections, Floats]]()
    fits, numbers = list[float](), class_numbers(info.labels)
    for photo in photos:
        pixels = photo.read()
        source = np.array(pixels.shape[1::-1])
        shape = source * [square_stretch if source[0] == source[1] else 1, 1]
        size = np.maximum(np.rint(shape * min(_LONG_SIDE / shape.max(), 1.1) / 32), 1) * 32
        image = cv2.resize(pixels, size.astype(int).tolist())
        heads = {name: value[0] for name, value in run(network_inputs(image, info)).items()}
        found, own = _decode(heads, info.stride)
        found = labelled(found, heads, info.labels, info.stride)
        if "joints" in heads:
            fits += _joint_fits(heads, found, photo, size / source)
        truth, crowds, boxes = (
            boxes_between(np.clip(corners, 0, np.tile(size, 2)), 1e-3)
            for corners in (
                photo.people * np.tile(size / source, 2),
                photo.crowds * np.tile(size / source, 2),
                corners_of(found.boxes),
            )
        )
        small = truth[:, 3] < _MIN_HEIGHT
        kinds = np.array([numbers[label] for label in found.names()])
        hit = _match(
            _pairwise(ious, boxes, truth[~small]) * (kinds[:, None] == photo.classes[~small])
        )
        ignored = _pairwise(overlaps, boxes, np.concatenate([crowds, truth[small]])).max(
            1, initial=0
        )
        counted = hit[:, 0] | (
            (ignored < 0.5 * boxes[:, 2:].prod(1)) & (boxes[:, 3] >= _MIN_HEIGHT)
        )
        features.append(own[counted])
        hits.append(hit[counted])
        people += int((~small).sum())
        if len(samples) < 12 and len(truth):
            samples.append((image, found, own))
    return Validation(np.concatenate(features), np.concatenate(hits), people, samples, fits)


def _decode(heads: Mapping[str, Array], stride: int) -> tuple[Detections, Floats]:
    """Return all detections in pixels, best first, and their score features."""
    if "scores" in heads:
        return decode_pyramid(heads, _RAW, 0)
    found = decode(heads, _RAW, 0, 0.9)
    features = score_features(heads, found.boxes, found.scores)
    return found.scaled(np.full(2, float(stride))), features


def _joint_fits(
    heads: Mapping[str, Array], found: Detections, photo: Photo, scale: Floats
) -> list[float]:
    """Someone without a detection scores 0."""
    keypoints = decode_joints(heads, corners_of(found.boxes[found.scores >= _MIN_POSED_SCORE]))
    boxes, joints = boxes_between(photo.people * np.tile(scale, 2)), photo.joints[..., :2] * scale
    return [
        float(similarity(keypoints, own, box).max(initial=0))
        for box, own in zip(boxes, joints, strict=True)
        if box[2:].max() >= _MIN_POSED_LENGTH and np.isfinite(own[:, 0]).sum() >= _MIN_JOINTS
    ]


def _pairwise(measure: Callable[[Floats, Floats], Floats], first: Floats, second: Floats) -> Floats:
    rows, columns = np.indices((len(first), len(second))).reshape(2, -1)
    return measure(first[rows], second[columns]).reshape(len(first), len(second))


def _match(table: Floats) -> Mask:
    """Match each row of IoUs, best first, with the unmatched column it overlaps most."""
    hits = np.zeros((len(table), len(_IOUS)), bool)
    taken = np.zeros((len(_IOUS), table.shape[1]), bool)
    for i, overlap in enumerate(table):
        if overlap.max(initial=0) >= _IOUS[0]:
            free = np.where(taken, 0, overlap)
            hits[i] = free.max(axis=1) >= _IOUS
            taken[hits[i], free.argmax(axis=1)[hits[i]]] = True
    return hits
