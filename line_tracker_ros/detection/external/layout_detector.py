"""Runs another maker's detector: prepares the image as its layout says, and decodes the result."""

import math
from collections.abc import Collection

import numpy as np
import PIL.Image

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.base import MAX_PER_FRAME, Detector, letterbox, resize
from line_tracker_ros.detection.external.pixel_scale import expected_preprocessing
from line_tracker_ros.detection.external.rotated_pass import RotatedPass
from line_tracker_ros.detection.layouts.base import Preprocessing, Request
from line_tracker_ros.detection.models import Model
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import DEFAULT_LABEL, PEOPLE, Detections
from line_tracker_ros.tracking.skeleton import JOINTS, unknown_keypoints

_GREY = 114
_MIN_STRIDE = 32


class LayoutDetector(Detector):
    """Detects with a model that has a `layout`. Only a pose model finds joints and tops."""

    def __init__(
        self, model: Model, settings: Settings, cues: Collection[Cue] = tuple(Cue)
    ) -> None:
        assert model.layout is not None
        self.layout, self._tried = model.layout, model.layout.states_preprocessing
        super().__init__(model, settings, cues)

    def reset(self) -> None:
        """Discard what was kept from the previous frame."""
        self._rotated_pass = RotatedPass()

    def _skipped_outputs(self) -> frozenset[str]:
        outputs = frozenset(port.name for port in self.layout.signature.outputs)
        return outputs.difference(self.layout.outputs)

    def _input_size(self, size: tuple[int, int]) -> tuple[int, int]:
        info = self.model.info
        if not info.free_size:
            return info.input_size
        if self.layout.size_is_a_limit:
            scale = min(np.divide(info.input_size, size)) * self.settings.input_scale
            sides = [round(side * scale) for side in size]
        else:
            sides = list(super()._input_size(size))
        stride = max(info.stride, _MIN_STRIDE)
        width, height = (max(math.ceil(side / stride), 1) * stride for side in sides)
        return width, height

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the smallest scale of an image that is still as large as the network's input."""
        if self.layout.preprocessing.fit != "stretch":
            return super().needed_scale(size)
        return float(max(np.divide(self._input_size(size), size)))

    def inputs(
        self, image: Image, size: tuple[int, int] | None = None
    ) -> tuple[dict[str, Array], Floats, Floats]:
        """Return the network's inputs, and the scale and shift that the image's pixels took."""
        layout, size = self.layout, size or self.input_size(image)
        port = layout.signature.image
        canvas, scale, shift = _fit(image, size, layout.preprocessing)
        inputs = {port.name: _normalised(canvas, layout.preprocessing, port.type)}
        for other in layout.signature.inputs:
            if other != port:
                inputs[other.name] = layout.feed(other.name, size).astype(other.type)
        # A graph with a fixed batch gets the same image in each place.
        batch = port.shape[0] or 1
        inputs = {n: v[None] if batch == 1 else np.stack([v] * batch) for n, v in inputs.items()}
        return inputs, scale, shift

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        if not self._tried:
            self._try_scales(self.input_size(image))
        found, labels = self._find(image), self.model.info.labels
        # A key track does not say its class, and most other things are wide anyway.
        only_people = all(labels[i].lower() in PEOPLE for i in self._wanted_classes())
        if self.settings.closer_look and only_people:
            return self._rotated_pass.complete(found, image, key_boxes, self._find)
        return found

    def _try_scales(self, size: tuple[int, int]) -> None:
        """Find the scale of pixels that the network expects, at a size that is compiled anyway."""
        layout, labels = self.layout, self.model.info.labels
        people = np.flatnonzero([name.lower() in PEOPLE for name in labels])

        def find(image: Image, how: Preprocessing) -> Detections:
            layout.preprocessing = how
            return self._run(image, size, people)

        if len(people) and layout.signature.image.type != "uint8":
            usual = layout.preprocessing
            try:
                usual = expected_preprocessing(find, usual, size, self.model.path.name)
            finally:
                layout.preprocessing = usual
        self._tried = True

    def _find(self, image: Image) -> Detections:
        return self._run(image, self.input_size(image), self._wanted_classes())

    def _run(self, image: Image, size: tuple[int, int], wanted: Ints) -> Detections:
        inputs, scale, shift = self.inputs(image, size)
        outputs = {
            name: value[0].astype(np.float32) if value.dtype == np.float16 else value[0]
            for name, value in self.runner.run(inputs).items()
        }
        request = Request(size, wanted, self.settings.min_score)
        boxes, scores, classes, keypoints, max_iou = self.layout.decode(outputs, request)
        kept = np.flatnonzero(np.isfinite(boxes).all(axis=1) & (boxes[:, 2:] > 0).all(axis=1))
        if max_iou is not None:
            apart = boxes[kept] + np.outer(classes[kept], [4 * max(size), 0, 0, 0])
            kept = kept[suppress_overlaps(apart, scores[kept], max_iou)]
        kept = kept[:MAX_PER_FRAME]
        found = Detections(
            (boxes[kept] - [*shift, 0, 0]) / np.tile(scale, 2),
            scores[kept].astype(float),
            self._labels(classes[kept]),
        )
        if keypoints is None or keypoints.shape[1] != JOINTS or not self.settings.joints:
            return found
        joints = np.ones((len(kept), JOINTS, 3))
        joints[..., : keypoints.shape[2]] = keypoints[kept]
        joints[..., :2] = (joints[..., :2] - shift) / scale
        # Animals have skeletons of 17 points too, in another order.
        joints[[name.lower() != DEFAULT_LABEL for name in found.names()]] = unknown_keypoints(1)
        found = found.with_keypoints(joints)
        found.tops = found.tops if self.settings.use_tops else None
        return found


def _fit(image: Image, size: tuple[int, int], how: Preprocessing) -> tuple[Image, Floats, Floats]:
    """Return the image at `size`, with the scale and the shift that its pixels took."""
    if how.fit != "stretch":
        return letterbox(image, size, _GREY, centred=how.fit == "centre")
    if how.resample is None:
        canvas = resize(image, size)
    else:
        canvas = np.asarray(PIL.Image.fromarray(image).resize(size, how.resample))
    return canvas, np.divide(size, image.shape[1::-1]), np.zeros(2)


def _normalised(canvas: Image, how: Preprocessing, kind: str) -> Array:
    """Return a BGR image as (3, height, width) planes of the type `kind`."""
    planes = canvas.transpose(2, 0, 1)[:: -1 if how.rgb else 1].astype(kind, order="C")
    if how.divisor != 1:
        planes /= how.divisor
    if any(how.mean) or set(how.deviation) != {1}:
        planes -= np.array(how.mean, kind)[:, None, None]
        planes /= np.array(how.deviation, kind)[:, None, None]
    return planes
