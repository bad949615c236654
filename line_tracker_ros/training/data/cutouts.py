"""People and objects that are cut out of their photos, in parts that can be jointed."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats, Image
from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking import skeleton as body
from line_tracker_ros.training.data.outlines import Outline
from line_tracker_ros.training.data.photo import unlabelled_joints

_MAX_LENGTH = 256
"""Pixels. A longer cutout is stored smaller."""
_HIP, _KNEE = 0.5, 0.73
"""Shares of an upright body's height, from its top."""
_JOINT_OVERLAP = 0.04
"""Body lengths by which neighbouring parts overlap, so that no joint opens."""
_MARGINS = (0.65, 0.23)
"""Widths and heights of a box, in which its margin of background fades out."""
_MAX_STRAIGHT_BEND = np.radians(32)
_BODY_WIDTHS = ((0, 0.3), (0.18, 0.8), (_HIP, 0.8), (_KNEE, 0.6), (1, 0.6))
"""Shares of an upright box's height, and of its width that the body fills there."""


@dataclass(frozen=True)
class Cutout:
    """Places are in `pixels`. The parts are the trunk, thighs and shins, or just the whole."""

    pixels: Image
    opacities: list[Array]
    """Of each part, from 0 to 255."""
    hulls: list[Floats]
    """(n, 2) points that bound each part."""
    pivots: Floats
    """(3, 2): the top of the head, the hip and the knee."""
    upright: Floats
    """(2, 2): the linear map that gives a jointed body its true shape and a vertical trunk."""
    exact: bool
    """The edge is the body's own, and has no margin of background."""
    joints: Floats
    """(17, 4), as in `Photo`."""

    @property
    def jointed(self) -> bool:
        """Whether it has three parts."""
        return len(self.hulls) > 1


def _window(pixels: Image, low: Floats, high: Floats) -> tuple[Image, Floats, Floats]:
    """Return a part of the photo, its corner there, and its scale in x and y."""
    source = np.array(pixels.shape[1::-1])
    left, top = corner = np.clip(low, 0, source - 1).astype(int)
    right, bottom = far = np.clip(np.ceil(high), corner + 1, source).astype(int)
    size = np.ceil((far - corner) * min(_MAX_LENGTH / (far - corner).max(), 1)).astype(int)
    part = cv2.resize(pixels[top:bottom, left:right], size.tolist(), interpolation=cv2.INTER_AREA)
    return part, corner.astype(float), size / (far - corner)


def _within(joints: Floats, corner: Floats, scale: Floats) -> Floats:
    return np.hstack([(joints[:, :2] - corner) * scale, joints[:, 2:]])


def _bands(opacity: Floats, rows: Floats) -> list[Array]:
    """Split an upright body at the hips and knees. `rows` are shares of its height."""
    bands = (
        np.clip(np.minimum(rows - start, end - rows) / _JOINT_OVERLAP + 2, 0, 1)[:, None]
        for start, end in pairwise((-1, _HIP, _KNEE, 2))
    )
    return [(255 * opacity * band).astype(np.uint8) for band in bands]


def cut_box(
    rng: Generator,
    pixels: Image,
    box: Floats,
    stretch: float,
    joints: Floats | None = None,
    *,
    exact: bool = False,
) -> Cutout:
    """Return what an upright corner `box` holds, with a faded margin of its background.

    If `exact`, it gets a sharp, irregular edge instead, which suits a decoy for outlined people.
    """
    extent = box[2:] - box[:2]
    part, corner, scale = _window(pixels, box[:2] - extent * _MARGINS, box[2:] + extent * _MARGINS)
    origin, extent, size = (box[:2] - corner) * scale, extent * scale, part.shape[1::-1]
    columns, rows = (
        (np.arange(n) + 0.5 - o) / e for n, o, e in zip(size, origin, extent, strict=True)
    )
    heights, widths = np.transpose(_BODY_WIDTHS)
    across, beyond = np.abs(2 * columns - 1), np.maximum(np.abs(2 * rows - 1) - 0.98, 0)[:, None]
    ragged = cv2.resize(rng.uniform(0.15, 0.6, (8, 3)), size)
    if exact:
        rounded = np.sqrt(np.maximum(1 - np.abs(2 * rows - 1) ** rng.uniform(2, 10), 0))[:, None]
        opacity = (across < rounded * (0.25 + 1.3 * ragged)).astype(float)
    else:
        half_widths = np.interp(rows, [0, 0.2, 0.8, 1], [0.6, 0.9, 0.9, 0.8])[:, None]
        outside = np.hypot(np.maximum(across - half_widths, 0), 3 * beyond)
        opacity = np.clip(1 - outside / (ragged * rng.uniform(0.8, 2.3)), 0, 1)
    sides = np.array([np.column_stack([0.5 + way * widths / 2, heights]) for way in (-1, 1)])
    hulls = [origin + extent * sides[:, a:b].reshape(-1, 2) for a, b in ((0, 3), (2, 4), (3, 5))]
    pivots = origin + extent * np.array([[0.5, 0], [0.5, _HIP], [0.5, _KNEE]])
    joints = _within(unlabelled_joints(1)[0] if joints is None else joints, corner, scale)
    return Cutout(
        part, _bands(opacity, rows), hulls, pivots, np.diag([stretch, 1.0]), exact, joints
    )


def cut_outline(outline: Outline) -> Cutout:
    """Return the outlined person: in three parts if they stand straight, and else whole."""
    points, photo = np.vstack(outline.polygons), outline.photo.read()
    if (points.max(axis=0) > np.add(photo.shape[1::-1], 2)).any():
        raise UserError(f"an outline reaches past {outline.photo.path}; was the photo resized?")
    pixels, corner, scale = _window(photo, points.min(axis=0) - 6, points.max(axis=0) + 6)
    local = Outline(
        outline.photo,
        [(polygon - corner) * scale for polygon in outline.polygons],
        _within(outline.joints, corner, scale),
    )
    mask: Array = np.zeros(pixels.shape[:2], np.uint8)
    for polygon in local.polygons:
        cv2.fillPoly(mask, [np.rint(polygon - 0.5).astype(np.int32)], (255,))
    # Outlines are drawn a little outside the body.
    inner = cv2.erode(mask, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    mask = inner if inner.sum() > 0.85 * mask.sum() else mask
    chain = np.array(
        [local.middle(j) for j in (body.SHOULDERS, body.HIPS, body.KNEES, body.ANKLES)]
    )
    neck, hip, knee, _ = chain
    head = local.middle(body.HEAD)
    top = head + (head - neck) / 2 if np.isfinite(head).all() else neck + (neck - hip) / 2
    bones = np.diff(chain, axis=0)
    x, y = down = bones[0] / np.linalg.norm(bones[0])
    straight = (bones @ down > np.cos(_MAX_STRAIGHT_BEND) * np.linalg.norm(bones, axis=1)).all()
    parts = _split(mask, local) if straight else []
    if not parts or not all(part.max() > 127 for part in parts):
        parts, x, y = [mask], 0, 1
    hulls = [
        cv2.convexHull(np.argwhere(part > 127)[:, ::-1].astype(np.int32))[:, 0] + 0.5
        for part in parts
    ]
    return Cutout(
        pixels,
        parts,
        hulls,
        np.array([top, hip, knee]),
        np.array([[y, -x], [x, y]]),
        True,
        local.joints,
    )


def _split(mask: Array, outline: Outline) -> list[Array]:
    """Give each pixel to the part with the nearest bone. The arms go with the trunk."""
    limbs = (
        ((body.SHOULDERS, body.HIPS), (body.SHOULDERS, body.ELBOWS), (body.ELBOWS, body.WRISTS)),
        ((body.HIPS, body.KNEES),),
        ((body.KNEES, body.ANKLES),),
    )
    distances = []
    for bones in limbs:
        drawn = np.ones_like(mask)
        for start, end in bones:
            ends = [*zip(outline.joints[start, :2], outline.joints[end, :2], strict=True)]
            for line in np.array([*ends, (outline.middle(start), outline.middle(end))]):
                if np.isfinite(line).all():
                    cv2.polylines(drawn, [line.astype(np.int32)], False, (0,))
        distances.append(np.minimum(cv2.distanceTransform(drawn, cv2.DIST_L2, 3), sum(mask.shape)))
    further = (distances - np.min(distances, axis=0)) / (_JOINT_OVERLAP * max(mask.shape))
    return list((mask * np.clip(2 - 1.5 * further, 0, 1)).astype(np.uint8))
