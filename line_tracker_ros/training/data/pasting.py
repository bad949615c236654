"""People who lie or bend in an upright scene, made by copy and paste (Dwibedi et al., 2017).

Photos of such people are rare. Rotating a whole photo is not enough, because a network then
expects a lying person only where the room is rotated too. Labels have no masks, so a person is
pasted with a narrow, faded margin of their own background.
"""

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.training.data.augment import degrade, recolour
from line_tracker_ros.training.data.labels import Photo
from line_tracker_ros.training.data.postures import HIP, KNEE, draw_posture
from line_tracker_ros.training.data.tiles import Crop, View

_MIN_HEIGHT, _MIN_ASPECT = 90, 2.15
"""Of a person who is copied: pixels, and height over width."""
_MAX_OVERLAP = 0.1
"""The share of their box that other people's boxes may cover."""
_MIN_LENGTH, _MAX_ZOOM = 80.0, 2.1
_PERSON_SHARE = 0.55
"""The other tiles show decoys alone, so that a pasted shape is more often not a person."""
_DECOY_CHOICES, _PERSON_CHOICES = 8, 4
_BORDER = 3.0
_BOX_WEIGHT = 0.6
"""The box of a tilted body is an estimate."""
_MASK_SIZE = np.array([24, 64])
_PARTS = np.array([[0.05, 0, 0.95, HIP + 0.04], [0.15, HIP, 0.85, KNEE], [0.15, KNEE, 0.85, 1]])
"""The corners of the trunk, the thighs and the shins, as shares of the upright body's box."""
_ROWS = np.linspace(-0.1, 1.1, _MASK_SIZE[1])[:, None]
_BANDS = [
    np.clip(np.minimum(_ROWS - start, end - _ROWS) / 0.04 + 2, 0, 1).astype(np.float32)
    for start, end in ((-1, HIP), (HIP, KNEE), (KNEE, 2))
]
"""Each part's rows of the mask. They overlap, so that no joint opens."""


def _mask(rng: Generator) -> Floats:
    """Return an opacity over 1.5 times a box's width and 1.2 times its height."""
    across = np.abs(np.linspace(-1.5, 1.5, _MASK_SIZE[0]))
    down = np.linspace(-1.2, 1.2, _MASK_SIZE[1])[:, None]
    half_widths = np.interp(down, [-1, -0.6, 0.6, 1], [0.6, 0.9, 0.9, 0.8])
    outside = np.hypot(np.maximum(across - half_widths, 0), 3 * np.maximum(np.abs(down) - 0.98, 0))
    ragged = cv2.resize(rng.uniform(0.15, 0.6, (8, 3)), _MASK_SIZE.tolist())
    opacity: Floats = np.clip(1 - outside / ragged, 0, 1).astype(np.float32)
    return opacity


def _lone_upright(photo: Photo) -> Floats:
    people, everyone = photo.people, np.concatenate([photo.people, photo.crowds])
    width, height = (people[:, 2:] - people[:, :2]).T
    low, high = np.maximum(people[:, None], everyone), np.minimum(people[:, None], everyone)
    shared = np.maximum(high[..., 2:] - low[..., :2], 0).prod(axis=2).sum(axis=1)
    lone = shared < (1 + _MAX_OVERLAP) * width * height
    chosen: Floats = people[lone & (height >= _MIN_HEIGHT) & (height > _MIN_ASPECT * width)]
    return chosen


def _object_box(rng: Generator, pixels: Image) -> Floats:
    """Return a tall corner box whose colour differs from that around it."""
    source = np.array(pixels.shape[1::-1])
    heights = source.min() * rng.uniform(0.3, 0.95, (_DECOY_CHOICES, 1))
    extents = heights * np.column_stack(
        [rng.uniform(0.25, 0.5, len(heights)), np.ones(len(heights))]
    )
    corners = rng.random(extents.shape) * (source - extents)

    def contrast(corner: Floats, extent: Floats) -> float:
        means = []
        for margin in (-0.1, 0.4):
            left, top = np.maximum(corner - margin * extent, 0).astype(int)
            right, bottom = np.ceil(corner + (1 + margin) * extent).astype(int)
            means.append(cv2.mean(pixels[top:bottom, left:right]))
        return float(np.linalg.norm(np.subtract(means[0], means[1])))

    best = int(np.argmax([contrast(*box) for box in zip(corners, extents, strict=True)]))
    return np.hstack([corners[best], corners[best] + extents[best]])


class PastedPeople:
    """Draws tiles in which an upright person is pasted, in another posture, into a photo of nobody.

    Every tile also gets decoys, which are cut the same way from photos of nobody. They keep a
    network from taking every wide thing that stands out for a person.
    """

    def __init__(self, photos: list[Photo], square_stretch: float = 1.0) -> None:
        self._square_stretch = square_stretch
        self._people = [(photo, box) for photo in photos for box in _lone_upright(photo)]
        self._empty = [photo for photo in photos if photo.shows_nobody]

    def draw(self, rng: Generator, size: tuple[int, int]) -> Crop | None:
        """Return a tile of this width and height, or None if the photos cannot give one.

        The tile has no view, so that mining does not take its person for a false alarm.
        """
        if not (self._people and self._empty):
            return None
        image = self._scene(rng, size)
        people = int(rng.random() < _PERSON_SHARE)
        for _ in range(2 - people):
            photo = self._empty[rng.integers(len(self._empty))]
            pixels = photo.read()
            self._paste(rng, image, photo, pixels, _object_box(rng, pixels))
        boxes: Floats = np.zeros((0, 4))
        axes: Floats = np.zeros((0, 2))
        if people:
            box, head = self._paste(rng, image, *self._whole_person(rng))
            boxes, axes = box[None], (2 * head - box[:2] - box[2:])[None] / (box[2:] - box[:2])
        return Crop(
            degrade(rng, recolour(rng, image)),
            boxes=boxes,
            visible=np.clip(boxes, 0, np.tile(size, 2)),
            open_sides=np.zeros((people, 4), bool),
            axes=axes,
            axis_weights=np.ones(people),
            box_weights=np.full(people, _BOX_WEIGHT),
            ignored=np.zeros((0, 4)),
        )

    def _whole_person(self, rng: Generator) -> tuple[Photo, Image, Floats]:
        """Prefer someone whom the photo's edge does not cut, so that the joints are in place."""
        for index in rng.integers(len(self._people), size=_PERSON_CHOICES):
            photo, box = self._people[index]
            pixels = photo.read()
            if min(*box[:2], *(pixels.shape[1::-1] - box[2:])) > _BORDER:
                break
        return photo, pixels, box

    def _scene(self, rng: Generator, size: tuple[int, int]) -> Image:
        pixels = self._empty[rng.integers(len(self._empty))].read()
        source = np.array(pixels.shape[1::-1])
        zoom = np.min(source / size) * rng.uniform(0.6, 0.99)
        width, height = np.ceil(np.multiply(size, zoom)).astype(int)
        left, top = (rng.random(2) * (source - (width, height))).astype(int)
        return cv2.resize(pixels[top : top + height, left : left + width], size)

    def _paste(
        self, rng: Generator, image: Image, photo: Photo, pixels: Image, box: Floats
    ) -> tuple[Floats, Floats]:
        """Blend the photo's corner `box` into `image`. Return its corners there, and its head."""
        size, extent = np.array(image.shape[1::-1]), box[2:] - box[:2]
        stretch = self._square_stretch if pixels.shape[0] == pixels.shape[1] else 1.0
        maps = draw_posture(rng) * [stretch * rng.choice([-1, 1]), 1]
        unit = _outline(_jointed(photo, box, maps, np.zeros(2)), box)
        covered = unit[2:] - unit[:2]
        longest = extent[1] * min(float(np.min(1.1 * size / covered)), _MAX_ZOOM)
        zoom = _MIN_LENGTH * max(longest / _MIN_LENGTH, 1) ** (rng.random() ** 0.45) / extent[1]
        # People are on floors and beds, so more often low in the picture.
        middle = covered * zoom * 0.42 + (size - covered * zoom * 0.84) * rng.random(2) ** [1, 0.55]
        views = _jointed(photo, box, maps * zoom, middle - (unit[:2] + unit[2:]) / 2 * zoom)
        pixels = cv2.blur(pixels, (3, 3)) if zoom < 0.55 else pixels
        patch, opacity = _render(views, pixels, _mask(rng), box, (int(size[0]), int(size[1])))
        # Bring the colour of the margin most of the way to that of the scene under it.
        margin = ((opacity > 0) & (opacity < 0.8)).astype(np.uint8)
        wanted, own = (np.array(cv2.mean(each, margin)[:3]) + 25 for each in (image, patch))
        gains = np.clip((wanted / own) ** rng.uniform(0.4, 0.9), 0.55, 1.6)
        patch = cv2.transform(patch, np.diag(gains))
        image[:] = cv2.blendLinear(patch, image, opacity, 1 - opacity)
        return _outline(views, box), views[0].to_tile(box[:2] + extent * (0.5, 0))


def _jointed(photo: Photo, box: Floats, maps: Floats, hip_place: Floats) -> list[View]:
    """Return the views of the trunk, the thighs and the shins, which meet at the joints."""
    hip, knee = box[:2] + (box[2:] - box[:2]) * np.array([[0.5, HIP], [0.5, KNEE]])
    trunk, thighs = (View(photo, linear, hip, hip_place) for linear in maps[:2])
    return [trunk, thighs, View(photo, maps[2], knee, thighs.to_tile(knee))]


def _outline(views: list[View], box: Floats) -> Floats:
    """Return the corners around where the three parts appear."""
    parts = np.tile(box[:2], 2) + _PARTS * np.tile(box[2:] - box[:2], 2)
    boxes = np.vstack([view.boxes(part[None]) for view, part in zip(views, parts, strict=True)])
    return np.hstack([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def _render(
    views: list[View], pixels: Image, mask: Floats, box: Floats, size: tuple[int, int]
) -> tuple[Image, Floats]:
    """Return the jointed body's pixels and opacity in a tile of this size."""
    extent = box[2:] - box[:2]
    cell, corner = extent * (1.5, 1.2) / (_MASK_SIZE - 1), box[:2] - extent * (0.25, 0.1)
    patch: Image = np.zeros((*size[::-1], 3), np.uint8)
    opacity: Floats = np.zeros(size[::-1], np.float32)
    for view, band in zip(views[::-1], _BANDS[::-1], strict=True):
        part = cv2.warpAffine(pixels, view.matrix, size, borderMode=cv2.BORDER_REPLICATE)
        to_tile = np.column_stack([view.linear * cell, view.to_tile(corner)])
        own = cv2.warpAffine(mask * band, to_tile, size)
        behind = opacity * (1 - own)
        patch, opacity = cv2.blendLinear(part, patch, own, behind), own + behind
    return patch, opacity
