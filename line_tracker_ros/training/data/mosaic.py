"""Training crops: mosaics of photos, cut around their people so that few pixels are wasted."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.training.data.augment import with_noise
from line_tracker_ros.training.data.hard_negatives import HardNegatives
from line_tracker_ros.training.data.occlusion import behind_furniture, hidden_under, occlude
from line_tracker_ros.training.data.outlines import Outline
from line_tracker_ros.training.data.pasting import PastedPeople
from line_tracker_ros.training.data.photo import FURNITURE, SCREENS, Photo
from line_tracker_ros.training.data.subjects import objects_of, people_of
from line_tracker_ros.training.data.tiles import PER_PERSON, Crop, View, render_tile

_MIN_PERSON_LENGTH = 24.0
"""Pixels, along the longer side of the box."""
_MAX_PERSON_TILES = 1.7
_MAX_ZOOM = 2.1
_MIN_COVER = 0.88
"""The share of a tile's width and height that the photo must fill."""
_BACKGROUND_SHARE = 0.16
_OBJECT_SHARE, _SCREEN_SHARE, _STATIC_SHARE = 0.5, 0.08, 0.015
"""Of the tiles of nobody: around an object, with a person's picture on a screen, and pure noise."""
_BEZEL = 0.09
"""Of a screen's box, on each side."""
_FURNITURE_SHARE = 0.1
_DISTRACTOR_LENGTHS = (0.25, 0.9)
"""Of its tile, for a false alarm, whose size is not recorded."""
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
        self._side = side
        self._has_video = any(photo.earlier for photo in photos)
        self._square_stretch, self._rotated_share = square_stretch, rotated_share
        self._backgrounds = [photo for photo in photos if not len(photo.people)] or photos
        self._pasted_share, self._windowed_share = pasted_share, windowed_share
        self._pasted = PastedPeople(photos, square_stretch, outlines) if pasted_share else None
        self._people, self._objects = people_of(photos), objects_of(photos)
        self._screens, self._furniture = objects_of(photos, SCREENS), objects_of(photos, FURNITURE)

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
            tiles.append(tile.moved(left, top))
        rows = (*PER_PERSON, "ignored", "distractors")
        crop = Crop(
            image,
            **{name: np.concatenate([getattr(tile, name) for tile in tiles]) for name in rows},
            views=[(v, w) for tile, w in zip(tiles, windows, strict=True) for v, _ in tile.views],
        )
        if rng.random() >= _OCCLUDED_SHARE:
            return crop
        mask = occlude(rng, image, crop.visible, self._background(rng).read())
        return replace(crop, joints=hidden_under(crop.joints, mask))

    def _background(self, rng: Generator) -> Photo:
        return self._backgrounds[rng.integers(len(self._backgrounds))]

    def _tile(
        self, rng: Generator, size: tuple[int, int], *, paired: bool = False, close: bool = False
    ) -> Crop:
        kind = rng.random()
        mined_share = _WINDOW_HARD_NEGATIVE_SHARE if close else _HARD_NEGATIVE_SHARE
        if mined := self.hard_negatives.draw(rng) if kind < mined_share else None:
            return self._false_alarm(rng, size, *mined, close=close)
        if kind > 1 - _BACKGROUND_SHARE:
            return self._nobody(rng, size, close=close)
        photo, person = self._people.draw(rng)
        pixels = photo.read()
        view = self._view_around(rng, photo, pixels, person, size, close=close)
        tile = render_tile(rng, view, pixels, size, paired=paired)
        if self._furniture and not paired and rng.random() < _FURNITURE_SHARE:
            return behind_furniture(rng, tile, self._furniture.cut(rng))
        return tile

    def _false_alarm(
        self,
        rng: Generator,
        size: tuple[int, int],
        photo: Photo,
        focus: Floats,
        linear: Floats,
        *,
        close: bool,
    ) -> Crop:
        pixels, linear = photo.read(), linear * [[rng.choice([-1, 1])], [1]]
        zoom = np.exp(rng.uniform(-0.3, 0.7 if close else 0.2))
        zoom = min(zoom, _MAX_ZOOM / np.sqrt(abs(np.linalg.det(linear))))
        view = _placed(rng, photo, pixels, linear, zoom, focus, size, close=close)
        length = min(size) * rng.uniform(*_DISTRACTOR_LENGTHS)
        halves = length / 2 * np.array([rng.uniform(0.3, 1), 1])[:: rng.choice([1, 1, 1, -1])]
        box = np.tile(view.to_tile(focus), 2) + np.r_[-halves, halves]
        return _with_distractor(render_tile(rng, view, pixels, size), box)

    def _nobody(self, rng: Generator, size: tuple[int, int], *, close: bool) -> Crop:
        kind = rng.random()
        screen = len(self._screens) > 0 and kind < _SCREEN_SHARE
        if screen or (self._objects and kind < _OBJECT_SHARE):
            photo, box = (self._screens if screen else self._objects).draw(rng)
            pixels = photo.read()
            view = self._view_around(rng, photo, pixels, box, size, close=close)
            shown = view.boxes(box[None])[0]
            # Without its whole frame, a picture is a person. Mining could not show it again.
            if screen and (shown[:2] > 0).all() and (shown[2:] < size).all():
                pixels = _on_screen(pixels, box, self._people.cut(rng, rng.uniform(0.05, 0.5)))
                return replace(render_tile(rng, view, pixels, size), views=[])
            return _with_distractor(render_tile(rng, view, pixels, size), shown)
        photo = self._background(rng)
        pixels = photo.read()
        linear, zoom = self._linear(rng, pixels.shape), np.exp(rng.uniform(-0.9, 0.5))
        focus = rng.random(2) * pixels.shape[1::-1]
        view = _placed(rng, photo, pixels, linear, zoom, focus, size, close=close)
        tile = render_tile(rng, view, pixels, size)
        if kind > 1 - _STATIC_SHARE and photo.shows_nobody:
            grey = np.full_like(tile.image, rng.integers(20, 200))
            return replace(tile, image=with_noise(rng, grey, rng.uniform(15, 80)), views=[])
        return tile

    def _view_around(
        self,
        rng: Generator,
        photo: Photo,
        pixels: Image,
        box: Floats,
        size: tuple[int, int],
        *,
        close: bool,
    ) -> View:
        linear = self._linear(rng, pixels.shape)
        extent = np.abs(linear) @ (box[2:] - box[:2])
        zooms = _MIN_PERSON_LENGTH / extent.max(), _MAX_PERSON_TILES / (extent / size).max()
        zoom = zooms[0] * (zooms[1] / zooms[0]) ** (rng.random() ** 0.8)
        if close:
            zoom = rng.uniform(*_WINDOW_FILL) / (extent / size).max()
        focus = (box[:2] + box[2:]) / 2
        return _placed(rng, photo, pixels, linear, min(zoom, _MAX_ZOOM), focus, size, close=close)

    def _linear(self, rng: Generator, shape: tuple[int, ...]) -> Floats:
        stretch = np.exp(rng.uniform(-0.16, 0.12)) * rng.choice([-1, 1])
        if shape[0] == shape[1]:
            stretch *= rng.uniform((1 + self._square_stretch) / 2, self._square_stretch)
        linear = np.diag([stretch, 1.0])
        return _rotation(rng) @ linear if rng.random() < self._rotated_share else linear


def _placed(
    rng: Generator,
    photo: Photo,
    pixels: Image,
    linear: Floats,
    zoom: float,
    focus: Floats,
    size: tuple[int, int],
    *,
    close: bool,
) -> View:
    """Return a view of the photo's point `focus`, zoomed and moved as little as fills the tile."""
    source, tile = np.array(pixels.shape[1::-1], float), np.array(size, float)
    covered = np.linalg.norm(linear * source, axis=1)
    linear = linear * max(zoom, _MIN_COVER * float((tile / covered).max()))
    place = rng.uniform(0.4, 0.6, 2) if close else rng.uniform(0.1, 0.9, 2)
    middle = tile * place + linear @ (source / 2 - focus)
    slack = np.abs(np.linalg.norm(linear * source, axis=1) - tile) / 2
    return View(photo, linear, source / 2, np.clip(middle, tile / 2 - slack, tile / 2 + slack))


def _with_distractor(tile: Crop, box: Floats) -> Crop:
    return replace(tile, distractors=np.clip(box, 0, np.tile(tile.image.shape[1::-1], 2))[None])


def _on_screen(pixels: Image, screen: Floats, picture: Image) -> Image:
    """Return the photo with the picture on the screen that this corner box holds."""
    bezel = _BEZEL * (screen[2:] - screen[:2])
    inner = np.clip(screen + np.r_[bezel, -bezel], 0, np.tile(pixels.shape[1::-1], 2))
    left, top, right, bottom = inner.astype(int).tolist()
    shown = pixels.copy()
    if right > left and bottom > top:
        shown[top:bottom, left:right] = cv2.resize(picture, (right - left, bottom - top))
    return shown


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
