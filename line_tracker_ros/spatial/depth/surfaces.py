"""Each person's range from a depth image."""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.measurements import Measurements
from line_tracker_ros.tracking import skeleton
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.geometry import corners_of

MAX_LENGTH = 2.3
"""Metres. A range that makes a body taller or longer than this is not that body's."""
_MAX_READ, _MIN_SAMPLES = 100, 8
_GRID = np.stack(np.meshgrid(np.linspace(0.06, 0.94, 12), np.linspace(0.1, 0.7, 12)), -1)
_INSIDE = _GRID.reshape(-1, 2)
"""Where a box without joints is read, in shares of it."""
_BESIDE = np.stack(np.meshgrid([-0.25, -0.12, 1.12, 1.25], _GRID[::2, 0, 1]), -1).reshape(-1, 2)
"""Where the wall behind, or the desk in front, goes on beside the box."""
_LINES = [(5, 11), (6, 12), (5, 12), (6, 11), (5, 6), (0, 5), (0, 6), (3, 4), (0, 1)]
_LINES += [(11, 13), (12, 14), (11, 12)]
_ALONG = np.linspace((0.95, 0.05), (0.05, 0.95), len(_INSIDE) // len(_LINES))
_ON_LINES = np.concatenate([_ALONG @ np.eye(skeleton.JOINTS)[list(ends)] for ends in _LINES])
"""Where a body with joints is read: across the trunk and the head, and along the thighs."""
_SIZE_SIGMA = 0.35
"""The relative error of a range from a box's size alone."""
_COMPARED_ROWS = 60


class DepthAge:
    """Tells a new depth image from one that is given again, by a slow or frozen sensor."""

    def __init__(self) -> None:
        self._sample = b""
        self.seconds = 0.0
        """Since the latest image was first given; 0 if it is new."""
        self.present = False
        """Whether the latest frame had a depth image."""

    def advance(self, depth: Floats | None, seconds: float) -> None:
        """Take a frame's depth image, `seconds` after the last frame."""
        self.seconds += seconds
        self.present = depth is not None
        if depth is not None:
            step = max(len(depth) // _COMPARED_ROWS, 1)
            if (sample := depth[::step, ::step].tobytes()) != self._sample:
                self._sample, self.seconds = sample, 0.0


def depth_ranges(
    depth: Floats, found: Detections, m: Measurements, camera: Camera, settings: SpatialSettings
) -> Floats:
    """Return each detection's range in an aligned depth image of any resolution, or NaN.

    A box also shows holes, the background and whatever stands in front. So the readings are grouped
    into surfaces, and the body's is large, fits the box's size, and ends where the box does.
    """
    rows = np.flatnonzero(usable_rows(found.boxes, found.scores))
    rows = rows[np.argsort(-found.scores[rows], kind="stable")[:_MAX_READ]]
    size, own = np.array(camera.size), m.take(rows)
    corners = np.clip(corners_of(found.boxes[rows]), 0, np.tile(size, 2))
    sides = corners[:, None, 2:] - corners[:, None, :2]
    pixels = corners[:, None, :2] + sides * np.concatenate([_INSIDE, _BESIDE])
    if found.keypoints is not None:
        _move_to_joints(pixels, np.nan_to_num(found.keypoints[rows]))
    cells = np.nan_to_num(pixels / size * depth.shape[::-1], nan=-1.0)
    inside = ((cells >= 0) & (cells < depth.shape[::-1])).all(axis=2)
    x, y = np.moveaxis((cells * inside[..., None]).astype(int), 2, 0)
    rays = camera.directions(np.nan_to_num(pixels).reshape(-1, 2)).reshape(*pixels.shape[:2], 3)
    with np.errstate(invalid="ignore", over="ignore"):
        readings = depth[y, x] * (rays @ own.axes[:, 0, :, None])[..., 0] / rays[..., 2].clip(0.05)
    longest = np.maximum(own.height, own.width)
    readings[~(inside & (readings > 0.1) & (readings < 1.2 * MAX_LENGTH / longest[:, None]))] = (
        np.nan
    )
    # A box that is broad or cut shows a part of the body, and its width is then the better guide.
    guesses = settings.person_height / np.maximum(own.height, 2 * np.minimum(own.width, own.height))
    guesses = np.where(own.width > own.height, settings.person_height / (2 * longest), guesses)
    guesses = np.where(own.cut[:, :2].any(axis=1), np.minimum(guesses, 0.55 / own.width), guesses)
    ranges = np.full(len(found), np.nan)
    in_front: list[int] = []
    for i in np.argsort(guesses).tolist():
        body, beside = np.split(readings[i], [len(_INSIDE)])
        for other in in_front:
            if guesses[i] > 1.25 * guesses[other]:
                places = pixels[i, : len(body)]
                covered = ((places >= corners[other, :2]) & (places <= corners[other, 2:])).all(
                    axis=1
                )
                body[covered & (np.abs(body - ranges[rows[other]]) < 0.3)] = np.nan
        ranges[rows[i]] = _best_surface(
            np.sort(body[body > 0]), np.sort(beside[beside > 0]), guesses[i]
        )
        if found.scores[rows[i]] >= 0.5 and ranges[rows[i]] > 0:
            in_front.append(i)
    return ranges


def _move_to_joints(pixels: Floats, joints: Floats) -> None:
    """Put the points of bodies with enough joints in view between those."""
    shown = (joints[..., 2] < skeleton.IN_VIEW) @ (_ON_LINES > 0).T == 0
    enough = shown.sum(axis=1) >= 3 * _MIN_SAMPLES
    points = np.where(shown[..., None], _ON_LINES @ joints[..., :2], np.nan)
    pixels[enough, : len(_INSIDE)] = points[enough]


def _best_surface(readings: Floats, beside: Floats, expected: float) -> float:
    """Both the `readings` and those `beside` the box are ascending."""
    if len(readings) < _MIN_SAMPLES:
        return np.nan
    thickness = 0.2 + 0.03 * readings
    near, far = readings - thickness, readings + thickness
    first, last = readings.searchsorted(near), readings.searchsorted(far, side="right")
    counts = last - first
    goes_on = (beside.searchsorted(far) - beside.searchsorted(near)) / max(len(beside), 1)
    fit = (1.05 - goes_on) / (_SIZE_SIGMA**2 + np.log(readings / expected) ** 2)
    best = (counts * fit * (counts >= _MIN_SAMPLES)).argmax()
    if counts[best] < _MIN_SAMPLES:
        return np.nan
    return float(readings[(first[best] + last[best]) // 2])
