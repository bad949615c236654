"""People who lie or bend in an upright scene, made by copy and paste (Dwibedi et al., 2017).

Photos of such people are rare. Rotating a whole photo is not enough, because a network then
expects a lying person only where the room is rotated too. A person is cut along their outline if
there are outlines, and otherwise with a narrow, faded margin of their own background.
"""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.tracking.skeleton import ANKLES, JOINTS, KNEES
from line_tracker_ros.training.data.augment import degrade, recolour
from line_tracker_ros.training.data.cutouts import Cutout, cut_box, cut_outline
from line_tracker_ros.training.data.outlines import Outline
from line_tracker_ros.training.data.photo import Photo, unlabelled_joints
from line_tracker_ros.training.data.postures import draw_posture
from line_tracker_ros.training.data.tiles import Crop, placed_joints

_MIN_HEIGHT, _MIN_ASPECT = 90, 2.15
"""Of a person who is copied by their box: pixels, and height over width."""
_MAX_OVERLAP = 0.1
"""The share of their box that other people's boxes may cover."""
_MIN_LENGTH, _MAX_ZOOM = 60.0, 2.1
_PERSON_SHARE = 0.85
"""The other tiles show decoys alone, so that not every pasted shape is a person. With more
of them, the network doubts real people who lie."""
_DECOY_SHARE = 0.15
"""The share of tiles with a decoy beside their person or their first decoy."""
_OUTLINED_SHARE = 0.5
"""People who are cut by their box are less exact, but there are many more of them."""
_MIN_CONTRAST = 16
"""Grey levels between a body and the scene that it covers, on average."""
_DECOY_CHOICES, _PERSON_CHOICES, _SCENE_CHOICES = 8, 4, 2
_BORDER = 3.0
_ESTIMATED_BOX_WEIGHT = 0.6
_CACHED_CUTOUTS = 2000
"""Each takes about 0.2 MB."""


def _lone_upright(photo: Photo) -> Ints:
    people, everyone = photo.people, np.concatenate([photo.people, photo.crowds])
    width, height = (people[:, 2:] - people[:, :2]).T
    low, high = np.maximum(people[:, None], everyone), np.minimum(people[:, None], everyone)
    shared = np.maximum(high[..., 2:] - low[..., :2], 0).prod(axis=2).sum(axis=1)
    lone = shared < (1 + _MAX_OVERLAP) * width * height
    # A tall box may also hold a handstand, a trunk alone, or an estimate.
    y = photo.joints[..., 1]
    standing = ~(y[:, :1] > y[:, KNEES]).any(axis=1) & (photo.scores * photo.box_weights == 1)
    standing &= np.isfinite(y[:, KNEES]).any(axis=1) | ~photo.joints[:, KNEES, 3].any(axis=1)
    standing &= photo.classes == 0
    return np.flatnonzero(
        lone & standing & (height >= _MIN_HEIGHT) & (height > _MIN_ASPECT * width)
    )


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
    """Draws tiles in which a person is pasted, in another posture, into a photo of nobody.

    Some tiles get decoys, which are cut the same way from photos of nobody. They keep a
    network from taking every wide thing that stands out for a person.
    """

    def __init__(
        self, photos: list[Photo], square_stretch: float = 1.0, outlines: Sequence[Outline] = ()
    ) -> None:
        self._square_stretch, self._outlines = square_stretch, outlines
        self._people = [(photo, row) for photo in photos for row in _lone_upright(photo)]
        self._empty = [photo for photo in photos if photo.shows_nobody]
        self._cut_outline = lru_cache(_CACHED_CUTOUTS)(cut_outline)

    def draw(self, rng: Generator, size: tuple[int, int]) -> Crop | None:
        """Return a tile of this width and height, or None if the photos cannot give one.

        The tile has no view, so that mining does not take its person for a false alarm.
        """
        if not ((self._people or self._outlines) and self._empty):
            return None
        image = self._scene(rng, size)
        people = int(rng.random() < _PERSON_SHARE)
        exact = bool(self._outlines) and (rng.random() < _OUTLINED_SHARE or not self._people)
        if decoys := int(rng.random() < _DECOY_SHARE) + 1 - people:
            pixels = self._empty[rng.integers(len(self._empty))].read()
            for box in [_object_box(rng, pixels) for _ in range(decoys)]:
                _paste(rng, image, cut_box(rng, pixels, box, self._stretch(pixels), exact=exact))
        boxes: Floats = np.zeros((0, 4))
        axes: Floats = np.zeros((0, 2))
        joints = unlabelled_joints(1)[0]
        if people:
            box, head, joints = _paste(rng, image, (self._outlined if exact else self._boxed)(rng))
            axis = (2 * head - box[:2] - box[2:]) / (box[2:] - box[:2])
            boxes, axes = box[None], axis[None] / max(np.abs(axis).max(), 1)
        return Crop(
            degrade(rng, recolour(rng, image)),
            boxes=boxes,
            visible=np.clip(boxes, 0, np.tile(size, 2)),
            open_sides=np.zeros((people, 4), bool),
            axes=axes,
            axis_weights=np.ones(people),
            box_weights=np.full(people, 1.0 if exact else _ESTIMATED_BOX_WEIGHT),
            ignored=np.zeros((0, 4)),
            joints=joints[None][:people],
        )

    def _stretch(self, pixels: Image) -> float:
        return self._square_stretch if pixels.shape[0] == pixels.shape[1] else 1.0

    def _outlined(self, rng: Generator) -> Cutout:
        """Prefer someone who stands straight, and so can take any posture."""
        first, second = (self._outlines[i] for i in rng.integers(len(self._outlines), size=2))
        cutout = self._cut_outline(first)
        return cutout if cutout.jointed else self._cut_outline(second)

    def _boxed(self, rng: Generator) -> Cutout:
        """Prefer someone whom the photo's edge does not cut, so that the joints are in place."""
        for index in rng.integers(len(self._people), size=_PERSON_CHOICES):
            photo, row = self._people[index]
            pixels, box = photo.read(), photo.people[row]
            if min(*box[:2], *(pixels.shape[1::-1] - box[2:])) > _BORDER:
                break
        return cut_box(rng, pixels, box, self._stretch(pixels), photo.joints[row])

    def _scene(self, rng: Generator, size: tuple[int, int]) -> Image:
        """Return the plainer of two parts of a photo, as floors and beds are plain."""
        pixels = self._empty[rng.integers(len(self._empty))].read()
        source, parts = np.array(pixels.shape[1::-1]), []
        for zoom in np.min(source / size) * rng.uniform(0.7, 0.99, _SCENE_CHOICES):
            width, height = np.ceil(np.multiply(size, zoom)).astype(int)
            left, top = (rng.random(2) * (source - (width, height))).astype(int)
            parts.append(cv2.resize(pixels[top : top + height, left : left + width], size))
        return min(parts, key=lambda part: float(part[::8, ::8].std()))


def _paste(rng: Generator, image: Image, cutout: Cutout) -> tuple[Floats, Floats, Floats]:
    """Blend the cutout into `image`, in any posture. Return its corners, head and joints there."""
    size, length = np.array(image.shape[1::-1]), max(cutout.pixels.shape[:2])
    postures = draw_posture(rng, jointed=cutout.jointed)
    maps = _jointed(cutout, postures * [rng.choice([-1, 1]), 1] @ cutout.upright)
    points = np.vstack([_apply(own, hull) for own, hull in zip(maps, cutout.hulls, strict=True)])
    low, covered = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1)
    longest = length * min(float(np.min(1.1 * size / covered)), _MAX_ZOOM)
    zoom = _MIN_LENGTH * max(longest / _MIN_LENGTH, 1) ** (rng.random() ** 0.45) / length
    # People are on floors and beds, so more often low in the picture.
    covered *= zoom
    corner = (size - covered * 0.8) * rng.random(2) ** [1, 0.55] - covered * 0.1
    maps *= zoom
    maps[:, :, 2] += corner - low * zoom
    patch, opacity = _render(rng, cutout, maps, (int(size[0]), int(size[1])), smooth=zoom < 0.55)
    if cutout.exact:
        opacity = cv2.GaussianBlur(opacity, (0, 0), rng.uniform(0.4, 1.3))
        _add_shadow(rng, image, opacity, zoom * length)
    # Bring the colour of the edge part of the way to that of the scene under it.
    edge = ((opacity > 0) & (opacity < (0.3 if cutout.exact else 0.8))).astype(np.uint8)
    wanted, own = (np.array(cv2.mean(each, edge)[:3]) + 25 for each in (image, patch))
    power = rng.uniform(0.1, 0.6) if cutout.exact else rng.uniform(0.4, 0.9)
    patch = cv2.transform(patch, np.diag(np.clip((wanted / own) ** power, 0.55, 1.6)))
    if (
        np.mean(cv2.mean(cv2.absdiff(patch, image), (opacity > 0.5).astype(np.uint8))[:3])
        < _MIN_CONTRAST
    ):
        patch = cv2.convertScaleAbs(patch, alpha=1.8 if own.mean() < 135 else 0.55)
    image[:] = cv2.blendLinear(patch, image, opacity, 1 - opacity)
    parts = np.zeros(JOINTS, int)
    parts[KNEES], parts[ANKLES] = (1, 2) if cutout.jointed else (0, 0)
    places = (maps[parts, :, :2] @ cutout.joints[:, :2, None])[..., 0] + maps[parts, :, 2]
    mirrored = bool(np.linalg.det(maps[0, :, :2]) < 0)
    joints = placed_joints(cutout.joints, places, (int(size[0]), int(size[1])), mirrored=mirrored)
    return np.hstack([corner, corner + covered]), _apply(maps[0], cutout.pivots[0]), joints


def _apply(affine: Floats, points: Floats) -> Floats:
    return points @ affine[:, :2].T + affine[:, 2]


def _jointed(cutout: Cutout, linear: Floats) -> Floats:
    """Return each part's (2, 3) affine map, such that the parts meet at the joints."""
    _, hip, knee = cutout.pivots
    shifts = -linear @ hip
    if cutout.jointed:
        shifts[2] = linear[1] @ (knee - hip) - linear[2] @ knee
    return np.dstack([linear, shifts])


def _render(
    rng: Generator, cutout: Cutout, maps: Floats, size: tuple[int, int], *, smooth: bool
) -> tuple[Image, Array]:
    """Return the body's pixels and opacity in a tile of this size."""
    pixels = cv2.blur(cutout.pixels, (3, 3)) if smooth else cutout.pixels
    # Few people have outlines, so they get other clothes: darker ones, and other colours below.
    gains = np.ones((2, 3))
    if cutout.exact:
        gains = rng.uniform(((0.65,), (0.4,)), 1.2) * rng.normal(1, ((0.04,), (0.12,)), (2, 3))
    patch: Image = np.zeros((*size[::-1], 3), np.uint8)
    opacity: Array = np.zeros(size[::-1], np.float32)
    weights = opacity
    for part in reversed(range(len(maps))):
        # OpenCV puts a pixel's middle at whole coordinates.
        matrix = np.column_stack([maps[part, :, :2], _apply(maps[part], np.full(2, 0.5)) - 0.5])
        dyed = cv2.transform(pixels, np.diag(gains[min(part, 1)]))
        colours = cv2.warpAffine(dyed, matrix, size, borderMode=cv2.BORDER_REPLICATE)
        own = cv2.warpAffine(cutout.opacities[part], matrix, size).astype(np.float32) / 255
        # The colours reach past the edge, which is blurred later.
        reach, behind = own + cv2.blur(own, (9, 9)) / 20, weights * (1 - own)
        patch, weights = cv2.blendLinear(colours, patch, reach, behind), reach + behind
        opacity = own + opacity * (1 - own)
    return patch, opacity


def _add_shadow(rng: Generator, image: Image, opacity: Array, length: float) -> None:
    """Darken the scene around and below a body of this length in pixels, in place."""
    reach = max(round(length * rng.uniform(0.02, 0.08)), 1)
    shift = np.array([[1, 0, reach * rng.uniform(-0.5, 0.5)], [0, 1, reach * rng.uniform(0.2, 1)]])
    shadow: Array = cv2.blur(
        cv2.warpAffine(opacity, shift, opacity.shape[::-1]), (2 * reach + 1,) * 2
    )
    shadow *= rng.uniform(0, 0.7)
    image[:] = cv2.blendLinear(np.zeros_like(image), image, shadow, 1 - shadow)
