"""Training crops: mosaics of photos, cut around their people so that few pixels are wasted."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.training.augment import occlude, recolour
from line_tracker_ros.training.labels import Photo

_MIN_PERSON_HEIGHT = 30.0
_MAX_ZOOM = 2.2
_BACKGROUND_SHARE = 0.14
_UNTAUGHT_HEIGHT = 14.0
_PAIR_SHARE = 0.6
_MIRRORED = [2, 1, 0, 3]
_MIN_VISIBLE_SHARE = 0.3


@dataclass(frozen=True)
class Crop:
    """A training image; boxes are (n, 4) corners in its pixels."""

    image: Image
    boxes: Floats
    """Whole bodies, which may reach past their tile."""
    visible: Floats
    """The same, cut to their tile."""
    open_sides: Mask
    """(n, 4): the photo itself cut the body here, so its true end is unknown."""
    ignored: Floats
    previous: Image | None = None
    """The same view of an earlier frame, if the photo is from a video."""
    previous_boxes: Floats | None = None
    """Where each person was in it; where they are now, if they were not there."""


def _area(boxes: Floats) -> Floats:
    area: Floats = np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)
    return area


class Mosaics:
    """Draws square crops. Upright, well-resolved people are drawn most often."""

    def __init__(self, photos: list[Photo], side: int, square_stretch: float = 1.0) -> None:
        self._photos = photos
        self._side = side
        self._filmed = any(photo.earlier for photo in photos)
        self._square_stretch = square_stretch
        self._backgrounds = [photo for photo in photos if not len(photo.people)] or photos
        self._owners = np.repeat(np.arange(len(photos)), [len(p.people) for p in photos])
        self._anchors = np.concatenate([photo.people for photo in photos])
        width, height = (self._anchors[:, 2:] - self._anchors[:, :2]).T
        weight = np.clip(height / width / 2.2, 0.35, 1.0) ** 2 * np.clip(height / 60, 0, 1) ** 2
        self._cumulative = np.cumsum(weight) / weight.sum()

    def draw(self, rng: Generator) -> Crop:
        """Return a crop of one to four tiles; from a video, one tile and its earlier frame."""
        if self._filmed and rng.random() < _PAIR_SHARE:
            return self._tile(rng, self._side, self._side, paired=True)
        image = np.empty((self._side, self._side, 3), np.uint8)
        tiles = []
        for left, top, right, bottom in self._layout(rng):
            tile = self._tile(rng, right - left, bottom - top)
            image[top:bottom, left:right] = tile.image
            tiles.append((tile, np.array([left, top, left, top])))
        crop = Crop(
            image,
            np.concatenate([tile.boxes + corner for tile, corner in tiles]),
            np.concatenate([tile.visible + corner for tile, corner in tiles]),
            np.concatenate([tile.open_sides for tile, _ in tiles]),
            np.concatenate([tile.ignored + corner for tile, corner in tiles]),
        )
        if rng.random() < 0.5:
            texture = self._backgrounds[rng.integers(len(self._backgrounds))].read()
            occlude(rng, image, crop.visible, texture)
        return crop

    def _layout(self, rng: Generator) -> list[tuple[int, int, int, int]]:
        side = self._side
        if rng.random() < 0.15:
            return [(0, 0, side, side)]
        split = int(side * rng.uniform(0.35, 0.65))
        tiles = []
        for left, right in ((0, split), (split, side)):
            cuts = [int(side * rng.uniform(0.35, 0.65))] if rng.random() < 0.45 else []
            tiles += [(left, a, right, b) for a, b in zip([0, *cuts], [*cuts, side], strict=True)]
        return tiles

    def _tile(self, rng: Generator, width: int, height: int, *, paired: bool = False) -> Crop:
        anchor = None
        if rng.random() < _BACKGROUND_SHARE:
            photo = self._backgrounds[rng.integers(len(self._backgrounds))]
        else:
            index = min(int(np.searchsorted(self._cumulative, rng.random())), len(self._owners) - 1)
            photo, anchor = self._photos[self._owners[index]], self._anchors[index]
        pixels = photo.read()
        source = np.array(pixels.shape[1::-1], float)
        tile = np.array([width, height], float)
        stretch = np.array([np.exp(rng.uniform(-0.16, 0.1)), 1.0])
        if source[0] == source[1]:
            stretch[0] *= rng.uniform((1 + self._square_stretch) / 2, self._square_stretch)
        if anchor is None:
            zoom, focus = rng.uniform(0.6, 1.8), rng.random(2) * source
        else:
            tallest = max(1.2 * height, _MIN_PERSON_HEIGHT)
            wanted = np.exp(rng.uniform(np.log(_MIN_PERSON_HEIGHT), np.log(tallest)))
            zoom = min(wanted / (anchor[3] - anchor[1]), _MAX_ZOOM)
            focus = (anchor[:2] + anchor[2:]) / 2
        zoom = max(zoom, 0.9 * float((tile / source / stretch).max()))
        scaled = np.maximum(np.rint(source * stretch * zoom), 1)
        scale = scaled / source
        origin = focus * scale - tile * rng.uniform(0.12, 0.88, 2)
        spare = scaled - tile
        origin = np.rint(np.clip(origin, np.minimum(spare, 0), np.maximum(spare, 0)))
        matrix = np.column_stack([np.diag(scale), (scale - 1) / 2 - origin])
        flipped, colours = rng.random() < 0.5, rng.integers(2**32)

        def view(pixels: Image) -> Image:
            pixels = cv2.blur(pixels, (3, 3)) if zoom < 0.6 else pixels
            image = cv2.warpAffine(pixels, matrix, (width, height), borderValue=(114, 114, 114))
            return recolour(
                np.random.default_rng(colours), cv2.flip(image, 1) if flipped else image
            )

        def place(boxes: Floats) -> Floats:
            boxes = boxes * np.tile(scale, 2) - np.tile(origin, 2)
            mirrored: Floats = boxes[:, _MIRRORED] * [-1, 1, -1, 1] + [width, 0, width, 0]
            return mirrored if flipped else boxes

        boxes = place(photo.people)
        open_sides = np.hstack([photo.people[:, :2] < 3, photo.people[:, 2:] > source - 3])
        visible, crowds = (np.clip(b, 0, np.tile(tile, 2)) for b in (boxes, place(photo.crowds)))
        taught = (_area(visible) > _MIN_VISIBLE_SHARE * _area(boxes)) & (
            visible[:, 3] - visible[:, 1] > _UNTAUGHT_HEIGHT
        )
        ignored = np.concatenate([crowds, visible[~taught]])
        crop = Crop(
            view(pixels),
            boxes[taught],
            visible[taught],
            (open_sides[:, _MIRRORED] if flipped else open_sides)[taught],
            ignored[_area(ignored) > 0],
        )
        if not paired or not photo.earlier:
            return crop
        earlier = photo.earlier[rng.integers(len(photo.earlier))]
        before = place(_same_people(photo, earlier))[taught]
        return replace(crop, previous=view(earlier.read()), previous_boxes=before)


def _same_people(photo: Photo, earlier: Photo) -> Floats:
    boxes = photo.people.copy()
    if photo.ids is not None and earlier.ids is not None:
        _, now, then = np.intersect1d(photo.ids, earlier.ids, return_indices=True)
        boxes[now] = earlier.people[then]
    return boxes
