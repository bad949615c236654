"""What one frame shows of each detection, with no memory and no guess at a posture.

Each detection gets a level frame of its own, whose `ahead` points from the camera towards it. A
*slope* is metres up, or to the left, for each metre ahead, and a *range* is metres ahead.
"""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Mask, finite
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import skeleton
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of

HEAD, SHOULDERS, HIPS, KNEES, ANKLES = range(5)
"""The landmarks. Each is the middle of its joints."""
_PARTS = np.zeros((5, skeleton.JOINTS))
for _row, _joints in enumerate(
    (skeleton.HEAD, skeleton.SHOULDERS, skeleton.HIPS, skeleton.KNEES, skeleton.ANKLES)
):
    _PARTS[_row, _joints] = 1
_BOX_POINTS = np.array([(0.5, 0.5), (0.5, 0), (0.6, 0), (0.5, 1), (0.6, 1), (0, 0.5), (1, 0.5)])
"""In shares of a box: its centre, two points on its upper and on its lower edge, and its sides."""
_EDGE_PIXELS, _EDGE_SHARE = 1.5, 0.015
"""The noise of a box's edge is so many pixels, and this share of the box's height."""
_BORDER = 0.005
"""A box within this share of the image's side from its edge is cut by it."""
_HIDDEN = 0.2
"""The probability of being in view below which a joint is surely hidden."""
_STEEP = math.sin(math.radians(62))
"""Seen from further above or below, a body's height no longer shows in the image."""
_MAX_SLOPE, _LEAST_SIDE = 20.0, 3e-3
"""Slopes. A body's box is that small at several hundred metres."""
_SLIM = 2.4
"""A box's height over its width, from which the person counts as standing."""
_ROLL_SIGMA = 0.3
"""The relative error of a body's height in a box that is rolled by 45 degrees."""


@dataclass
class Measurements(Table):
    """A row for each detection. Vectors are in the optical frame."""

    axes: Floats
    """(n, 3, 3): the rows are ahead, left and up. A `steep` row's ahead is its own ray."""
    steep: Mask
    top: Floats
    bottom: Floats
    """The slopes of the box's upper and lower edge."""
    width: Floats
    """The difference of the slopes of its sides."""
    noise: Floats
    """The relative variance of its height."""
    rolled: Floats
    """How far the picture is rolled there: 0 if it is upright, and 1 at 45 degrees."""
    cut: Mask
    """(n, 3): whether it is cut off above, below, and at a side."""
    head: Floats
    """(n, 2): the slopes, left and up, of the key line's top; NaN if it was not detected."""
    landmarks: Floats
    """(n, 5, 3): their slopes, left and up, and the probability that each is in view."""
    chest: Floats
    """The slope from the left shoulder leftwards to the right one. It is negative from behind."""
    jointed: Mask
    """Whether the detector gave joints."""
    scores: Floats
    network: Floats
    """The range from a network's 3D head, or NaN."""
    depth: Floats
    """The range from the depth image, or NaN."""

    @property
    def height(self) -> Floats:
        """The box's height in metres, at a range of one metre."""
        height: Floats = self.top - self.bottom
        return height

    @property
    def stands(self) -> Mask:
        """Whether the box is slim, and has its whole height in the image."""
        stands: Mask = ~self.cut[:, :2].any(axis=1) & (self.height > _SLIM * self.width)
        return stands

    @property
    def span(self) -> Floats:
        """The same for the longest body in the box, which does not reach into its corners."""
        span: Floats = np.sqrt(np.hypot(self.height**2, self.width**2))
        return span


def measure(found: Detections, camera: Camera, up: Floats) -> Measurements:
    """Measure the detections, but for their depth. `up` is the vertical in the optical frame."""
    count, size = len(found), np.array(camera.size, float)
    corners = corners_of(finite(found.boxes))
    near, far = corners[:, :2] < _BORDER * size, corners[:, 2:] > (1 - _BORDER) * size - 1
    low = np.minimum(np.maximum(corners[:, :2], 0), size - 1)
    sides = np.maximum(np.minimum(corners[:, 2:], size) - low, 1)
    pixels, seen = np.empty((count, 15, 2)), np.zeros((count, 5))
    pixels[:, :7] = low[:, None] + sides[:, None] * _BOX_POINTS
    pixels[:, 7:] = pixels[:, :1]
    has_top, jointed = np.zeros((2, count), bool)
    if found.tops is not None:
        has_top = np.isfinite(found.tops.sum(axis=1))
        np.copyto(pixels[:, 7], found.tops, where=has_top[:, None])
    if (joints := found.keypoints) is not None:
        jointed = np.isfinite(joints.sum(axis=(1, 2)))
        weights = _PARTS * (joints[jointed, None, :, 2] + 1e-3)
        pixels[jointed, 13:] = joints[jointed][:, skeleton.SHOULDERS, :2]
        pixels[jointed, 8:13] = (
            weights @ joints[jointed, :, :2] / weights.sum(axis=2, keepdims=True)
        )
        seen[jointed] = np.minimum(weights.max(axis=2), 1)
    rays = camera.directions(pixels.reshape(-1, 2)).reshape(count, 15, 3)
    axes, steep = _level_axes(rays[:, 0], up)
    local = rays @ axes.transpose(0, 2, 1)
    slopes = local[..., 1:] / np.maximum(local[..., :1], 1 / _MAX_SLOPE)
    # In a camera that is not level, the body's axis meets the box's edges beside their middles.
    first, second = slopes[:, 1:5:2], slopes[:, 2:5:2]
    tilts = np.clip((second - first)[..., 1] / np.minimum((second - first)[..., 0], -1e-9), -1, 1)
    top, bottom = (first[..., 1] - first[..., 0] * tilts).T
    across = np.maximum(np.hypot(*(slopes[:, 5] - slopes[:, 6]).T), _LEAST_SIDE)
    height, width, rolled = _unrolled(
        np.maximum(top - bottom, _LEAST_SIDE), across, tilts.mean(axis=1)
    )
    network = np.full(count, np.nan)
    if found.ranges is not None:
        network = found.ranges * camera.matrix[1, 1] * local[:, 0, 0] / rays[:, 0, 2].clip(1e-3)
        network[~((network > 0) & (network < 1e4))] = np.nan
    # A body with hips and no head is cut by something, such as a shelf or an overlay.
    headless = (seen[:, HEAD] < _HIDDEN) & (seen[:, HIPS:ANKLES].max(axis=1) > skeleton.IN_VIEW)
    return Measurements(
        axes,
        steep,
        (top + bottom + height) / 2,
        (top + bottom - height) / 2,
        width,
        2 * (_EDGE_PIXELS / sides[:, 1] + _EDGE_SHARE) ** 2 + (_ROLL_SIGMA * rolled) ** 2,
        rolled,
        np.column_stack([near[:, 1] | headless, far[:, 1], near[:, 0] | far[:, 0]]),
        np.where(has_top[:, None], slopes[:, 7], np.nan),
        np.concatenate([slopes[:, 8:13], seen[..., None]], axis=2),
        (slopes[:, 14, 0] - slopes[:, 13, 0]) * seen[:, SHOULDERS],
        jointed,
        finite(found.scores),
        network,
        np.full(count, np.nan),
    )


def _unrolled(chords: Floats, across: Floats, tilts: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the height and width of the upright ellipse in a rolled box, and 1 at 45 degrees.

    `chords` run vertically from edge to edge, and `tilts` are the tangents of the roll.
    """
    cosines = 1 / (1 + tilts * tilts)
    tall, wide = chords * chords * cosines, across * across
    difference = (tall - wide) / np.maximum(2 * cosines - 1, 0.5)
    sides = np.maximum((tall + wide + [difference, -difference]) / 2, [tall / 4, wide / 4])
    return np.sqrt(sides[0]), np.sqrt(sides[1]), 2 - 2 * cosines


def _level_axes(rays: Floats, up: Floats) -> tuple[Floats, Mask]:
    """Return each ray's frame, and whether it is too steep to have a level one."""
    rises = rays.dot(up)
    steep, axes = np.abs(rises) > _STEEP, np.empty((len(rays), 3, 3))
    axes[:, 0], axes[:, 2] = rays - (rises * ~steep)[:, None] * up, up
    if np.count_nonzero(steep):
        axes[steep, 2] = rays[steep, 1:2] * rays[steep] - (0, 1, 0)
    axes[:, ::2] /= np.maximum(np.linalg.norm(axes[:, ::2], axis=2, keepdims=True), 1e-9)
    following, last = [1, 2, 0], [2, 0, 1]
    ahead, upwards = axes[:, 0], axes[:, 2]
    axes[:, 1] = upwards[:, following] * ahead[:, last] - upwards[:, last] * ahead[:, following]
    return axes, steep
