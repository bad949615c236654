"""Pairs of scenes with the same people in them, to train re-identification.

In a still photo each box is its own identity, and the two views differ by a warp, the light and
the background. In a video they are two frames of one labelled identity.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.training.data.augment import recolour
from line_tracker_ros.training.data.occlusion import occlude
from line_tracker_ros.training.data.photo import Photo

SIDE = 288
_CUTOUT = np.array([80, 144])
_BODY = np.array([0.66, 0.9])
"""The share of a cutout that the person's box takes."""
_CACHED_CUTOUTS, _CACHED_BACKGROUNDS = 20_000, 600
_COLUMNS = 4
_OUTLINE = np.array([[0.0, 0.2], [0.13, 0.22], [0.2, 0.44], [0.5, 0.44], [0.7, 0.36], [1.0, 0.34]])
"""A body's half width from head to foot, in shares of its box."""


@dataclass(frozen=True)
class Scene:
    """An image, and (n, 4) left, top, width and height of its people."""

    image: Image
    boxes: Floats

    def jittered(self, rng: Generator) -> "Scene":
        """Return the scene with a detector's typical errors added to its boxes."""
        return Scene(self.image, jittered_boxes(rng, self.boxes))


class ReidPairSampler:
    """Draws pairs of scenes. It uses only upright people over 48 px tall, if there are enough."""

    def __init__(self, photos: list[Photo], square_stretch: float = 1.0) -> None:
        self._square_stretch = square_stretch
        everyone, upright = defaultdict(list), defaultdict(list)
        for photo in photos:
            for row, (left, top, right, bottom) in enumerate(photo.people.tolist()):
                who = (
                    (photo.path, row) if photo.ids is None else (photo.path.parent, photo.ids[row])
                )
                everyone[who].append((photo, row))
                if bottom - top > max(48, 1.8 * (right - left)):
                    upright[who].append((photo, row))
        self._people = list((upright if len(upright) >= 2 * _COLUMNS else everyone).values())
        empty = [photo for photo in photos if not len(photo.people)] or photos
        self._backgrounds = empty[:: len(empty) // _CACHED_BACKGROUNDS + 1]
        self._cutout = lru_cache(_CACHED_CUTOUTS)(self._cut)
        self._background = lru_cache(_CACHED_BACKGROUNDS)(Photo.read)

    def draw(self, rng: Generator, count: int) -> list[tuple[Scene, Scene]]:
        """Return up to `count` pairs; both scenes list their people in the same order.

        Nobody is in two pairs. People are drawn two at a time, often from one photo, so that
        lighting alone does not tell them apart.
        """
        total = len(self._people)
        firsts = 2 * rng.permutation((total + 1) // 2)[: count * _COLUMNS]
        queue = [i for first in firsts.tolist() for i in (first, first + 1) if i < total]
        pairs: list[tuple[Scene, Scene]] = []
        while queue and len(pairs) < count:
            rows = 1 if rng.random() < 0.35 else 2
            identities, queue = queue[: rows * _COLUMNS], queue[rows * _COLUMNS :]
            heights = (
                SIDE
                / rows
                * np.exp(rng.uniform(-0.7 if rows == 1 else -1.1, -0.1, len(identities)))
            )
            pairs.append(
                (
                    self._scene(rng, identities, heights, rows),
                    self._scene(rng, identities, heights, rows),
                )
            )
        return pairs

    def _cut(self, photo: Photo, row: int) -> tuple[Image, float]:
        """Return a person with a margin, and their width over their height."""
        pixels, corners = photo.read(), photo.people[row]
        size = corners[2:] - corners[:2]
        zoom = _CUTOUT * _BODY / size
        pixels = cv2.blur(pixels, (3, 3)) if zoom[1] < 0.5 else pixels
        matrix = np.column_stack([np.diag(zoom), _CUTOUT / 2 - zoom * (corners[:2] + size / 2)])
        cutout = cv2.warpAffine(pixels, matrix, _CUTOUT.tolist(), borderMode=cv2.BORDER_REPLICATE)
        stretch = self._square_stretch if pixels.shape[0] == pixels.shape[1] else 1.0
        return cutout, float(np.clip(stretch * size[0] / size[1], 0.25, 0.5))

    def _scene(self, rng: Generator, identities: list[int], heights: Floats, rows: int) -> Scene:
        backgrounds = [self._backgrounds[i] for i in rng.integers(len(self._backgrounds), size=2)]
        floor, texture = (self._background(photo) for photo in backgrounds)
        skipped = (rng.random(2) * floor.shape[:2] / 2).astype(int)
        image = recolour(rng, cv2.resize(floor[skipped[0] :, skipped[1] :], (SIDE, SIDE)))
        boxes, slots = np.zeros((len(identities), 4)), rng.permutation(rows * _COLUMNS)
        slot_size = SIDE / np.array([_COLUMNS, rows])
        for i in np.argsort(heights):
            samples = self._people[identities[i]]
            cutout, aspect = self._cutout(*samples[rng.integers(len(samples))])
            size = (
                heights[i] * rng.uniform(0.85, 1.15) * np.array([aspect * rng.uniform(0.8, 1.2), 1])
            )
            place = np.array(divmod(slots[i], _COLUMNS)[::-1]) + 0.5 + rng.uniform(-0.22, 0.22, 2)
            boxes[i] = *(place * slot_size - size / 2), *size
            _paste(rng, image, cutout, boxes[i])
        if rng.random() < 0.3:
            occlude(rng, image, np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]), texture)
        return Scene(image, boxes)


def _paste(rng: Generator, image: Image, cutout: Image, box: Floats) -> None:
    """Blend a warped and relit person in, through a body's outline, since labels have no masks."""
    low = np.maximum(box[:2] - 2, 0).astype(int)
    high = np.minimum(box[:2] + box[2:] + 2, SIDE).astype(int)
    across, down = (
        ((np.arange(low[i], high[i]) + 0.5 - box[i]) / box[2 + i] - 0.5).astype(np.float32)
        for i in (0, 1)
    )
    sway = rng.normal(0, (0.07, 0.018), (5, 3, 2)).astype(np.float32)
    places = cv2.resize(sway, (len(across), len(down))) + np.stack(np.meshgrid(across, down), -1)
    places[..., 0] *= rng.choice([-1, 1])
    places = ((places * _BODY + 0.5) * _CUTOUT - 0.5).astype(np.float32)
    person = cv2.remap(cutout, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
    gains = np.exp(rng.normal(0, 0.14) + rng.normal(0, 0.02, 3))
    person = cv2.transform(person, np.column_stack([np.diag(gains), np.full(3, rng.normal(0, 5))]))
    widths = _OUTLINE[:, 1] * rng.uniform(0.75, 1.2, len(_OUTLINE))
    inside = (np.interp(down + 0.5, _OUTLINE[:, 0], widths)[:, None] - np.abs(across)) * box[2]
    inside = np.minimum(inside, (0.5 - np.abs(down[:, None])) * box[3])
    share = np.clip(inside / 2 + 0.5, 0, 1).astype(np.float32)
    window = image[low[1] : high[1], low[0] : high[0]]
    window[:] = cv2.blendLinear(person, window, share, 1 - share)


def jittered_boxes(rng: Generator, boxes: Floats, spread: float | Floats = 1.0) -> Floats:
    """Return the boxes with `spread` times a detector's typical errors added."""
    noise = rng.normal(0, (0.07, 0.025, 0.1, 0.04), boxes.shape) * spread
    sizes = boxes[:, 2:] * np.exp(noise[:, 2:])
    return np.hstack([boxes[:, :2] + boxes[:, 2:] * (0.5 + noise[:, :2]) - sizes / 2, sizes])
