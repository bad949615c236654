"""Pictures of a site without its people, made from frames that show them.

Footage is recorded with people in view. A network that finds one in every example becomes quick to
see one anywhere. These pictures are its negative examples, and the scenes for pasted people.
"""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Image, Mask
from line_tracker_ros.training.data.photo import Photo

_COUNT = 48
_DONORS = 12
_MARGIN = 0.08
"""Around a box, as a share of its longer side."""
_MAX_HOLE = 0.3
"""The share of a picture that may stay unfilled."""
_NO_BOXES = np.zeros((0, 4))


def make_backgrounds(photos: Sequence[Photo], folder: Path) -> list[Photo]:
    """Write some of the photos with their people removed. Every second gets other colours."""
    rng, made = np.random.default_rng(0), list[Photo]()
    for number, index in enumerate(np.linspace(0, len(photos) - 1, _COUNT).round().astype(int)):
        others = [other for other in photos if other.path.parent == photos[index].path.parent]
        if (image := _emptied(rng, photos[index], others)) is None:
            continue
        if number % 2:
            image = recoloured(rng, image)
        (path := folder / f"{number}.jpg").write_bytes(cv2.imencode(".jpg", image)[1].tobytes())
        made.append(Photo(path, _NO_BOXES, _NO_BOXES))
    return made


def _occupied(photo: Photo, shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape[:2], bool)
    for box in np.concatenate([photo.people, photo.crowds]):
        margin = _MARGIN * (box[2:] - box[:2]).max() * np.array([-1, -1, 1, 1])
        left, top, right, bottom = np.maximum(box + margin, 0).astype(int)
        mask[top : bottom + 1, left : right + 1] = True
    return mask


def _emptied(rng: Generator, photo: Photo, others: Sequence[Photo]) -> Image | None:
    """Fill each box from frames in which that place is free, or else from beside it.

    If the camera moves, the patches do not fit together. They still show nobody.
    """
    image = photo.read()
    hole = _occupied(photo, image.shape)
    for index in rng.permutation(len(others))[:_DONORS]:
        free = hole & ~_occupied(others[index], image.shape)
        if free.any() and (donor := others[index].read()).shape == image.shape:
            image[free], hole = donor[free], hole & ~free
    for shift in rng.integers(image.shape[1], size=_DONORS if hole.any() else 0):
        free = hole & ~np.roll(hole, shift, axis=1)
        image[free], hole = np.roll(image, shift, axis=1)[free], hole & ~free
    image[hole] = 114
    return image if hole.mean() <= _MAX_HOLE else None


def recoloured(rng: Generator, image: Image) -> Image:
    """Turn the hues and strengthen them, so that the site's things stand in for other things."""
    hsv = cv2.cvtColor(image, cv2.COLOR_BGR2HSV_FULL)
    hsv[..., 0] += np.uint8(rng.integers(256))
    hsv[..., 1] = np.minimum(hsv[..., 1] * rng.uniform(1, 2), 255)
    return cv2.cvtColor(hsv, cv2.COLOR_HSV2BGR_FULL)
