"""Finds the scale of pixels that a detector expects, which its file does not say.

Exports of one layout differ: some divide by 255 inside the graph, and early YOLOX models take
ImageNet's normalisation. With the wrong scale, a network finds nobody.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.detection.base import letterbox
from line_tracker_ros.detection.figures import WALL, drawn_figures
from line_tracker_ros.detection.layouts.base import (
    IMAGENET_DEVIATION,
    IMAGENET_MEAN,
    Preprocessing,
)
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of, iou_matrix

_log = logging.getLogger(__name__)
_SCALES = {
    "from 0 to 255": Preprocessing(divisor=1),
    "from 0 to 1": Preprocessing(),
    "with ImageNet's normalisation": Preprocessing(
        mean=IMAGENET_MEAN, deviation=IMAGENET_DEVIATION
    ),
    "from -1 to 1": Preprocessing(mean=(0.5,) * 3, deviation=(0.5,) * 3),
}
_FIGURES, _MARGIN = 4, 40
_SAME_IOU = 0.3
_GOOD, _CLEAR_GAIN = 0.6, 0.25
"""The figures' mean score that ends the search, and the gain for which the scale is changed."""


def expected_preprocessing(
    find: Callable[[Image, Preprocessing], Detections],
    usual: Preprocessing,
    size: tuple[int, int],
    name: str,
) -> Preprocessing:
    """Return the layout's `usual` pre-processing, unless `find` does better with another."""
    row, boxes = drawn_figures(plain=True)
    row = row[:, : row.shape[1] * _FIGURES // len(boxes)]
    row = np.pad(row, ((_MARGIN, _MARGIN), (0, 0), (0, 0)), constant_values=WALL)
    picture, scale, shift = letterbox(row, size, WALL, centred=True)
    boxes = (boxes[:_FIGURES] + np.array([0, _MARGIN, 0, 0])) * np.tile(scale, 2) + [*shift, 0, 0]

    def mean_score(found: Detections) -> float:
        same = iou_matrix(corners_of(boxes), corners_of(found.boxes)) > _SAME_IOU
        return float((same * found.scores).max(axis=1, initial=0).mean())

    if (score := mean_score(found := find(picture, usual))) >= _GOOD:
        return usual
    others = {}
    for words, other in _SCALES.items():
        how = replace(
            other, fit=usual.fit, resample=usual.resample, rgb=usual.rgb or any(other.mean)
        )
        if how != usual:
            others[words] = mean_score(find(picture, how)), how
    words, (best, how) = max(others.items(), key=lambda entry: entry[1][0])
    if best >= score + _CLEAR_GAIN:
        _log.info("%s expects pixels %s, unlike others of its layout, and gets them", name, words)
        return how
    if found.scores.max(initial=0) < _GOOD / 2:
        _log.warning(
            "%s finds nobody in a test picture, at any usual scale of pixels; if it misses people"
            " too, check its class names, and export it again to take pixels from 0 to 1",
            name,
        )
    return usual
