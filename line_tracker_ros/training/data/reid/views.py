"""Random views of the people in labelled photos, as the re-identification encoder's crops.

A view changes what differs between two sightings of one person: the box, the posture, the
background, the light and the camera's blur. In a video, two views also come from two frames.
"""

from collections import defaultdict
from functools import lru_cache

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.reid.descriptor import CROP_SIZE, MARGIN
from line_tracker_ros.training.data.photo import Photo

_SIZE = _WIDTH, _HEIGHT = (64, 128)
"""A view is drawn at twice the crop's size. A person's box takes as much of their cutout."""
_CUTOUT = (128, 160)
_MIN_HEIGHT, _MIN_SLIMNESS, _ENOUGH_PEOPLE = 70, 1.9, 100
_BACKGROUNDS, _BACKGROUND_SIDE = 700, 256
_CACHED_CUTOUTS = 10_000
_OUTLINE = np.array([[0, 0.16], [0.13, 0.2], [0.2, 0.42], [0.5, 0.44], [0.7, 0.34], [1, 0.3]])
"""A body's half width from head to foot, in shares of its box. Labels have no masks."""
_ACROSS, _DOWN = ((np.arange(side) + 0.5) / side - 0.5 for side in _SIZE)
_GRID = np.dstack(np.meshgrid(_ACROSS * (1 + 2 * MARGIN), _DOWN)).astype(np.float32)
"""Each pixel's place, in box sizes from the box's centre."""
_BENT_SHARE, _OCCLUDED_SHARE = 0.35, 0.4


class ViewPairSampler:
    """Draws two views of each of some people. It prefers upright people who are large enough."""

    def __init__(self, photos: list[Photo]) -> None:
        everyone, upright = defaultdict(list), defaultdict(list)
        for photo in photos:
            for row, (left, top, right, bottom) in enumerate(photo.people.tolist()):
                who = (
                    (photo.path, row) if photo.ids is None else (photo.path.parent, photo.ids[row])
                )
                everyone[who].append((photo, row))
                if bottom - top > max(_MIN_HEIGHT, _MIN_SLIMNESS * (right - left)):
                    upright[who].append((photo, row))
        self._people = list((upright if len(upright) >= _ENOUGH_PEOPLE else everyone).values())
        if len(self._people) < 2:
            raise UserError("the re-identification encoder needs at least two labelled people")
        empty = [photo for photo in photos if photo.shows_nobody] or photos
        self._backgrounds = empty[:: len(empty) // _BACKGROUNDS + 1]
        self._cutout = lru_cache(_CACHED_CUTOUTS)(_cutout)
        self._background = lru_cache(_BACKGROUNDS)(_background)

    def draw(self, rng: Generator, count: int) -> Array:
        """Return the crops of up to `count` people: (2, people, height, width, 3) uint8."""
        chosen = rng.choice(len(self._people), min(count, len(self._people)), replace=False)
        views = [
            [
                self._view(rng, person, other)
                for person, other in zip(chosen, np.roll(chosen, 1), strict=True)
            ]
            for _ in range(2)
        ]
        return np.array(views)

    def _view(self, rng: Generator, person: int, other: int) -> Image:
        own, occluder = (
            self._cutout(*samples[rng.integers(len(samples))])
            for samples in (self._people[person], self._people[other])
        )
        body, mask = _posed(rng, own)
        if rng.random() < _OCCLUDED_SHARE:
            # This also stands for what shows from one side only, such as a face or a bag.
            patch = np.zeros(mask.shape, np.float32)
            x, y, across, down = rng.integers((12, 10, 5, 8), (52, 90, 14, 22)).tolist()
            cv2.ellipse(patch, (x, y), (across, down), 0, 0, 360, [1], -1)
            body = cv2.blendLinear(
                cv2.getRectSubPix(occluder, _SIZE, (63.5, 79.5)), body, patch, 1 - patch
            )
        photo = self._background(self._backgrounds[rng.integers(len(self._backgrounds))])
        return _photographed(rng, cv2.blendLinear(body, _scenery(rng, photo), mask, 1 - mask))


def _cutout(photo: Photo, row: int) -> Image:
    pixels, corners = photo.read(), photo.people[row]
    zoom = _SIZE / (corners[2:] - corners[:2])
    pixels = cv2.blur(pixels, (3, 3)) if zoom[1] < 0.5 else pixels
    shift = (_CUTOUT - zoom * (corners[:2] + corners[2:])) / 2
    matrix = np.column_stack([np.diag(zoom), shift])
    return cv2.warpAffine(pixels, matrix, _CUTOUT, borderMode=cv2.BORDER_REPLICATE)


def _background(photo: Photo) -> Image:
    return cv2.resize(photo.read(), (_BACKGROUND_SIDE, _BACKGROUND_SIDE))


def _posed(rng: Generator, cutout: Image) -> tuple[Image, Floats]:
    """Return the person in a loose box, warped and perhaps mirrored, and the mask of their body."""

    def sway(deviations: tuple[float, float], rows: int, columns: int) -> Array:
        return cv2.resize(rng.normal(0, deviations, (rows, columns, 2)).astype(np.float32), _SIZE)

    looseness, shift = rng.uniform((0.95, 0.97), (1.45, 1.18)), rng.normal(0, (0.042, 0.018))
    places: Array = cv2.transform(_GRID, np.column_stack([np.diag(looseness), shift]))
    places += sway((0.036, 0.007), 5, 3)
    if rng.random() < _BENT_SHARE:
        places[..., 0] *= rng.uniform(1, 1.6)
        places += sway((0.22, 0.07), 4, 1)
    across, down = places[..., 0], places[..., 1]
    widths = _OUTLINE[:, 1] * rng.uniform(0.75, 1.2, len(_OUTLINE))
    widths = np.interp(down[:, _WIDTH // 2] + 0.5, _OUTLINE[:, 0], widths).astype(np.float32)
    inside = np.minimum((widths[:, None] - np.abs(across)) * 25, (0.5 - np.abs(down)) * 64)
    # The clothes shift within the outline, as when the person turns.
    stretch, turn = rng.choice([-1, 1]) * rng.uniform(0.6, 1), rng.normal(0, 0.048)
    matrix = [[_WIDTH * stretch, 0, 63.5 + _WIDTH * turn], [0, _HEIGHT, 79.5]]
    x, y = cv2.split(cv2.transform(places, np.array(matrix)))
    body = cv2.remap(cutout, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return body, np.clip(inside + 0.5, 0, 1)


def _scenery(rng: Generator, photo: Image) -> Image:
    """Return a part of a photo, at any zoom, and often faded towards grey."""
    width = int(rng.integers(10, 100))
    x, y = rng.integers((_BACKGROUND_SIDE - width, _BACKGROUND_SIDE - 2 * width)).tolist()
    part, contrast = photo[y : y + 2 * width, x : x + width], min(rng.uniform(0, 2), 1)
    faded = cv2.convertScaleAbs(part, None, contrast, (1 - contrast) * rng.uniform(70, 170))
    return cv2.resize(faded, _SIZE)


def _photographed(rng: Generator, view: Image) -> Image:
    """Return the crop that a camera with a random focus, colour and exposure would give."""
    view = cv2.GaussianBlur(view, (5, 5), rng.uniform(0.3, 1.5))
    light = cv2.resize(view, CROP_SIZE, interpolation=cv2.INTER_AREA) / 255
    grey, saturation = light.mean(axis=2, keepdims=True), np.exp(rng.normal(-0.2, 0.15))
    light = np.clip(grey + saturation * (light - grey), 0, 1) ** np.exp(rng.normal(0, 0.12))
    gains = 255 * np.exp(rng.normal(-0.05, 0.18) + rng.normal(0, 0.035, 3))
    haze = rng.uniform(0, 22) + rng.normal(0, 1.5, 3)
    noise = rng.normal(0, rng.uniform(0, 2), light.shape)
    crop: Image = np.clip(light * gains + haze + noise, 0, 255).astype(np.uint8)
    return crop
