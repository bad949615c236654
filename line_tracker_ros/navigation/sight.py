"""Whether a result's metres can be trusted, and how its camera and people are placed."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.health.monitor import blinding_fault
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.tracking.data import PEOPLE


def all_located(located: Located) -> bool:
    """Return whether everyone has a position, a velocity and a size."""
    total = sum((located.positions + located.velocities + located.sizes).ravel().tolist())
    return math.isfinite(total) and all(located.sources.tolist())


def lists_everyone(result: Result) -> bool:
    """Return whether a list of the result's positions would leave out nobody who is in view."""
    shown = "picture" not in result.faults and "pixels" not in result.faults
    return shown and result.located is not None and all_located(result.located)


def blind_cause(result: Result) -> str:
    """Return why someone in view may have no position in this result, or a wrong one; else ''."""
    if result.located is None:
        return "there is no usable calibration"
    if fault := blinding_fault(result.faults):
        return fault
    return "" if all_located(result.located) else "someone in view has no position"


def target_row(result: Result) -> int | None:
    """Return the target's row, if the camera or the lidar has measured them in this frame."""
    row, located = result.target.row, result.located
    if row is None or located is None or blind_cause(result):
        return None
    return (
        row if not result.tracks.unseen[row] or located.sources[row] == RangeSource.LIDAR else None
    )


def nearest_person(result: Result | None) -> int:
    """Return the ID of the detected person nearest to the camera, or raise with the cause."""
    if result is None:
        raise UserError("no frame has been tracked since the start or the last reset")
    if (cause := blind_cause(result)) or result.located is None:
        raise UserError(cause)
    tracks, up = result.tracks, np.array(result.located.up)
    people = [str(label).lower() in (*PEOPLE, "0") for label in tracks.labels]
    rows = np.flatnonzero((tracks.unseen == 0) & np.array(people, bool))
    if not len(rows):
        raise UserError("nobody is in view")
    rays = result.located.positions[rows] - camera_pose(result)[:3, 3]
    return int(tracks.ids[rows[np.linalg.norm(np.cross(rays, up), axis=1).argmin()]])


def forward_axes(located: Located) -> Floats:
    """Return (n, 3) unit vectors along the bodies' x, in less time than SciPy needs."""
    return np.array(
        [
            (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w))
            for x, y, z, w in located.orientations.tolist()
        ]
    ).reshape(-1, 3)


def base_position(result: Result) -> Floats:
    """Return the origin of the robot's base in the poses' frame, or else the camera's."""
    frame = result.frame
    if frame.base is None:
        return camera_pose(result)[:3, 3]
    origin: Floats = -frame.base.pose[:3, 3].dot(frame.base.pose[:3, :3])
    return origin if frame.pose is None else frame.pose[:3, :3].dot(origin) + frame.pose[:3, 3]


def camera_pose(result: Result) -> Floats:
    """Return the 4x4 pose of the upright image's optical frame in the poses' frame."""
    return np.eye(4) if result.optical_pose is None else result.optical_pose
