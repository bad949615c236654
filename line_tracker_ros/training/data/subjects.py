"""What a tile is cut around: a person or an object, drawn by how much there is to learn from it."""

from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.tracking.geometry import overlap_matrix
from line_tracker_ros.tracking.skeleton import HIPS, SHOULDERS
from line_tracker_ros.training.data.photo import Photo

_RESOLVED = 80.0
"""Pixels. A shorter subject is drawn less often."""
_LEVEL_WEIGHT, _OVERLAPPED_WEIGHT = 3.5, 1.8
"""For people who lie, who are rare, and for those who overlap another, who are missed most."""
_MIN_OVERLAP = 0.3
_MIN_OBJECT_SIDE = 24.0


class Subjects:
    """Corner boxes in photos, each with a weight."""

    def __init__(self, photos: list[Photo], boxes: list[Floats], weights: list[Floats]) -> None:
        self._photos = [photo for photo, own in zip(photos, boxes, strict=True) for _ in own]
        self._boxes = np.concatenate([np.zeros((0, 4)), *boxes])
        lengths = (self._boxes[:, 2:] - self._boxes[:, :2]).max(axis=1)
        resolved = np.clip(lengths / _RESOLVED, 0, 1) ** 2
        self._cumulative = np.cumsum(np.concatenate([np.zeros(0), *weights]) * resolved)

    def __len__(self) -> int:
        return len(self._boxes)

    def draw(self, rng: Generator) -> tuple[Photo, Floats]:
        """Return a photo, and the subject's box in it."""
        index = np.searchsorted(self._cumulative, rng.random() * self._cumulative[-1])
        return self._photos[index], self._boxes[index]

    def cut(self, rng: Generator, margin: float = 0.0) -> Image:
        """Return a subject's pixels, with a margin that is a share of its length."""
        photo, box = self.draw(rng)
        pixels, reach = photo.read(), margin * (box[2:] - box[:2]).max()
        left, top = np.clip(box[:2] - reach, 0, np.subtract(pixels.shape[1::-1], 1)).astype(int)
        right, bottom = np.maximum(box[2:] + reach, (left + 1, top + 1)).astype(int)
        return pixels[top:bottom, left:right]


def people_of(photos: list[Photo]) -> Subjects:
    """Return all people. A tile of a group also shows its others, so each of them counts less."""
    photos = [photo for photo in photos if len(photo.people)]
    return Subjects(photos, [p.people for p in photos], [_person_weights(p) for p in photos])


def _person_weights(photo: Photo) -> Floats:
    sizes = photo.people[:, 2:] - photo.people[:, :2]
    trunks = (photo.joints[:, SHOULDERS, :2] - photo.joints[:, HIPS, :2]).sum(axis=1)
    level = (np.abs(trunks[:, 0]) > np.abs(trunks[:, 1])) & (sizes[:, 0] > sizes[:, 1])
    shared = overlap_matrix(photo.people, photo.people).sum(axis=1) / sizes.prod(axis=1) - 1
    weights: Floats = np.clip(sizes.max(axis=1) / sizes.min(axis=1) / 2.2, 0.7, 1)
    weights *= np.where(
        level, _LEVEL_WEIGHT, np.where(shared > _MIN_OVERLAP, _OVERLAPPED_WEIGHT, 1)
    )
    weights *= photo.scores * (photo.weight * len(sizes) ** -0.3)
    return weights


def objects_of(photos: list[Photo], names: Collection[str] | None = None) -> Subjects:
    """Return the objects, or those with these names, in photos of nobody. Rare kinds count more."""
    photos = [photo for photo in photos if photo.shows_nobody]
    things = [
        [
            thing
            for thing in photo.objects
            if (names is None or thing.name in names)
            and (thing.corners[2:] - thing.corners[:2]).min() >= _MIN_OBJECT_SIDE
        ]
        for photo in photos
    ]
    counts = Counter(thing.name for own in things for thing in own)
    return Subjects(
        photos,
        [np.reshape([thing.corners for thing in own], (-1, 4)) for own in things],
        [np.array([counts[thing.name] ** -0.4 for thing in own]) for own in things],
    )
