"""People as points for a costmap or a collision monitor."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.sight import blind_cause, camera_pose, forward_axes
from line_tracker_ros.settings import CloudSettings, Settings
from line_tracker_ros.spatial.locator import Located

_FOOTPRINT_STEP, _BODY_STEP = 0.1, 0.21
"""The largest distances between neighbouring points, in metres. Layers have the body's."""
_LOW_LAYERS = 0.15, 0.35
"""Metres above the floor: inside the 0.05 to 0.5 m that Nav2's collision monitor reads."""
_FLOOR_GAP = 0.06
"""Metres from the floor to the lowest points of a body."""
_MAX_STEPS = 100
_MIN_SPEED, _MAX_SPEED = 0.15, 4.0
"""In m/s. Less is noise, and more is a wrong estimate."""
_MAX_MARGIN = 0.5
"""The share of a person's distance that the margin may take, so that it stays off the robot."""
_MAX_FLOOR_DOUBT = 1.0
_CLEARING_RAYS, _CLEARING_RADIUS = 1440, 20.0
"""Neighbouring rays are half a 5 cm cell apart at 5.7 m."""


@dataclass
class _Body:
    """One person, in metres along level axes whose origin is that of the poses' frame."""

    x: float
    y: float
    velocity: complex
    heading: complex
    """The unit vector along `depth`. A complex number is x + iy."""
    depth: float
    width: float
    floor: float
    top: float
    floor_doubt: float
    """How far the real floor may be above or below `floor`."""
    margin: complex
    """One standard deviation of the position, along the line of sight."""
    distance: float
    stamp: float
    unseen: float
    """Seconds from the last detection to `stamp`."""
    tracked: float
    """Seconds from the first detection to the last."""


@lru_cache(maxsize=256)
def _grid(along: int, across: int, layers: int) -> Array:
    """Return (n, 4) points that fill the box from (-1, -1, 0) to (1, 1, 1), each with a 1."""
    axes = np.linspace(-1, 1, along + 1), np.linspace(-1, 1, across + 1)
    grid = np.meshgrid(*axes, np.linspace(0, 1, layers + 1), [1.0])
    return np.stack(grid, -1).reshape(-1, 4).astype(np.float32)


def _steps(length: float, step: float) -> int:
    return min(math.ceil(length / step) or 1, _MAX_STEPS)


def _level_axes(up: tuple[float, float, float]) -> Floats:
    """Return three unit vectors as rows: x, y and `up`, which are right-handed."""
    x, y, z = up
    a, b, c = (1 - x * x, -x * y, -x * z) if abs(x) < 0.9 else (-x * y, 1 - y * y, -y * z)
    axes = np.array([(a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a), up])
    axes[:2] /= math.hypot(a, b, c)
    return axes


def _measure(result: Result, located: Located, axes: Floats) -> dict[int, _Body]:
    """Return the tracked people by ID."""
    if not len(located):
        return {}
    camera, tracks = camera_pose(result)[:3, 3], result.tracks
    rays = located.positions - camera
    # The variance of the range, as a share of the range squared.
    shares = np.einsum("ni,nij,nj->n", rays, located.position_covariances, rays)
    shares /= np.maximum((rays * rays).sum(1), 1e-6) ** 2
    vectors = np.hstack([located.positions, located.velocities, forward_axes(located), rays])
    level = (vectors.reshape(-1, 3) @ axes.T).reshape(-1, 12)
    table = np.column_stack([level, located.sizes, shares, tracks.unseen, tracks.ages])
    bodies = {}
    for track_id, row in zip(tracks.ids.tolist(), table.tolist(), strict=True):
        x, y, z, vx, vy, _, hx, hy, _, rx, ry, rz, depth, width, height, share, unseen, age = row
        sigma, floor, doubt = math.sqrt(max(share, 0)), located.floor_level, 0.0
        if math.isnan(floor):  # A wrong range moves the body's underside along the ray to it.
            floor, doubt = z - height / 2, min(2 * sigma * abs(rz - height / 2), _MAX_FLOOR_DOUBT)
        velocity, ray = complex(vx, vy), complex(rx, ry)
        speed = abs(velocity)
        velocity *= min(_MAX_SPEED / speed, 1) if speed > _MIN_SPEED else 0
        bodies[track_id] = _Body(
            *(x, y, velocity, complex(hx, hy), depth, width),
            floor=floor,
            top=z + height / 2,
            floor_doubt=doubt,
            margin=sigma * ray,
            distance=abs(ray),
            stamp=result.frame.stamp,
            unseen=unseen,
            tracked=age - unseen,
        )
    return bodies


class PeopleCloud:
    """Builds each frame's cloud from the published tracks, which hold people for `cloud.memory`.

    Only where `cascade.coasting=none` publishes no such tracks does it remember people itself.

    A person is two boxes of points. One is the body, from the floor to its top. The other is low
    and dense, and covers the body's footprint, the doubt about its range, and the path ahead.
    """

    def __init__(self) -> None:
        self._bodies: dict[int, _Body] = {}
        self._frame_id = ""
        self._camera: Floats = np.eye(4)[:3]
        """The camera's pose along the level axes, in the last frame."""

    def update(self, result: Result, settings: Settings) -> Array | None:
        """Return (n, 3) float32 points in the poses' frame, or None if the tracker is blind."""
        if result.located is None or blind_cause(result):
            return None
        axes, now = _level_axes(result.located.up), result.frame.stamp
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
        } | _measure(result, result.located, axes)
        boxes = [box for body in self._bodies.values() for box in _boxes(body, now, cloud)]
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


def _boxes(body: _Body, now: float, settings: CloudSettings) -> list[tuple[Array, list[float]]]:
    """Return a person's two boxes, each as a grid and the 12 numbers of the matrix that places it.

    Someone who is hidden may have stopped or walked on, so their path starts where they were.
    """
    place, doubt = complex(body.x, body.y), body.floor_doubt
    path = body.velocity * (settings.horizon + now - body.stamp)
    margin = body.margin * settings.range_sigmas
    if abs(margin) > _MAX_MARGIN * body.distance:
        margin *= _MAX_MARGIN * body.distance / abs(margin)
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
    ring: Array = (circle @ _level_axes(up)[:2]).astype(np.float32)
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
