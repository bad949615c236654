"""Things in front of people. A box stays whole behind a small one, and ends at a large one."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.training.data.augment import recolour
from line_tracker_ros.training.data.tiles import PER_PERSON, Crop

_MIN_COVERED_HEIGHT = 44.0
"""Pixels."""
_SHOWN_SHARES = (0.22, 0.55)
"""Of a body's height, above the furniture."""
_MIN_SHOWN_SHARE = 0.18


def occlude(rng: Generator, image: Image, boxes: Floats, texture: Image) -> Array:
    """Paste patches of `texture` over legs and sides, and one at a random place; return the mask.

    Photo labels cover what is visible. Keeping a box whole under a patch teaches the network
    to cover the whole body, which is what keeps a key line steady behind an obstacle.
    """
    size = image.shape[1::-1]
    patches = [(*rng.uniform(0, size), *rng.uniform(8, min(size) / 5, 2))]
    for left, top, right, bottom in boxes:
        width, height = right - left, bottom - top
        if height < 1.7 * width or rng.random() > 0.45:
            continue
        if rng.random() < 0.55:
            middle = (left + width * rng.uniform(0.2, 0.8), bottom)
            radii = (width * rng.uniform(0.6, 1.3), height * rng.uniform(0.18, 0.42))
        else:
            middle = (rng.choice([left, right]), top + height * rng.uniform(0.5, 0.75))
            radii = (width * rng.uniform(0.25, 0.55), height * rng.uniform(0.4, 0.6))
        patches.append((*middle, *radii))
    mask = np.zeros(image.shape[:2], np.uint8)
    for x, y, a, b in np.rint(patches).astype(int).tolist():
        if rng.random() < 0.5:
            cv2.ellipse(mask, (x, y), (a, b), rng.uniform(-10, 10), 0, 360, (1,), -1)
        else:
            cv2.rectangle(mask, (x - a, y - b), (x + a, y + b), (1,), -1)
    cv2.copyTo(cv2.resize(texture, size), mask, image)
    return mask


def hidden_under(joints: Floats, mask: Array) -> Floats:
    """Return the (n, 17, 4) labels with the joints under the mask out of view."""
    x, y = np.moveaxis(np.nan_to_num(joints[..., :2], nan=-1), -1, 0)
    inside = (np.minimum(x, y) >= 0) & (x < mask.shape[1]) & (y < mask.shape[0])
    hidden = joints.copy()
    hidden[inside, 2] *= mask[y[inside].astype(int), x[inside].astype(int)] == 0
    return hidden


def behind_furniture(rng: Generator, tile: Crop, furniture: Image) -> Crop:
    """Return the tile with its tallest upright person mostly behind a desk or a screen.

    Boxes end where the furniture begins, as in the photos' own labels.
    """
    sizes = tile.boxes[:, 2:] - tile.boxes[:, :2]
    upright = (tile.axes[:, 1] < -0.9) & (sizes[:, 1] > 1.2 * sizes[:, 0])
    heights = (tile.visible[:, 3] - tile.visible[:, 1]) * upright * (tile.boxes[:, 1] >= 0)
    if heights.max(initial=0) < _MIN_COVERED_HEIGHT:
        return tile
    box, (width, height) = tile.boxes[heights.argmax()], sizes[heights.argmax()]
    margins = rng.uniform((0.15, 0.15, 0.02), (1.2, 1.2, 0.3)) * (width, width, height)
    edge = box[1] + max(height * rng.uniform(*_SHOWN_SHARES), 0.6 * width)
    cover = np.array([box[0] - margins[0], edge, box[2] + margins[1], box[3] + margins[2]])
    left, top, right, bottom = np.clip(cover, 0, np.tile(tile.image.shape[1::-1], 2)).astype(int)
    if min(right - left, bottom - top) < 2:
        return tile
    image, mask = tile.image.copy(), np.zeros(tile.image.shape[:2], np.uint8)
    image[top:bottom, left:right] = recolour(
        rng, cv2.resize(furniture, (right - left, bottom - top))
    )
    mask[top:bottom, left:right] = 1
    seen = tile.visible
    across = (np.minimum(seen[:, 2], right) - np.maximum(seen[:, 0], left)) / (
        seen[:, 2] - seen[:, 0]
    )
    cut = (across > 0.8) & (seen[:, 3] > top) & (seen[:, 3] < bottom + 1)
    gone = cut & (top - seen[:, 1] < _MIN_SHOWN_SHARE * sizes[:, 1])
    boxes, visible, open_sides = tile.boxes.copy(), seen.copy(), tile.open_sides.copy()
    boxes[cut, 3] = visible[cut, 3] = top
    open_sides[cut, 3] = False
    joints = hidden_under(tile.joints, mask)
    tile = replace(tile, boxes=boxes, visible=visible, open_sides=open_sides, joints=joints)
    return replace(
        tile,
        image=image,
        ignored=np.vstack([tile.ignored, visible[gone & (visible[:, 1] < top)]]),
        **{name: getattr(tile, name)[~gone] for name in PER_PERSON},
    )
