"""Training crops: mosaics of photos, cut around their people so that few pixels are wasted."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats
from line_tracker_ros.training.data.augment import occlude
from line_tracker_ros.training.data.hard_negatives import HardNegatives
from line_tracker_ros.training.data.labels import Photo
from line_tracker_ros.training.data.outlines import Outline
from line_tracker_ros.training.data.pasting import PastedPeople
from line_tracker_ros.training.data.tiles import Crop, View, render_tile

_MIN_PERSON_LENGTH = 24.0
"""Pixels, along the longer side of the box."""
_MAX_PERSON_TILES = 1.7
_MAX_ZOOM = 2.1
_MIN_COVER = 0.88
"""The share of a tile's width and height that the photo must fill."""
_BACKGROUND_SHARE = 0.14
_HARD_NEGATIVE_SHARE = 0.11
_PAIR_SHARE = 0.6
_WHOLE_SHARE = 0.27
_OCCLUDED_SHARE = 0.3
_WINDOW_HEIGHTS, _WINDOW_ASPECTS = (64, 150), (0.55, 1.5)
_WINDOW_HARD_NEGATIVE_SHARE = 0.3
_WINDOW_FILL = (0.45, 0.9)
"""How much of a window its person spans."""


def _rotation(rng: Generator) -> Floats:
    """Return a turn that makes upright people lie, lean, or point their head at the camera."""
    degrees = rng.choice(
        [90, 180, rng.uniform(15, 75), rng.uniform(105, 165)], p=[0.56, 0.06, 0.3, 0.08]
    )
    angle = np.radians(degrees) * rng.choice([-1, 1])
    turn = np.round([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]], 9)
    # Someone on the floor is seldom square to the camera, so their body looks shorter.
    shortened: Floats = turn * [1, rng.uniform(0.7, 1.05)]
    return shortened


class MosaicSampler:
    """Draws crops of one to four tiles. Each tile is about a person, or shows a photo of nobody.

    `rotated_share` of the tiles are turned, and `pasted_share` show a person who is pasted
    into a photo of nobody, along their outline if there are `outlines`.
    Square photos are widened by `square_stretch`. `windowed_share` of the
    crops look like the detector's closer look: rows of narrow tiles, each with a person or an
    enlarged false alarm in its middle.
    """

    def __init__(
        self,
        photos: list[Photo],
        side: int,
        square_stretch: float = 1.0,
        rotated_share: float = 0.0,
        pasted_share: float = 0.0,
        windowed_share: float = 0.0,
        outlines: Sequence[Outline] = (),
    ) -> None:
        self.hard_negatives = HardNegatives(photos)
        self._photos, self._side = photos, side
        self._has_video = any(photo.earlier for photo in photos)
        self._square_stretch, self._rotated_share = square_stretch, rotated_share
        self._backgrounds = [photo for photo in photos if not len(photo.people)] or photos
        self._pasted_share, self._windowed_share = pasted_share, windowed_share
        self._pasted = PastedPeople(photos, square_stretch, outlines) if pasted_share else None
        counts = np.array([len(photo.people) for photo in photos])
        self._owners = np.repeat(np.arange(len(photos)), counts)
        self._people = np.concatenate([photo.people for photo in photos])
        width, height = (self._people[:, 2:] - self._people[:, :2]).T
        longer, shorter = np.maximum(width, height), np.minimum(width, height)
        # Well-resolved, whole bodies come most often. A tile of a group also shows its others.
        weights = np.clip(longer / 80, 0, 1) ** 2 * np.clip(longer / shorter / 2.2, 0.5, 1)
        weights *= counts[self._owners] ** -0.3
        self._cumulative = np.cumsum(weights) / weights.sum()

    def draw(self, rng: Generator, size: tuple[int, int] | None = None) -> Crop:
        """Return a crop of this width and height; from a video, one tile and its earlier frame."""
        size = size or (self._side, self._side)
        if self._has_video and rng.random() < _PAIR_SHARE:
            return self._tile(rng, size, paired=True)
        close = self._windowed_share > 0 and rng.random() < self._windowed_share
        windows = (_rows_of_windows if close else _layout)(rng, *size)
        image, tiles = np.empty((size[1], size[0], 3), np.uint8), []
        for left, top, right, bottom in windows:
            shape, tile = (right - left, bottom - top), None
            if self._pasted and rng.random() < self._pasted_share / (2 if close else 1):
                tile = self._pasted.draw(rng, shape)
            tile = tile or self._tile(rng, shape, close=close)
            image[top:bottom, left:right] = tile.image
            corner = np.array([left, top, left, top])
            moved = {name: getattr(tile, name) + corner for name in ("boxes", "visible", "ignored")}
            tiles.append(replace(tile, **moved))
        rows = ("boxes", "visible", "open_sides", "axes", "axis_weights", "box_weights", "ignored")
        crop = Crop(
            image,
            **{name: np.concatenate([getattr(tile, name) for tile in tiles]) for name in rows},
            views=[(v, w) for tile, w in zip(tiles, windows, strict=True) for v, _ in tile.views],
        )
        if rng.random() < _OCCLUDED_SHARE:
            texture = self._backgrounds[rng.integers(len(self._backgrounds))].read()
            occlude(rng, image, crop.visible, texture)
        return crop

    def _tile(
        self, rng: Generator, size: tuple[int, int], *, paired: bool = False, close: bool = False
    ) -> Crop:
        kind, tile = rng.random(), np.array(size, float)
        mined_share = _WINDOW_HARD_NEGATIVE_SHARE if close else _HARD_NEGATIVE_SHARE
        mined = self.hard_negatives.draw(rng) if kind < mined_share else None
        if mined:
            photo, focus, linear = mined
            pixels = photo.read()
            linear = linear * [[rng.choice([-1, 1])], [1]]
            zoom = np.exp(rng.uniform(-0.3, 0.7 if close else 0.2))
            zoom = min(zoom, _MAX_ZOOM / np.sqrt(abs(np.linalg.det(linear))))
        elif kind > 1 - _BACKGROUND_SHARE:
            photo = self._backgrounds[rng.integers(len(self._backgrounds))]
            pixels = photo.read()
            linear, zoom = self._linear(rng, pixels.shape), np.exp(rng.uniform(-0.9, 0.5))
            focus = rng.random(2) * pixels.shape[1::-1]
        else:
            index = min(int(np.searchsorted(self._cumulative, rng.random())), len(self._owners) - 1)
            photo, person = self._photos[self._owners[index]], self._people[index]
            pixels = photo.read()
            linear, focus = self._linear(rng, pixels.shape), (person[:2] + person[2:]) / 2
            extent = np.abs(linear) @ (person[2:] - person[:2])
            zooms = _MIN_PERSON_LENGTH / extent.max(), _MAX_PERSON_TILES / (extent / tile).max()
            zoom = min(zooms[0] * (zooms[1] / zooms[0]) ** (rng.random() ** 0.8), _MAX_ZOOM)
            if close:
                zoom = min(rng.uniform(*_WINDOW_FILL) / (extent / tile).max(), _MAX_ZOOM)
        source = np.array(pixels.shape[1::-1], float)
        covered = np.linalg.norm(linear * source, axis=1)
        linear = linear * max(zoom, _MIN_COVER * float((tile / covered).max()))
        # Move the window as little as keeps it inside the photo.
        place = rng.uniform(0.4, 0.6, 2) if close else rng.uniform(0.1, 0.9, 2)
        middle = tile * place + linear @ (source / 2 - focus)
        slack = np.abs(np.linalg.norm(linear * source, axis=1) - tile) / 2
        middle = np.clip(middle, tile / 2 - slack, tile / 2 + slack)
        return render_tile(
            rng, View(photo, linear, source / 2, middle), pixels, size, paired=paired
        )

    def _linear(self, rng: Generator, shape: tuple[int, ...]) -> Floats:
        stretch = np.exp(rng.uniform(-0.16, 0.12)) * rng.choice([-1, 1])
        if shape[0] == shape[1]:
            stretch *= rng.uniform((1 + self._square_stretch) / 2, self._square_stretch)
        linear = np.diag([stretch, 1.0])
        return _rotation(rng) @ linear if rng.random() < self._rotated_share else linear


def _layout(rng: Generator, width: int, height: int) -> list[tuple[int, int, int, int]]:
    """Return the tiles' corners: the whole crop, or two columns that may be split in two."""
    if rng.random() < _WHOLE_SHARE:
        return [(0, 0, width, height)]
    split = int(width * rng.uniform(0.35, 0.65))
    tiles = []
    for left, right in ((0, split), (split, width)):
        cuts = [int(height * rng.uniform(0.35, 0.65))] if rng.random() < 0.45 else []
        tiles += [(left, a, right, b) for a, b in zip([0, *cuts], [*cuts, height], strict=True)]
    return tiles


def _rows_of_windows(rng: Generator, width: int, height: int) -> list[tuple[int, int, int, int]]:
    """Return the corners of narrow tiles, in rows of equal height."""
    rows = max(round(height / rng.uniform(*_WINDOW_HEIGHTS)), 1)
    tiles = []
    for top, bottom in pairwise(np.linspace(0, height, rows + 1).astype(int).tolist()):
        count = max(round(width / (bottom - top) / np.mean(_WINDOW_ASPECTS)), 1)
        ends = np.cumsum(rng.uniform(*_WINDOW_ASPECTS, count))
        cuts = [0, *np.rint(ends / ends[-1] * width).astype(int).tolist()]
        tiles += [(left, top, right, bottom) for left, right in pairwise(cuts)]
    return tiles
