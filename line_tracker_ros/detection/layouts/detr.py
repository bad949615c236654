"""The exports of RT-DETR, D-FINE, DEIM and RF-DETR from their authors' code. None needs NMS."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.layouts.base import (
    BILINEAR,
    COCO_CLASSES,
    IMAGENET_DEVIATION,
    IMAGENET_MEAN,
    Candidates,
    Layout,
    Preprocessing,
    Request,
    from_centres,
    from_corners,
    wanted_rows,
)
from line_tracker_ros.detection.layouts.signature import Signature, numbered_labels
from line_tracker_ros.model_info import ModelInfo

_RTDETR_SIZE = (640, 640)
_COCO_IDS = (90, 91)
"""The number of classes of a model that scores COCO's category IDs, in which a person is 1."""


class RtDetr(Layout):
    """`labels`, `boxes` and `scores`, with corners in an image of `orig_target_sizes`."""

    preprocessing = Preprocessing(resample=BILINEAR)
    other_inputs = ("orig_target_sizes",)

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the inputs and outputs have this layout's names."""
        sized = any(port.name == "orig_target_sizes" for port in signature.inputs)
        return sized and signature.has("labels", "boxes", "scores")

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        self.outputs = ("labels", "boxes", "scores")
        shapes = {"labels": (0,), "boxes": (0, 4), "scores": (0,), "orig_target_sizes": (2,)}
        if not all(signature.port(name).fits(0, *shape) for name, shape in shapes.items()):
            raise signature.refusal()
        labels = signature.labels(0, numbered_labels(COCO_CLASSES))
        self.info = ModelInfo("rtdetr", signature.size or _RTDETR_SIZE, labels)

    def feed(self, name: str, size: tuple[int, int]) -> Array:
        """Return the input's own width and height, so that the boxes come in its pixels."""
        return np.array(size)

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        classes, corners, scores = (outputs[name] for name in self.outputs)
        found = wanted_rows(scores, classes, request)
        return Candidates(from_corners(corners[found]), scores[found], classes[found].astype(int))


class RfDetr(Layout):
    """`dets` with a centre and a size as shares of the image, and `labels` with the logits."""

    preprocessing = Preprocessing(mean=IMAGENET_MEAN, deviation=IMAGENET_DEVIATION)

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the outputs have this layout's names."""
        return signature.has("dets", "labels")

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        self.outputs = ("dets", "labels")
        boxes, logits = map(signature.port, self.outputs)
        # MMDeploy's exports have the same names, five columns, and one class for each box.
        if not (boxes.fits(0, 0, 4) and logits.fits(0, 0, 0) and signature.size):
            raise signature.refusal()
        classes = logits.shape[2]
        default = numbered_labels(classes, person=1) if classes in _COCO_IDS else ()
        self.info = ModelInfo("rfdetr", signature.size, signature.labels(classes, default))

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        found, scores, classes = self._best_classes(expit(outputs["labels"]), request)
        return Candidates(from_centres(outputs["dets"][found], request.size), scores, classes)
