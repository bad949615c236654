"""What all detectors share: the back end, the input's size, and the choice of labels."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.backends import Runner, SizeRange
from line_tracker_ros.detection.input_sizes import least_stretched_size, nearest_size
from line_tracker_ros.detection.labels import wanted_labels
from line_tracker_ros.detection.models import Model
from line_tracker_ros.errors import UserError
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections

MAX_PER_FRAME = 1000
"""A frame keeps at most this many detections, those with the highest scores."""
_MAX_GROWTH = 2.5
"""The pixels of a panorama over the usual ones. It bounds a frame's time, and a GPU's memory."""
_USUAL_ASPECT = 2.4
"""An engine reserves memory for its widest and tallest input, so a panorama gets its own."""
_MIN_PYRAMID_SCALE = 0.6
"""These models' input is small already. A smaller one saves little time and finds few people."""
_USUAL_SIZES = ((1280, 720), (640, 480))


class Detector(ABC):
    """Finds the people in each image of one camera. `create_detector` makes one.

    `detect` takes a (height, width, 3) BGR image and returns `Detections` in its pixels. Of the
    optional outputs, it computes only the `cues` that were asked for.
    """

    HEADS: ClassVar[dict[Cue, tuple[str, ...]]] = {}
    """The outputs behind each cue that this kind of model can give."""

    def __init__(
        self, model: Model, settings: Settings, cues: Collection[Cue] = tuple(Cue)
    ) -> None:
        self.model, self.settings = model, settings.detector
        self.check_labels(self.settings.labels)
        self.cues = frozenset(
            c for c, heads in self.HEADS.items() if c in cues and heads[0] in model.info.heads
        )
        self.runner = Runner(
            model, settings.backend, settings.detector, self._skipped_outputs(), self._size_range()
        )
        self.reset()

    @property
    def runners(self) -> list[Runner]:
        """Every runner that a frame may pass through. The first is `runner`."""
        return [self.runner]

    def _skipped_outputs(self) -> frozenset[str]:
        used = {head for cue in self.cues for head in self.HEADS[cue]}
        return frozenset(head for heads in self.HEADS.values() for head in heads) - used

    def check_labels(self, setting: str) -> None:
        """Raise unless this value of `detector.labels` names one of the model's classes."""
        wanted, labels = wanted_labels(setting), self.model.info.labels
        if wanted and not wanted & {name.lower() for name in labels}:
            names = ", ".join(labels[:8])
            raise UserError(f"detector.labels names none of the model's labels: {names}")

    def reset(self) -> None:
        """Discard what was kept from the previous frame."""
        self._before: dict[str, Array] = {}

    def warm_up(self) -> None:
        """Run on the usual shapes, so that the first frame neither fails nor waits to compile."""
        for width, height in _USUAL_SIZES:
            self.detect(np.zeros((height, width, 3), np.uint8))
            self.reset()

    def probe(self, image: Image) -> list[dict[str, Array]]:
        """Return each runner's outputs for inputs that do not depend on the back end."""
        self.reset()
        self.detect(image)
        return [runner.last_outputs for runner in self.runners]

    def detect(self, image: Image, key_boxes: Floats | None = None) -> Detections:
        """Return the detections in a BGR image. `key_boxes` are the key tracks so far."""
        if key_boxes is None or not self.settings.use_prior:
            key_boxes = np.zeros((0, 4))
        detections = self._detect(image, key_boxes)
        detections.full_score = self.model.info.full_score
        return detections

    @abstractmethod
    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        """Return the detections in the image's pixels."""

    def input_size(self, image: Image) -> tuple[int, int]:
        """Return the width and height at which the network sees this image."""
        return self._input_size((image.shape[1], image.shape[0]))

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the smallest scale of an image that is still as large as the network's input.

        `size` is the width and height. A detector that also runs on crops returns more.
        """
        width, height = self._input_size(size)
        return min(width / size[0], height / size[1])

    def _input_size(self, size: tuple[int, int]) -> tuple[int, int]:
        if not self.model.info.free_size:
            return self.model.info.input_size
        aspect = size[0] / size[1]
        if self.model.info.head != "pyramid":
            return nearest_size(self._pixels(), aspect)
        # A person's size follows the image's height, so a panorama keeps the usual number of rows.
        width, height = self.model.info.input_size
        growth = min(max(aspect * height / width, 1), _MAX_GROWTH)
        return least_stretched_size(self._pixels() * growth, aspect)

    def _pixels(self) -> float:
        """Return about how many pixels a network of free size gets."""
        (width, height), scale = self.model.info.input_size, self.settings.input_scale
        if self.model.info.head == "pyramid":
            scale = max(scale, _MIN_PYRAMID_SCALE)
        return width * height * scale**2

    def _size_range(self) -> SizeRange | None:
        """Return the bounds of `input_size`, so that one TensorRT engine serves a camera."""
        if not self.model.info.free_size:
            return None
        aspects = np.geomspace(1 / _USUAL_ASPECT, _USUAL_ASPECT, 200)
        widths, heights = zip(
            *(self._input_size((round(1000 * a), 1000)) for a in aspects), strict=True
        )
        usual = self._input_size(self.model.info.input_size)
        return SizeRange((min(widths), min(heights)), usual, (max(widths), max(heights)))

    def _wanted_classes(self) -> Ints:
        wanted = wanted_labels(self.settings.labels)
        labels = self.model.info.labels
        return np.flatnonzero([not wanted or name.lower() in wanted for name in labels])

    def _labels(self, classes: Ints) -> Array:
        labels: Array = np.array(self.model.info.labels, object)[classes]
        return labels


def resize(image: Image, size: tuple[int, int]) -> Image:
    """Return the image at another size. A large one is halved first, against aliasing."""
    if image.shape[:2] == (1, 1):
        image = image.repeat(2, axis=0)  # OpenCV 4.5 cannot read a single pixel in colour.
    while image.shape[1] > 3 * size[0] and image.shape[0] > 3 * size[1]:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2))
    return cv2.resize(image, size)


def letterbox(
    image: Image, size: tuple[int, int], fill: int, *, centred: bool
) -> tuple[Image, Floats, Floats]:
    """Return the image fitted into `size`, with the scale and the shift that its pixels took."""
    source = np.array(image.shape[1::-1])
    width, height = np.maximum(np.rint(source * np.min(size / source)), 1).astype(int).tolist()
    left, top = ((size[0] - width) // 2, (size[1] - height) // 2) if centred else (0, 0)
    canvas = np.full((size[1], size[0], 3), fill, np.uint8)
    canvas[top : top + height, left : left + width] = resize(image, (width, height))
    return canvas, np.array([width, height]) / source, np.array([left, top], float)
