"""People as points for a costmap or a collision monitor."""

import math
from functools import lru_cache

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.footprints import MAX_MARGIN, Footprint, floor_axes, footprints
from line_tracker_ros.navigation.sight import blind_cause, camera_pose
from line_tracker_ros.settings import CloudSettings, Settings

_FOOTPRINT_STEP, _BODY_STEP = 0.1, 0.21
"""The largest distances between neighbouring points, in metres. Layers have the body's."""
_LOW_LAYERS = 0.15, 0.35
"""Metres above the floor: inside the 0.05 to 0.5 m that Nav2's collision monitor reads."""
_FLOOR_GAP = 0.06
"""Metres from the floor to the lowest points of a body."""
_MAX_STEPS = 100
_CLEARING_RAYS, _CLEARING_RADIUS = 1440, 20.0
"""Neighbouring rays are half a 5 cm cell apart at 5.7 m."""


@lru_cache(maxsize=256)
def _grid(along: int, across: int, layers: int) -> Array:
    """Return (n, 4) points that fill the box from (-1, -1, 0) to (1, 1, 1), each with a 1."""
    axes = np.linspace(-1, 1, along + 1), np.linspace(-1, 1, across + 1)
    grid = np.meshgrid(*axes, np.linspace(0, 1, layers + 1), [1.0])
    return np.stack(grid, -1).reshape(-1, 4).astype(np.float32)


def _steps(length: float, step: float) -> int:
    return min(math.ceil(length / step) or 1, _MAX_STEPS)


class PeopleCloud:
    """Builds each frame's cloud from the published tracks, which hold people for `cloud.memory`.

    Only where `cascade.coasting=none` publishes no such tracks does it remember people itself.

    A person is two boxes of points. One is the body, from the floor to its top. The other is low
    and dense, and covers the body's footprint, the doubt about its range, and the path ahead.
    """

    def __init__(self) -> None:
        self._bodies: dict[int, Footprint] = {}
        self._frame_id = ""
        self._camera: Floats = np.eye(4)[:3]
        """The camera's pose along the level axes, in the last frame."""

    def update(self, result: Result, settings: Settings) -> Array | None:
        """Return (n, 3) float32 points in the poses' frame, or None if the tracker is blind."""
        if result.located is None or blind_cause(result):
            return None
        axes, now = floor_axes(result.located.up), result.frame.stamp
        camera = axes @ camera_pose(result)[:3]
        if result.pose_frame_id != self._frame_id:
            self._change_frame(camera)
        self._frame_id, self._camera = result.pose_frame_id, camera
        coasts = settings.tracker != "cascade" or settings.cascade.coasting != "none"
        memory, cloud = 0 if coasts else settings.cloud.memory, settings.cloud
        # Someone who was tracked only briefly may be a false detection, and goes as quickly.
        self._bodies = {
            track_id: body
            for track_id, body in self._bodies.items()
            if body.stamp <= now and now - body.stamp + body.unseen < min(memory, body.tracked)
        } | footprints(result, result.located, axes)
        left_out = result.target.id if cloud.exclude_target else 0
        bodies = (body for track_id, body in self._bodies.items() if track_id != left_out)
        boxes = [box for body in bodies for box in _boxes(body, now, cloud)]
        if not boxes:
            return np.zeros((0, 3), np.float32)
        matrices = (np.reshape([box for _, box in boxes], (-1, 4, 3)) @ axes).astype(np.float32)
        return np.concatenate([grid.dot(m) for (grid, _), m in zip(boxes, matrices, strict=True)])

    def _change_frame(self, camera: Floats) -> None:
        """Keep the remembered people where they are relative to the camera, as when TF is late."""
        old, new = (complex(*pose[:2, 3]) for pose in (self._camera, camera))
        turn = complex(*camera[:2, 0]) * complex(*self._camera[:2, 0]).conjugate()
        turn, rise = turn / abs(turn) if turn else 1, float(camera[2, 3] - self._camera[2, 3])
        for body in self._bodies.values():
            place = (complex(body.x, body.y) - old) * turn + new
            body.x, body.y = place.real, place.imag
            body.floor, body.top = body.floor + rise, body.top + rise
            body.velocity *= turn
            body.heading *= turn
            body.margin *= turn


def _boxes(body: Footprint, now: float, settings: CloudSettings) -> list[tuple[Array, list[float]]]:
    """Return a person's two boxes, each as a grid and the 12 numbers of the matrix that places it.

    Someone who is hidden may have stopped or walked on, so their path starts where they were.
    """
    place, doubt = complex(body.x, body.y), body.floor_doubt
    path = body.velocity * (settings.horizon + now - body.stamp)
    margin = body.margin * settings.range_sigmas
    if abs(margin) > MAX_MARGIN * body.distance:
        margin *= MAX_MARGIN * body.distance / abs(margin)
    axis = path / abs(path) if path else body.heading
    heading, margin = body.heading / axis, margin / axis
    cos, sin = abs(heading.real), abs(heading.imag)
    length = cos * body.depth + sin * body.width + 2 * abs(margin.real) + abs(path)
    width = sin * body.depth + cos * body.width + 2 * abs(margin.imag)
    # Layers are less than half of the monitor's band apart, so a small doubt needs no more.
    doubt = max(doubt - _FLOOR_GAP, 0)
    low = body.floor + _LOW_LAYERS[0] - doubt, body.floor + _LOW_LAYERS[1] + doubt
    whole = body.floor + _FLOOR_GAP, max(body.top, body.floor + _LOW_LAYERS[0])
    return [
        _box(place, body.heading, (body.depth, body.width), whole, _BODY_STEP),
        _box(place + path / 2, axis, (length, width), low, _FOOTPRINT_STEP),
    ]


def _box(
    centre: complex,
    axis: complex,
    sides: tuple[float, float],
    heights: tuple[float, float],
    step: float,
) -> tuple[Array, list[float]]:
    along, across, height = axis * sides[0] / 2, axis * sides[1] * 0.5j, heights[1] - heights[0]
    grid = _grid(_steps(sides[0], step), _steps(sides[1], step), _steps(height, _BODY_STEP))
    return grid, [
        *(along.real, along.imag, 0, across.real, across.imag, 0),
        *(0, 0, height, centre.real, centre.imag, heights[0]),
    ]


@lru_cache(maxsize=1)
def _ring(up: tuple[float, float, float]) -> Array:
    angles = np.linspace(0, 2 * np.pi, _CLEARING_RAYS, endpoint=False)
    circle = _CLEARING_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    ring: Array = (circle @ floor_axes(up)[:2]).astype(np.float32)
    return ring


def clearing_ring(result: Result) -> Array | None:
    """Return (n, 3) float32 points on a wide, level circle around the camera; None if blind.

    Nav2's obstacle layer frees a cell only when a ray to some point crosses it. The rays to these
    points cross every cell near the robot, so a layer that holds only people is wiped by them.
    """
    if result.located is None or blind_cause(result):
        return None
    ring: Array = _ring(result.located.up) + camera_pose(result)[:3, 3].astype(np.float32)
    return ring
