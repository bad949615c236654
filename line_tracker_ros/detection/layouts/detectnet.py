"""NVIDIA's DetectNet_v2, the network of PeopleNet."""

from collections.abc import Mapping

import numpy as np

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.layouts.base import (
    Candidates,
    Layout,
    Request,
    from_corners,
    wanted_rows,
)
from line_tracker_ros.detection.layouts.signature import Signature
from line_tracker_ros.model_info import ModelInfo

_STRIDE = 16
_BOX_UNIT = 35.0
"""Pixels. A cell gives its distance to each side of the box in this unit."""
_MAX_IOU = 0.5
_PEOPLENET_LABELS = ("person", "bag", "face")


class DetectNet(Layout):
    """A coverage map of (classes, rows, columns), and a box map with four channels per class."""

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether there are two maps, of which one is named for coverage."""
        maps = [port.name for port in signature.outputs if len(port.shape) == 4]
        return len(maps) == len(signature.outputs) == 2 and any("cov" in name for name in maps)

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        coverage, boxes = sorted(signature.outputs, key=lambda port: port.shape[1])
        classes, size = coverage.shape[1], signature.size
        if not size or not classes:
            raise signature.refusal()
        grid = [-(-side // _STRIDE) for side in size[::-1]]
        if not (coverage.fits(0, classes, *grid) and boxes.fits(0, 4 * classes, *grid)):
            raise signature.refusal()
        self.outputs = (coverage.name, boxes.name)
        default = _PEOPLENET_LABELS if classes == len(_PEOPLENET_LABELS) else ()
        self.info = ModelInfo("detectnet", size, signature.labels(classes, default))

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        coverage, sides = (outputs[name] for name in self.outputs)
        kinds = np.arange(len(coverage)).repeat(coverage[0].size)
        found = wanted_rows(coverage.ravel(), kinds, request)
        classes, rows, columns = np.unravel_index(found, coverage.shape)
        distances = sides.reshape(-1, 4, *coverage.shape[1:])[classes, :, rows, columns]
        origins = np.column_stack([columns, rows, columns, rows]) * _STRIDE + 0.5
        boxes = from_corners(origins + distances * _BOX_UNIT * [-1, -1, 1, 1])
        return Candidates(boxes, coverage.ravel()[found], classes, max_iou=_MAX_IOU)
