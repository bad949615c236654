"""People as boxes on the floor, which the cloud and the proximity read."""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.sight import camera_pose, forward_axes
from line_tracker_ros.spatial.locator import Located

_MIN_SPEED, _MAX_SPEED = 0.15, 4.0
"""In m/s. Less is noise, and more is a wrong estimate."""
_MAX_FLOOR_DOUBT = 1.0
MAX_MARGIN = 0.5
"""The share of a person's distance that a margin may take, so that it stays off the robot."""


@dataclass
class Footprint:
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


def floor_axes(up: tuple[float, float, float]) -> Floats:
    """Return three unit vectors as rows: x, y and `up`, which are right-handed."""
    x, y, z = up
    a, b, c = (1 - x * x, -x * y, -x * z) if abs(x) < 0.9 else (-x * y, 1 - y * y, -y * z)
    axes = np.array([(a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a), up])
    axes[:2] /= math.hypot(a, b, c)
    return axes


def footprints(result: Result, located: Located, axes: Floats) -> dict[int, Footprint]:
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
        bodies[track_id] = Footprint(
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
