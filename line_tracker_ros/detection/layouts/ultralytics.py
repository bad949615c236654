"""The exports of the `ultralytics` package: YOLOv8 and later, and its RT-DETR."""

from collections.abc import Mapping

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.detection.layouts.base import (
    FREE_SIZE,
    Candidates,
    Layout,
    Preprocessing,
    Request,
    from_centres,
    from_corners,
    wanted_rows,
)
from line_tracker_ros.detection.layouts.signature import Signature, numbered_labels
from line_tracker_ros.detection.layouts.yolo import (
    MAX_IOU,
    fills_grids,
    mask_channels,
    stride_of,
)
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import ModelInfo

_TASKS = ("detect", "pose", "segment")
_LISTED = 6
"""The columns of a finished detection: a box, a score and a class."""
_MAX_VALUE = 8192


def _pair(signature: Signature, key: str) -> tuple[int, int] | None:
    """Return a metadata entry that holds two positive integers; None if it is absent."""
    if (pair := signature.literal(key)) is None:
        return None
    if not isinstance(pair, list | tuple) or [type(value) for value in pair] != [int, int]:
        raise UserError(f"cannot read the metadata '{key}' in {signature.path}")
    if not 0 < min(pair) <= max(pair) <= _MAX_VALUE:
        raise UserError(f"the metadata '{key}' in {signature.path} is out of range: {pair}")
    return pair[0], pair[1]


def _trained_size(signature: Signature) -> tuple[int, int] | None:
    rows_first = _pair(signature, "imgsz")
    return rows_first[::-1] if rows_first else None


class Ultralytics(Layout):
    """(4 + classes + extras, cells) for NMS, or a finished list of (n, 6 + extras) with corners.

    The extras are a pose model's keypoints, or the weights of a segmentation model's masks.
    """

    preprocessing = Preprocessing("centre")

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the file has class names, or a column for each cell of the grids."""
        _, rows, columns = signature.outputs[0].shape
        across = fills_grids(columns, signature.size) or not columns
        return "names" in signature.metadata or (rows > 4 and across)

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        if (task := signature.metadata.get("task", "detect")) not in _TASKS:
            raise signature.refusal(f"its task is {task!r:.30}, and none of {', '.join(_TASKS)}")
        output = signature.outputs[0]
        self._keypoints = points = _pair(signature, "kpt_shape")
        if points and points[1] not in (2, 3):
            raise signature.refusal("its keypoints are not in the image's plane")
        self._extras = points[0] * points[1] if points else mask_channels(signature)
        self._classes = len(signature.stored_labels()) or output.shape[1] - 4 - self._extras
        self._column = 4 + self._classes + self._extras
        fits = output.fits(0, self._column, 0) or output.fits(0, 0, _LISTED + self._extras)
        if self._classes < 1 or not fits:
            raise signature.refusal()
        labels = signature.labels(self._classes, numbered_labels(self._classes))
        fixed, trained = signature.size, _trained_size(signature)
        self.size_is_a_limit = trained is not None
        size, stride = fixed or trained or FREE_SIZE, stride_of(signature)
        self.info = ModelInfo("ultralytics", size, labels, stride=stride, free_size=not fixed)

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        output = outputs[self.outputs[0]]
        if output.shape[1] == _LISTED + self._extras:
            rows = output[wanted_rows(output[:, 4], output[:, 5], request)]
            classes = rows[:, 5].astype(int)
            return Candidates(from_corners(rows), rows[:, 4], classes, self._points(rows))
        if len(output) != self._column:
            raise self._unexpected(output)
        found, scores, classes = self._best_classes(output[4 : 4 + self._classes].T, request)
        rows = output[:, found].T
        return Candidates(from_centres(rows), scores, classes, self._points(rows), MAX_IOU)

    def _points(self, rows: Floats) -> Floats | None:
        if self._keypoints is None:
            return None
        return rows[:, -self._extras :].reshape(len(rows), *self._keypoints)


class UltralyticsRtDetr(Layout):
    """A centre and a size as shares of the image, then a score and a class, or each class's."""

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the metadata names RT-DETR, or the graph has its deformable attention."""
        metadata = signature.metadata
        if "head" in metadata:
            return metadata["head"] == "RTDETRDecoder"
        named = "rtdetr" in metadata.get("description", "").lower().replace("-", "")
        rows = signature.outputs[0].shape[2] >= 5 and not fills_grids(
            signature.outputs[0].shape[2], signature.size
        )
        return "names" in metadata and (named or (rows and "GridSample" in signature.operators))

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        output, self._classes = signature.outputs[0], len(signature.stored_labels())
        size = signature.size or _trained_size(signature)
        if not size or not (output.fits(0, 0, _LISTED) or output.fits(0, 0, 4 + self._classes)):
            raise signature.refusal()
        self.info = ModelInfo("ultralytics-rtdetr", size, signature.labels(self._classes, ()))

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        rows = outputs[self.outputs[0]]
        per_class = rows.shape[1] == 4 + self._classes
        # With two classes both forms have six columns, but only a class is a whole number.
        if rows.shape[1] == _LISTED and not (per_class and np.any(rows[:, 5] % 1)):
            found = wanted_rows(rows[:, 4], rows[:, 5], request)
            scores, classes = rows[found, 4], rows[found, 5].astype(int)
        elif per_class:
            found, scores, classes = self._best_classes(rows[:, 4:], request)
        else:
            raise self._unexpected(rows)
        return Candidates(from_centres(rows[found], request.size), scores, classes)
