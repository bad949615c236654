"""The messages that Nav2 reads, with the image's stamp and in the poses' frame."""

from typing import Any

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.arrays import Array
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.sight import blind_cause, lists_everyone

_FLOAT32, _POINT_SIZE = 7, 12
_FIELDS = [
    value for i, name in enumerate("xyz") for value in (cdr.string(name), 4 * i, _FLOAT32, 1)
]


def _start(result: Result, layout: str, *values: Any) -> cdr.Writer:
    writer, header = cdr.Writer(), cdr.header(result.frame.nanoseconds, result.pose_frame_id)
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
    """Return a serialised geometry_msgs/PoseStamped if the target is detected in this frame."""
    row, located = result.target.row, result.located
    if row is None or located is None or result.tracks.unseen[row] or blind_cause(result):
        return None
    pose = *located.positions[row].tolist(), *located.orientations[row].tolist()
    return _start(result, "7d", *pose).finish()
