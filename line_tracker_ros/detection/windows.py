"""Parts of an image, enlarged and packed side by side on one canvas for a closer look."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Ints
from line_tracker_ros.detection.base import resize
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, centers_of, corners_of

_MARGIN_ALONG, _MARGIN_ACROSS = 0.14, 0.17
"""Body lengths around a person, at both ends and at both sides."""
_MAX_ZOOM = 2.0
"""Canvas pixels per image pixel. A larger zoom shows nothing more."""
_MAX_GROUP_GROWTH = 1.25
"""How much higher than each of its people's own windows a shared window may be."""
_MIN_WIDTH = 24
_EDGE = 1.0
"""Canvas pixels. A box this near to where its window cuts the image may be cut too."""
_GREY = 114


@dataclass(frozen=True)
class Target:
    """Where a person may be, in the image's pixels."""

    corners: tuple[float, float, float, float]
    turns: int = 0
    """The quarter turns counter-clockwise that make the body upright: -1, 0 or 1."""


@dataclass(frozen=True)
class Window:
    """The image's `region`, turned and resized into the canvas's `cell`. Both are corners."""

    region: tuple[int, int, int, int]
    cell: tuple[int, int, int, int]
    turns: int = 0

    @property
    def zoom(self) -> float:
        """Canvas pixels per image pixel."""
        along = 0 if self.turns else 1
        return (self.cell[3] - self.cell[1]) / (self.region[along + 2] - self.region[along])

    def to_image(self) -> Floats:
        """Return the 2x3 affine map from the canvas to the image."""
        left, top, right, bottom = self.region
        x, y, far_x, far_y = self.cell
        if not self.turns:
            across, along = (right - left) / (far_x - x), (bottom - top) / (far_y - y)
            return np.array([[across, 0, left - across * x], [0, along, top - along * y]])
        across, along = (bottom - top) / (far_x - x), (right - left) / (far_y - y)
        if self.turns > 0:
            return np.array([[0, -along, right + along * y], [across, 0, top - across * x]])
        return np.array([[0, along, left - along * y], [-across, 0, bottom + across * x]])


def regions_around(targets: list[Target], size: tuple[int, int]) -> list[Target]:
    """Return the targets with their margins, in order. Neighbours of one size share a region."""
    groups: list[tuple[list[float], int, float]] = []
    for target in targets:
        left, top, right, bottom = target.corners
        length = max(right - left, bottom - top)
        margins = _MARGIN_ACROSS * length, _MARGIN_ALONG * length
        x, y = margins[::-1] if target.turns else margins
        own = [max(left - x, 0), max(top - y, 0), min(right + x, size[0]), min(bottom + y, size[1])]
        if min(own[2] - own[0], own[3] - own[1]) < 1:
            continue
        along = 0 if target.turns else 1
        height = own[along + 2] - own[along]
        for index, (other, turns, least) in enumerate(groups):
            apart = own[0] > other[2] or own[2] < other[0] or own[1] > other[3] or own[3] < other[1]
            if apart or turns != target.turns:
                continue
            both = [*map(min, own[:2], other[:2]), *map(max, own[2:], other[2:])]
            if both[along + 2] - both[along] <= _MAX_GROUP_GROWTH * min(least, height):
                groups[index] = both, turns, min(least, height)
                break
        else:
            groups.append((own, target.turns, height))
    return [Target((c[0], c[1], c[2], c[3]), turns) for c, turns, _ in groups]


def pack(
    regions: list[Target],
    size: tuple[int, int],
    canvas: tuple[int, int],
    rows: int,
    min_zoom: float,
) -> tuple[list[Window], int]:
    """Return windows in rows of equal height, and how many regions found no room.

    An upright region that would be enlarged less than `min_zoom` needs no window.
    """
    height, filled, windows, left_out = canvas[1] // rows, [0] * rows, [], 0
    for region in regions:
        along = 0 if region.turns else 1
        corners = list(region.corners)
        zoom = min(height / (corners[along + 2] - corners[along]), _MAX_ZOOM)
        if zoom < min_zoom and not region.turns:
            continue
        corners[along::2] = _span(corners[along::2], height / zoom, size[along])
        across = corners[1 - along :: 2]
        wanted = max(across[1] - across[0], _MIN_WIDTH / zoom)
        corners[1 - along :: 2] = across = _span(across, wanted, size[1 - along])
        zoom = height / (corners[along + 2] - corners[along])
        width, row = max(round((across[1] - across[0]) * zoom), 1), filled.index(min(filled))
        if filled[row] + width > canvas[0]:
            left_out += 1
            continue
        cell = filled[row], row * height, filled[row] + width, (row + 1) * height
        left, top, right, bottom = map(int, corners)
        windows.append(Window((left, top, right, bottom), cell, region.turns))
        filled[row] += width
    return windows, left_out


def _span(ends: list[float], length: float, limit: int) -> list[float]:
    """Return whole ends of this length around the same middle, moved to lie within the limit."""
    whole = min(math.ceil(length), limit)
    start = min(max(round((ends[0] + ends[1] - whole) / 2), 0), limit - whole)
    return [start, start + whole]


def draw(image: Image, windows: list[Window], canvas: tuple[int, int]) -> Image:
    """Return the canvas, grey where it has no window."""
    pixels = np.full((canvas[1], canvas[0], 3), _GREY, np.uint8)
    for window in windows:
        (left, top, right, bottom), (x, y, far_x, far_y) = window.region, window.cell
        part = image[top:bottom, left:right]
        if window.turns:
            way = cv2.ROTATE_90_COUNTERCLOCKWISE if window.turns > 0 else cv2.ROTATE_90_CLOCKWISE
            pixels[y:far_y, x:far_x] = cv2.rotate(resize(part, (far_y - y, far_x - x)), way)
        else:
            pixels[y:far_y, x:far_x] = resize(part, (far_x - x, far_y - y))
    return pixels


def inner_regions(windows: list[Window], size: tuple[int, int]) -> Floats:
    """Return the (n, 4) corners within which each window shows a whole box.

    They are infinite where the window reaches the image's own edge.
    """
    regions = np.array([window.region for window in windows], float)
    inner = regions + np.array([[_EDGE / w.zoom] for w in windows]) * (1, 1, -1, -1)
    outside = np.array([-np.inf, -np.inf, np.inf, np.inf])
    return np.where(regions == (0, 0, *size), outside, inner)


def back_to_image(
    found: Detections, windows: list[Window], inner: Floats
) -> tuple[Detections, Ints]:
    """Return the canvas's uncut detections in the image's pixels, and the window of each."""
    cells, centers = np.array([window.cell for window in windows]), centers_of(found.boxes)[:, None]
    rows, own = np.nonzero(((centers >= cells[:, :2]) & (centers < cells[:, 2:])).all(axis=2))
    found, maps = found.take(rows), np.array([window.to_image() for window in windows])[own]
    tops = np.full((len(rows), 2), np.nan) if found.tops is None else found.tops
    points = np.hstack([corners_of(found.boxes), tops]).reshape(-1, 3, 2)
    points = points @ maps[:, :, :2].transpose(0, 2, 1) + maps[:, None, :, 2]
    corners = np.sort(points[:, :2], axis=1).reshape(-1, 4)
    within = (corners[:, :2] > inner[own, :2]) & (corners[:, 2:] < inner[own, 2:])
    whole = np.flatnonzero(within.all(axis=1))
    moved = Detections(boxes_between(corners), found.scores, tops=points[:, 2])
    return moved.take(whole), own[whole]
