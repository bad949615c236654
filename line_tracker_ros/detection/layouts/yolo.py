"""YOLOX and YOLOv5, whose rows hold a centre, a size, an objectness and a score per class."""

from collections.abc import Mapping

import numpy as np

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.layouts.base import (
    COCO_CLASSES,
    FREE_SIZE,
    Candidates,
    Layout,
    Preprocessing,
    Request,
    from_centres,
)
from line_tracker_ros.detection.layouts.signature import Signature, numbered_labels
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.tracking.geometry import boxes_around

MAX_IOU = 0.7
_STRIDES = (8, 16, 32)
_PYRAMIDS = (_STRIDES, (8, 16, 32, 64), (4, 8, 16, 32), (16, 32))
_YOLOV5_ANCHORS = 3
_YOLOV5_MAX_IOU = 0.45


def _cells(size: tuple[int, int], strides: tuple[int, ...]) -> list[int]:
    return [(size[0] // stride) * (size[1] // stride) for stride in strides]


def fills_grids(count: int, size: tuple[int, int] | None, anchors: int = 1) -> bool:
    """Return whether a YOLO's grids at this size have `count` boxes, with `anchors` in a cell."""
    return size is not None and any(count == anchors * sum(_cells(size, p)) for p in _PYRAMIDS)


def mask_channels(signature: Signature) -> int:
    """Return how many values of a row weigh a segmentation model's masks, its second output."""
    masks = [port.shape for port in signature.outputs[1:2] if len(port.shape) == 4]
    return (masks[0][1] or 32) if masks else 0


def stride_of(signature: Signature) -> int:
    """Return the number of pixels of which the input's sides must be multiples."""
    return 64 if signature.metadata.get("stride") == "64" else 32


def _describe(signature: Signature, family: str, extras: int = 0) -> ModelInfo:
    columns = signature.outputs[0].shape[2]
    if 0 < columns < 6 + extras:
        raise signature.refusal()
    classes = columns and columns - 5 - extras
    labels = signature.labels(classes, numbered_labels(classes or COCO_CLASSES))
    size, stride = signature.size, stride_of(signature)
    return ModelInfo(family, size or FREE_SIZE, labels, stride=stride, free_size=size is None)


class Yolox(Layout):
    """(cells, 5 + classes), as offsets in each cell or already in pixels."""

    preprocessing = Preprocessing("corner", rgb=False, divisor=1)

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        output, size = signature.outputs[0], signature.size
        if size and not output.fits(0, sum(_cells(size, _STRIDES)), 0):
            raise signature.refusal()
        # YOLOv6 has the same shapes and other pre-processing. YOLOX first slices its input.
        if output.name == "outputs" and signature.first_operators == {"Conv"}:
            raise signature.refusal("it seems to be YOLOv6, which is not supported")
        self.info = _describe(signature, "yolox")

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        rows, size = outputs[self.outputs[0]], request.size
        counts = _cells(size, _STRIDES)
        if len(rows) != sum(counts):
            raise self._unexpected(rows)
        found, scores, classes = self._best_classes(rows[:, 5:], request, rows[:, 4])
        centers, sizes = rows[found, :2], rows[found, 2:4]
        # A graph that decodes its own boxes gives pixels; raw offsets stay within a few cells.
        if rows[:, 0].mean() < size[0] / 8:
            starts = np.cumsum([0, *counts])
            level = np.searchsorted(starts, found, side="right") - 1
            stride = np.array(_STRIDES)[level]
            y, x = np.divmod(found - starts[level], size[0] // stride)
            centers = (centers + np.column_stack([x, y])) * stride[:, None]
            sizes = np.exp(sizes) * stride[:, None]
        return Candidates(boxes_around(centers, sizes), scores, classes, max_iou=MAX_IOU)


class Yolov5(Layout):
    """(3 × cells, 5 + classes) in pixels."""

    preprocessing = Preprocessing("centre")

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the number of rows, or else the metadata, is YOLOv5's."""
        count, metadata = signature.outputs[0].shape[1], signature.metadata
        if count and signature.size:
            return "task" not in metadata and fills_grids(count, signature.size, _YOLOV5_ANCHORS)
        return {"names", "stride"} <= set(metadata) and "task" not in metadata

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        self.info = _describe(signature, "yolov5", mask_channels(signature))

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        rows = outputs[self.outputs[0]]
        if not fills_grids(len(rows), request.size, _YOLOV5_ANCHORS):
            raise self._unexpected(rows)
        found, scores, classes = self._best_classes(rows[:, 5:], request, rows[:, 4])
        return Candidates(from_centres(rows[found]), scores, classes, max_iou=_YOLOV5_MAX_IOU)
