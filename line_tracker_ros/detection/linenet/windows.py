"""Parts of an image, enlarged and packed side by side on one canvas for a closer look."""

import math
from dataclasses import dataclass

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
_LYING_OVERSHOOT = 0.12
"""Body lengths by which a wide box may reach past its window, since its ends are uncertain."""
_GREY = 114


@dataclass(frozen=True)
class Target:
    """Where a person may be, or several, in the image's pixels."""

    corners: tuple[float, float, float, float]
    length: float
    """Of the longest body."""
    min_zoom: float = 0.0
    """The least zoom at which a window is of use."""


@dataclass(frozen=True)
class Window:
    """The image's `region`, resized into the canvas's `cell`. Both are corners."""

    region: tuple[int, int, int, int]
    cell: tuple[int, int, int, int]

    @property
    def zoom(self) -> float:
        """Canvas pixels per image pixel."""
        return (self.cell[3] - self.cell[1]) / (self.region[3] - self.region[1])


def regions_around(targets: list[Target], size: tuple[int, int]) -> list[tuple[Target, int]]:
    """Return the targets with their margins, in order. Neighbours of one size share a region.

    Each comes with the index of its first target.
    """
    groups: list[tuple[Target, float, int]] = []
    for number, target in enumerate(targets):
        left, top, right, bottom = target.corners
        x, y = _MARGIN_ACROSS * target.length, _MARGIN_ALONG * target.length
        left, top = max(left - x, 0), max(top - y, 0)
        right, bottom = min(right + x, size[0]), min(bottom + y, size[1])
        if min(right - left, height := bottom - top) < 1:
            continue
        for index, (group, least, first) in enumerate(groups):
            a, b, c, d = group.corners
            if left > c or right < a or top > d or bottom < b:
                continue
            both = min(left, a), min(top, b), max(right, c), max(bottom, d)
            if both[3] - both[1] <= _MAX_GROUP_GROWTH * min(least, height):
                length, zoom = (
                    max(group.length, target.length),
                    min(group.min_zoom, target.min_zoom),
                )
                groups[index] = Target(both, length, zoom), min(least, height), first
                break
        else:
            own = Target((left, top, right, bottom), target.length, target.min_zoom)
            groups.append((own, height, number))
    return [(group, first) for group, _, first in groups]


def pack(
    regions: list[Target], size: tuple[int, int], canvas: tuple[int, int], rows: int, longest: float
) -> tuple[list[Window], int]:
    """Return windows in rows of equal height, and how many regions found no room.

    No body is enlarged to more than `longest` pixels.
    """
    height, filled, windows, left_out = canvas[1] // rows, [0] * rows, [], 0
    for region in regions:
        left, top, right, bottom = region.corners
        zoom = min(height / (bottom - top), longest / region.length, _MAX_ZOOM)
        if zoom < region.min_zoom:
            continue
        upper, lower = _span(top, bottom, bottom - top, size[1])
        first, last = _span(left, right, max(right - left, _MIN_WIDTH / zoom), size[0])
        zoom = min(zoom, height / (lower - upper))
        width, row = max(round((last - first) * zoom), 1), filled.index(min(filled))
        if filled[row] + width > canvas[0]:
            left_out += 1
            continue
        x, y = filled[row], row * height
        cell = x, y, x + width, y + max(round((lower - upper) * zoom), 1)
        windows.append(Window((first, upper, last, lower), cell))
        filled[row] += width
    return windows, left_out


def _span(start: float, end: float, length: float, limit: int) -> tuple[int, int]:
    """Return whole ends of this length around the same middle, moved to lie within the limit."""
    whole = min(math.ceil(length), limit)
    first = min(max(round((start + end - whole) / 2), 0), limit - whole)
    return first, first + whole


def draw(image: Image, windows: list[Window], canvas: tuple[int, int]) -> Image:
    """Return the canvas, grey where it has no window."""
    pixels = np.full((canvas[1], canvas[0], 3), _GREY, np.uint8)
    for window in windows:
        (left, top, right, bottom), (x, y, far_x, far_y) = window.region, window.cell
        pixels[y:far_y, x:far_x] = resize(image[top:bottom, left:right], (far_x - x, far_y - y))
    return pixels


def scales_and_shifts(windows: list[Window]) -> tuple[Floats, Floats, Floats]:
    """Return the (n, 2) scales and shifts from the image to each window, and the (n, 4) cells."""
    both = np.array([(*window.region, *window.cell) for window in windows], float)
    scales = (both[:, 6:] - both[:, 4:6]) / (both[:, 2:4] - both[:, :2])
    return scales, both[:, 4:6] - both[:, :2] * scales, both[:, 4:]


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
    found, cells = found.take(rows), cells[own]
    regions = np.array([window.region for window in windows])[own]
    tops = np.full((len(rows), 2), np.nan) if found.tops is None else found.tops
    points = np.hstack([corners_of(found.boxes), tops]).reshape(-1, 3, 2)
    scales = (regions[:, 2:] - regions[:, :2]) / (cells[:, 2:] - cells[:, :2])
    points = (points - cells[:, None, :2]) * scales[:, None] + regions[:, None, :2]
    corners = points[:, :2].reshape(-1, 4)
    widths, heights = (corners[:, 2:] - corners[:, :2]).T
    slack = (_LYING_OVERSHOOT * widths * (widths > heights))[:, None]
    within = (corners[:, :2] + slack > inner[own, :2]) & (corners[:, 2:] - slack < inner[own, 2:])
    corners = np.clip(corners, np.tile(inner[own, :2], 2), np.tile(inner[own, 2:], 2))
    whole = np.flatnonzero(within.all(axis=1))
    moved = found.replace(boxes=boxes_between(corners), tops=points[:, 2])
    return moved.take(whole), own[whole]
