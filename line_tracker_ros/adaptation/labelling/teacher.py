"""The detector that labels the footage."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection import Detector, create_detector
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.upright import QuarterTurn
from line_tracker_ros.tracking.geometry import corners_of, overlap_matrix

_log = logging.getLogger(__name__)
DEFAULT_TEACHER = "hf:facebook/detr-resnet-50"
OFFLINE_TEACHER = "linenet-accurate"
SURE = 0.5
"""From this score on, a detection is more likely right than wrong."""
_MIN_SCORE = 0.15
_MIN_LYING_ASPECT = 1.0
_MAX_IOU, _MAX_COVERED = 0.5, 0.3
_MIN_PIXELS = 640 * 384
"""Of the upright input. At its usual size, DETR's boxes are off by 3% of a person's height."""
_WANTED_LENGTH, _MAX_PIXELS = 80.0, 896 * 512
"""The input grows, up to this size, until most people are this many of its pixels long."""


def default_teacher() -> str:
    """Return the best teacher that can be had. This may download and convert it."""
    try:
        find_model(DEFAULT_TEACHER)
    except UserError as error:
        _log.warning("%s", error)
        _log.warning(
            "%s labels the footage instead. It is a weaker teacher, so expect a smaller gain, and"
            " check its labels",
            OFFLINE_TEACHER,
        )
        return OFFLINE_TEACHER
    return DEFAULT_TEACHER


class Teacher:
    """Finds the people in single frames, with more time for each than a tracker could take.

    Detectors learn mostly upright people, so each frame is also shown turned to either side.
    """

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        values = {"model": name, "detector.min_score": _MIN_SCORE, "detector.thorough": True}
        shared = {f"detector.{n}": getattr(settings.detector, n) for n in ("device", "threads")}
        self._settings = Settings().with_values(values | shared)
        # A back end is opened again whenever its input changes shape, so each shape has its own.
        self._upright = self._turned = create_detector(self._settings, ())
        if self._upright.model.info.free_size:
            self._turned = create_detector(self._settings, ())

    def choose_scale(self, images: Sequence[Image]) -> None:
        """Fit the input's size to the people in these frames: far people need more pixels."""
        detector, lengths = self._upright, list[float]()
        # A LineNet with pyramid heads enlarges small people by itself.
        if not detector.model.info.free_size or detector.model.info.head == "pyramid":
            return
        width, height = detector.model.info.input_size
        least, most = (max(n / (width * height), 1) ** 0.5 for n in (_MIN_PIXELS, _MAX_PIXELS))
        detector.settings = replace(detector.settings, input_scale=least)
        for image in images:
            rows = _detect(detector, image)
            zoom = detector.input_size(image)[1] / len(image)
            lengths.extend(zoom * rows[rows[:, 4] >= SURE, 2:4].max(axis=1))
        scale = least * _WANTED_LENGTH / np.percentile(lengths, 25) if lengths else most
        scale = float(np.clip(scale, least, most))
        detector.settings = replace(detector.settings, input_scale=scale)

    def detect(self, image: Image) -> Floats:
        """Return (n, 5): left, top, width, height and score, cut to the image."""
        size, views = (image.shape[1], image.shape[0]), [_detect(self._upright, image)]
        for degrees in (90, 270):
            turn = QuarterTurn(degrees, size)
            rows = _detect(self._turned, turn.image(image))
            rows[:, :4] = turn.inverse().boxes(rows[:, :4])
            views.append(lying_people(rows, views[0]))
        rows = np.concatenate(views)
        corners = np.clip(corners_of(rows[:, :4]), 0, size * 2)
        rows[:, :2], rows[:, 2:4] = corners[:, :2], corners[:, 2:] - corners[:, :2]
        # People who stand may overlap, and the teacher has already told them apart.
        wide = rows[:, 2] > 0.8 * _MIN_LYING_ASPECT * rows[:, 3]
        kept = suppress_overlaps(rows[wide, :4], rows[wide, 4], _MAX_IOU)
        rows = np.concatenate([rows[~wide], rows[wide][kept]])
        return rows[(rows[:, 2:4] >= 2).all(axis=1)]


def lying_people(turned: Floats, upright: Floats) -> Floats:
    """Return the (n, 5) rows from a turned image that add somebody to those from the upright one.

    Whoever stands or sits is seen best upright. Turned, they and their bed pass for one long body.
    """
    erect = upright[(upright[:, 4] >= SURE) & (upright[:, 2] < _MIN_LYING_ASPECT * upright[:, 3])]
    shares = overlap_matrix(corners_of(turned[:, :4]), corners_of(erect[:, :4]))
    shares *= (erect[:, 4] > turned[:, 4:]) / (erect[:, 2] * erect[:, 3])
    wide = turned[:, 2] > _MIN_LYING_ASPECT * turned[:, 3]
    lying: Floats = turned[wide & (shares.max(axis=1, initial=0) < _MAX_COVERED)]
    return lying


def _detect(detector: Detector, image: Image) -> Floats:
    detector.reset()
    found = detector.detect(image)
    return np.column_stack([found.boxes, found.scores])
