"""A window onto one photo, scaled, mirrored and rotated, with its labels."""

from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.tracking.geometry import boxes_between
from line_tracker_ros.tracking.skeleton import MIRRORED, head_axes
from line_tracker_ros.training.data.augment import degrade, recolour
from line_tracker_ros.training.data.photo import Photo, fill_in, unlabelled_joints

_MIN_LENGTH = 12.0
"""Pixels. A person who shows less is neither a positive nor a negative example."""
_MIN_VISIBLE_SHARE = 0.25
_MIN_VISIBLE_SHARE_NEAR = 0.12
"""The same for a person who spans most of the tile, such as a pair of legs near the camera."""
_BORDER = 3.0
"""Pixels. A box this close to the photo's edge is taken to be cut by it."""
_OUTLINE_POWER = 1.6
"""A rotated body's extent is this norm of its rotated half sides: 1 for a box, 2 for an ellipse."""
_OBLIQUE_BOX_WEIGHT = 0.3
_SIDE_NORMALS = np.array([[-1.0, 0], [0, -1], [1, 0], [0, 1]])
_FILL = (114, 114, 114)
PER_PERSON = (
    "boxes",
    "visible",
    "open_sides",
    "axes",
    "axis_weights",
    "box_weights",
    "joints",
    "scores",
    "classes",
)
"""The fields of a `Crop` that have a row per person."""


@dataclass(frozen=True)
class View:
    """The affine map from a photo to a tile: the photo's point `focus` appears at `place`."""

    photo: Photo
    linear: Floats
    """(2, 2): from a step in the photo to a step in the tile."""
    focus: Floats
    place: Floats

    def to_tile(self, points: Floats) -> Floats:
        """Return where points of the photo appear."""
        return (points - self.focus) @ self.linear.T + self.place

    def to_photo(self, points: Floats) -> Floats:
        """Return the points of the photo that appear at these places."""
        return (points - self.place) @ np.linalg.inv(self.linear).T + self.focus

    def boxes(self, corners: Floats, power: float = _OUTLINE_POWER) -> Floats:
        """Return the (n, 4) corner boxes around where the photo's boxes appear."""
        centers = self.to_tile((corners[:, :2] + corners[:, 2:]) / 2)
        halves = (corners[:, 2:] - corners[:, :2]) / 2
        halves = (halves**power @ np.abs(self.linear.T) ** power) ** (1 / power)
        return np.hstack([centers - halves, centers + halves])

    @property
    def matrix(self) -> Floats:
        """The (2, 3) map for OpenCV, which puts a pixel's middle at whole coordinates."""
        return np.column_stack([self.linear, self.to_tile(np.full(2, 0.5)) - 0.5])

    @property
    def oblique(self) -> bool:
        """Whether the rotation is not a multiple of 90 degrees, so that boxes are estimates."""
        return bool(np.abs(self.linear).min() > 1e-6)


@dataclass(frozen=True)
class Crop:
    """A training image with a row per person. Boxes are (n, 4) corners in its pixels."""

    image: Image
    boxes: Floats
    """Whole bodies, which may reach past their tile."""
    visible: Floats
    """The same, cut to their tile."""
    open_sides: Mask
    """(n, 4): the photo itself cut the body here, so its true end is unknown."""
    axes: Floats
    """(n, 2): from the centre to the top, over half the box's width and height."""
    axis_weights: Floats
    """How far each axis can be trusted, from 0 to 1."""
    box_weights: Floats
    ignored: Floats
    """Areas that are neither positive nor negative examples."""
    previous: Image | None = None
    """The same view of an earlier frame, if the photo is from a video."""
    previous_boxes: Floats | None = None
    """Where each person was in it; where they are now, if they were not there."""
    views: list[tuple[View, tuple[int, int, int, int]]] = field(default_factory=list)
    """The view of each tile that shows only its photo, and its corners in the image."""
    joints: Floats = field(default_factory=lambda: unlabelled_joints(0))
    """As in `Photo`. A joint outside its tile is out of view."""
    scores: Floats = field(default_factory=lambda: np.ones(0))
    distractors: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """Boxes of things that a tracker might have taken for a person."""
    classes: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        fill_in(self, len(self.boxes), joints=unlabelled_joints, scores=np.ones, classes=np.zeros)

    def moved(self, left: int, top: int) -> "Crop":
        """Return the labels of a tile whose corner lies here in a larger image."""
        names = ("boxes", "visible", "ignored", "distractors")
        boxes: dict[str, Any] = {
            name: getattr(self, name) + np.array([left, top] * 2) for name in names
        }
        return replace(self, joints=self.joints + np.array([left, top, 0, 0]), **boxes)


def placed_joints(
    joints: Floats, places: Floats, size: tuple[int, int], *, mirrored: bool
) -> Floats:
    """Return (..., 17, 4) labels at their `places` in a tile of this size."""
    moved = np.concatenate([places, joints[..., 2:]], axis=-1)
    moved[..., 2] *= ((places >= 0) & (places < size)).all(axis=-1)
    return moved[..., MIRRORED, :] if mirrored else moved


def _area(boxes: Floats) -> Floats:
    area: Floats = np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)
    return area


def _upright_weights(people: Floats, open_sides: Mask) -> Floats:
    """Without joints, the head is taken to be at the top of a tall box, and of a bust."""
    width, height = (people[:, 2:] - people[:, :2]).T
    tall = np.clip((height / width - 0.95) / 0.45, 0, 1)
    weights: Floats = np.maximum(tall, 0.5 * (open_sides[:, 3] & (height > 0.65 * width)))
    return weights


def _same_people(photo: Photo, earlier: Photo) -> Floats:
    boxes = photo.people.copy()
    if photo.ids is not None and earlier.ids is not None:
        _, now, then = np.intersect1d(photo.ids, earlier.ids, return_indices=True)
        boxes[now] = earlier.people[then]
    return boxes


def render_tile(
    rng: Generator, view: View, pixels: Image, size: tuple[int, int], *, paired: bool = False
) -> Crop:
    """Return the view of the photo's `pixels`; if `paired`, with any earlier frame that it has."""
    photo, colours = view.photo, rng.integers(2**32)
    smooth = abs(np.linalg.det(view.linear)) < 0.36 and rng.random() < 0.7

    def render(pixels: Image) -> Image:
        pixels = cv2.blur(pixels, (3, 3)) if smooth else pixels
        image = cv2.warpAffine(pixels, view.matrix, size, borderValue=_FILL)
        light = np.random.default_rng(colours)
        return degrade(light, recolour(light, image))

    source, limits = np.array(pixels.shape[1::-1]), np.tile(size, 2)
    cut = np.hstack([photo.people[:, :2] < _BORDER, photo.people[:, 2:] > source - _BORDER])
    boxes = view.boxes(photo.people)
    visible, crowds = (np.clip(b, 0, limits) for b in (boxes, view.boxes(photo.crowds, 1)))
    sizes = visible[:, 2:] - visible[:, :2]
    near = ((sizes / size).max(axis=1) > 0.6) & (sizes.min(axis=1) > 40)
    needed = np.where(near, _MIN_VISIBLE_SHARE_NEAR, _MIN_VISIBLE_SHARE) * _area(boxes)
    positive = (_area(visible) > needed) & (sizes.max(axis=1) > _MIN_LENGTH)
    ignored = np.concatenate([crowds, visible[~positive]])
    upwards = np.outer(photo.people[:, 1] - photo.people[:, 3], view.linear[:, 1])
    # The side of the photo that each side of the tile faces.
    facing = (_SIDE_NORMALS @ view.linear @ _SIDE_NORMALS.T).argmax(axis=1)
    mirrored = bool(np.linalg.det(view.linear) < 0)
    joints = placed_joints(
        photo.joints, view.to_tile(photo.joints[..., :2]), size, mirrored=mirrored
    )
    axes = head_axes(
        boxes_between(boxes), np.dstack([joints[..., :2], np.isfinite(joints[..., 0])])
    )
    guessed = np.isnan(axes[:, 0])
    axes[guessed] = (upwards / (boxes[:, 2:] - boxes[:, :2]))[guessed]
    crop = Crop(
        render(pixels),
        boxes[positive],
        visible[positive],
        cut[:, facing][positive],
        axes[positive],
        np.where(guessed & (photo.classes == 0), _upright_weights(photo.people, cut), 1)[positive],
        photo.box_weights[positive] * (_OBLIQUE_BOX_WEIGHT if view.oblique else 1.0),
        ignored[_area(ignored) > 0],
        views=[(view, (0, 0, *size))],
        joints=joints[positive],
        scores=photo.scores[positive],
        classes=photo.classes[positive],
    )
    if not paired or not photo.earlier:
        return crop
    earlier = photo.earlier[rng.integers(len(photo.earlier))]
    before = view.boxes(_same_people(photo, earlier))[positive]
    return replace(crop, previous=render(earlier.read()), previous_boxes=before)
