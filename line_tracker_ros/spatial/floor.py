"""Where the floor is, as the camera sees it."""

import math
from typing import NamedTuple

from line_tracker_ros.arrays import Floats
from line_tracker_ros.settings import SpatialSettings

_STEP, _AXLE = 0.04, 0.1
"""Metres: the standard deviation of a known height, and of one above `base_link`, which is often
at the height of the wheels' axle."""
_LEAST_HEIGHT = 0.05
_TILT, _UNKNOWN_TILT = math.radians(1.0), math.radians(4.0)


class Floor(NamedTuple):
    """The floor's plane in the optical frame."""

    up: tuple[float, float, float]
    height: float
    """Of the camera above it, in metres; 0 if it is not known."""
    deviation: float = _STEP
    """The height's standard deviation."""
    tilt: float = _TILT
    """That of `up`, in radians."""


def floor_of(
    settings: SpatialSettings, pose: Floats | None = None, base: tuple[str, Floats] | None = None
) -> Floor:
    """Return the floor by the settings, else by the robot's base, else by the fixed frame.

    `pose` is the optical frame's in the fixed frame, and `base` the name of the robot's base with
    the pose in that. Odometry sinks and tilts, while the base stays on the floor.
    """
    pitch, height, deviation = math.radians(settings.camera_pitch), settings.camera_height, _STEP
    up, level = (0.0, -math.cos(pitch), -math.sin(pitch)), pose
    footprint = base is not None and base[0].endswith("footprint")
    if base and (not pitch if pose is None else footprint):
        level = base[1]
    if level is not None:
        x, y, z = level[2, :3].round(6).tolist()
        up = x, y, z
    if settings.floor_from_tf and pose is not None and not footprint:
        height = float(pose[2, 3])
    elif base and not height:
        height, deviation = float(base[1][2, 3]), _STEP if footprint else _AXLE
    tilt = _TILT if level is not None or pitch or height else _UNKNOWN_TILT
    return Floor(up, height if height >= _LEAST_HEIGHT else 0.0, deviation, tilt)
