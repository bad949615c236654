"""A layout is how one maker's exports take an image and give their boxes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints
from line_tracker_ros.detection.layouts.signature import Signature
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.tracking.geometry import boxes_around

FREE_SIZE = (640, 384)
"""A model that takes any size, and names none, gets this many pixels."""
COCO_CLASSES = 80
IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_DEVIATION = (0.229, 0.224, 0.225)
BILINEAR = 2
"""Pillow's number of that filter."""
_MAX_CANDIDATES = 3000


@dataclass(frozen=True)
class Preprocessing:
    """How an image becomes a network's input: `(pixel / divisor - mean) / deviation`."""

    fit: Literal["stretch", "centre", "corner"] = "stretch"
    """`centre` and `corner` keep the aspect ratio, and pad around, or right and below."""
    resample: int | None = None
    """Pillow's number of the resizing filter; None is OpenCV's bilinear one."""
    rgb: bool = True
    divisor: float = 255
    mean: tuple[float, ...] = (0, 0, 0)
    deviation: tuple[float, ...] = (1, 1, 1)


class Request(NamedTuple):
    """What to decode: the input's width and height, the wanted classes, and the least score."""

    size: tuple[int, int]
    classes: Ints
    min_score: float


class Candidates(NamedTuple):
    """Boxes as left, top, width and height in the input's pixels, before any suppression."""

    boxes: Floats
    scores: Floats
    classes: Ints
    keypoints: Floats | None = None
    """(n, points, 2 or 3): x, y and perhaps a confidence."""
    max_iou: float | None = None
    """The threshold of non-maximum suppression (NMS); None if the boxes need none."""


class Layout(ABC):
    """Decodes one file. The constructor raises unless the file's signature suits the layout."""

    info: ModelInfo
    preprocessing = Preprocessing()
    states_preprocessing = False
    """The file says how its pixels are scaled, so no other scale is tried."""
    size_is_a_limit = False
    """A free size is fitted inside `info.input_size`, instead of getting as many pixels."""
    other_inputs: tuple[str, ...] = ()
    """The inputs besides the image that `feed` can fill."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        self.outputs: tuple[str, ...] = (signature.outputs[0].name,)
        """Those that `decode` reads."""

    def feed(self, name: str, size: tuple[int, int]) -> Array:
        """Return one image's value of one of the `other_inputs`, without the batch axis."""
        raise KeyError(name)

    @property
    def is_ranked(self) -> bool:
        """Whether the graph orders its rows by score, and not by place."""
        return not self.signature.operators.isdisjoint({"TopK", "NonMaxSuppression"})

    @abstractmethod
    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the wanted candidates in one image's outputs, which have no batch axis."""

    def _best_classes(
        self, scores: Floats, request: Request, objectness: Floats | None = None
    ) -> tuple[Ints, Floats, Ints]:
        """Return the rows that score enough in a wanted class, with that score and class."""
        if scores.shape[1] < len(self.info.labels):
            counts = f"{scores.shape[1]} classes for {len(self.info.labels)} labels"
            raise UserError(f"the model {self.signature.path} gives {counts}")
        wanted = request.classes
        scores = scores[:, wanted] * (1 if objectness is None else objectness[:, None])
        best = scores.max(axis=1, initial=0)
        found = np.flatnonzero(best >= request.min_score)
        found = found[np.argsort(-best[found], kind="stable")[:_MAX_CANDIDATES]]
        return found, best[found], wanted[scores[found].argmax(axis=1)] if len(found) else found

    def _unexpected(self, output: Array) -> UserError:
        """Return the error for an output whose shape was left open, and is not the layout's."""
        return self.signature.refusal(f"no known layout has an output of shape {output.shape}")


def wanted_rows(scores: Floats, classes: Array, request: Request) -> Ints:
    """Return the rows to keep of a list in which each row has one class, best first."""
    # Lists of a fixed length are padded with zeros.
    good = np.isin(classes, request.classes) & (scores >= request.min_score) & (scores > 0)
    found = np.flatnonzero(good)
    return found[np.argsort(-scores[found], kind="stable")]


def from_corners(corners: Floats) -> Floats:
    """Return the boxes of rows that start with left, top, right and bottom."""
    return np.hstack([corners[:, :2], corners[:, 2:4] - corners[:, :2]])


def from_centres(rows: Floats, unit: tuple[int, int] = (1, 1)) -> Floats:
    """Return the boxes of rows that start with a centre and a size, in multiples of `unit`."""
    return boxes_around(rows[:, :2] * unit, rows[:, 2:4] * unit)
