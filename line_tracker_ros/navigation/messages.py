"""The messages that a robot drives on, serialised, with the image's stamp."""

from typing import Any

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.arrays import Array
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.proximity import Proximity
from line_tracker_ros.navigation.sight import lists_everyone, target_row
from line_tracker_ros.navigation.target import TargetStatus

_FLOAT32, _POINT_SIZE = 7, 12
_FIELDS = [
    value for i, name in enumerate("xyz") for value in (cdr.string(name), 4 * i, _FLOAT32, 1)
]
_LEAST_PERCENT = 1.0
"""To Nav2, a limit of 0 means no limit."""


def _start(result: Result, layout: str, *values: Any) -> cdr.Writer:
    return _stamped(result.frame.nanoseconds, result.pose_frame_id, layout, *values)


def _stamped(nanoseconds: int, frame_id: str, layout: str, *values: Any) -> cdr.Writer:
    writer, header = cdr.Writer(), cdr.header(nanoseconds, frame_id)
    writer.add(f"{len(header)}s {layout}", header, *values)
    return writer


def point_cloud(result: Result, points: Array | None) -> bytes | None:
    """Return a serialised sensor_msgs/PointCloud2 of (n, 3) points, or None for None."""
    if points is None:
        return None
    count, layout = len(points), "3I" + " 6s I B I" * 3 + " B 2I"
    writer = _start(result, layout, 1, count, 3, *_FIELDS, 0, _POINT_SIZE, _POINT_SIZE * count)
    writer.add_bytes(np.ascontiguousarray(points, "<f4"))
    writer.add("B", 1)
    return writer.finish()


def pose_array(result: Result) -> bytes | None:
    """Return a serialised geometry_msgs/PoseArray in the order of the tracks.

    It is None unless everyone has a position, since an empty array says that nobody is there.
    """
    if (located := result.located) is None or not lists_everyone(result):
        return None
    poses = np.hstack([located.positions, located.orientations])
    return _start(result, f"I {poses.size}d", len(poses), *poses.ravel().tolist()).finish()


def target_pose(result: Result) -> bytes | None:
    """Return a serialised geometry_msgs/PoseStamped if the target is measured in this frame."""
    row, located = target_row(result), result.located
    if row is None or located is None:
        return None
    pose = *located.positions[row].tolist(), *located.orientations[row].tolist()
    return _start(result, "7d", *pose).finish()


def pose_stamped(nanoseconds: int, frame_id: str, pose: list[float]) -> bytes:
    """Return a geometry_msgs/PoseStamped of a position and a quaternion."""
    return _stamped(nanoseconds, frame_id, "7d", *pose).finish()


def target_status(nanoseconds: int, status: TargetStatus) -> bytes:
    """Return a TargetStatus."""
    reason, unseen = cdr.string(status.reason), divmod(round(status.time_since_seen * 1e9), 10**9)
    values = status.id, status.state, *unseen, reason
    return _stamped(nanoseconds, "", f"Q B 2i {len(reason)}s", *values).finish()


def proximity_message(nanoseconds: int, frame_id: str, proximity: Proximity) -> bytes:
    """Return a Proximity."""
    return _stamped(nanoseconds, frame_id, "Q 3d B", *proximity).finish()


def speed_limit(nanoseconds: int, frame_id: str, factor: float) -> bytes:
    """Return a nav2_msgs/SpeedLimit in percent."""
    return _stamped(nanoseconds, frame_id, "B d", True, max(100 * factor, _LEAST_PERCENT)).finish()
