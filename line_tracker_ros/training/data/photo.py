"""A photo with its labels."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np
import PIL.Image

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.skeleton import JOINTS

SCREENS = ("tv", "tvmonitor")
FURNITURE = (*SCREENS, "laptop", "dining table", "diningtable", "couch", "sofa", "chair", "bed")
"""COCO's and VOC's names."""


def unlabelled_joints(count: int) -> Floats:
    """Return the `Photo.joints` of people who have none."""
    return np.full((count, JOINTS, 4), (np.nan, np.nan, 0.0, 0.0))


def fill_in(labels: object, count: int, **defaults: Callable[[int], Floats]) -> None:
    """Give a frozen dataclass `count` rows of the defaults, in the fields that were left empty."""
    for name, default in defaults.items():
        if count and not len(getattr(labels, name)):
            object.__setattr__(labels, name, default(count))


class PhotoMemory:
    """Keeps decoded photos until they fill a share of the machine's memory. They are read-only."""

    def __init__(self, share: float) -> None:
        self._free = share * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        self.pixels: dict[Path, Image] = {}
        self.full = False
        """Whether a photo has been refused."""

    def offer(self, path: Path, image: Image) -> None:
        """Keep the image if there is room."""
        if image.nbytes <= self._free:
            image.flags.writeable = False
            self.pixels[path], self._free = image, self._free - image.nbytes
        else:
            self.full = True


@dataclass(frozen=True, eq=False)
class Thing:
    """A labelled object that is no person."""

    name: str
    corners: Floats
    crowd: bool = False
    """Whether the box holds several of them."""
    id: int = -1
    """Its identity, if the photo is a frame of a video."""


@dataclass(frozen=True, eq=False)
class Photo:
    """One image; boxes are (n, 4) corners in its pixels. Per-person labels may be left out."""

    path: Path
    people: Floats
    crowds: Floats
    """Areas with unlabelled people, which the losses ignore."""
    ids: Ints | None = None
    """Each person's identity, if the photo is a frame of a video."""
    earlier: list["Photo"] = field(default_factory=list, repr=False)
    """The frames just before it."""
    joints: Floats = field(default_factory=lambda: unlabelled_joints(0))
    """(n, 17, 4): x and y, which are NaN if unknown; 1 if the joint is in view; and the weight of
    this label, which is 0 where nothing is known."""
    scores: Floats = field(default_factory=lambda: np.ones(0))
    """How sure the network should be of each person."""
    box_weights: Floats = field(default_factory=lambda: np.ones(0))
    """Below 1 for a box that is an estimate."""
    objects: list[Thing] = field(default_factory=list)
    weight: float = 1.0
    """How often it is drawn, against other photos with such people."""
    memory: PhotoMemory | None = field(default=None, repr=False)
    classes: Floats = field(default_factory=lambda: np.zeros(0))
    """0 for a person. `with_classes` adds other objects to `people`, with their numbers here."""

    def __post_init__(self) -> None:
        fill_in(self, len(self.people), joints=unlabelled_joints, classes=np.zeros)
        fill_in(self, len(self.people), scores=np.ones, box_weights=np.ones)

    @property
    def shows_nobody(self) -> bool:
        """Whether it has neither a labelled person nor a crowd."""
        return not len(self.people) + len(self.crowds)

    def with_people(self, rows: Array) -> "Photo":
        """Return the photo with only the people that a mask or an index array picks."""
        return replace(
            self,
            people=self.people[rows],
            ids=None if self.ids is None else self.ids[rows],
            joints=self.joints[rows],
            scores=self.scores[rows],
            box_weights=self.box_weights[rows],
            classes=self.classes[rows],
        )

    def read(self) -> Image:
        """Return the pixels as stored: labels do not follow EXIF orientation."""
        if self.memory and self.path in self.memory.pixels:
            return self.memory.pixels[self.path]
        image = cv2.imread(str(self.path), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
        if image is None:
            raise UserError(f"cannot decode the photo {self.path}")
        if self.memory:
            self.memory.offer(self.path, image)
        return image

    def keep(self) -> None:
        """Decode the photo now, if its memory has room."""
        if self.memory and not self.memory.full:
            self.read()

    def size(self) -> tuple[int, int]:
        """Return the width and height, from the file's header if that can be read."""
        try:
            with PIL.Image.open(self.path) as image:
                return image.size
        except (OSError, PIL.Image.DecompressionBombError):
            height, width = self.read().shape[:2]
            return width, height
