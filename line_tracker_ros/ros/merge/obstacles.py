"""The merged tracks as a result, from which the cloud and the proximity are made."""

from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Frame, Mount, Result
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.spatial.ego_motion import EgoMotion
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.tracking.data import Detections, Tracks


class MergedResults:
    """Follows the robot's base, which takes the camera's place. Call `result` with each message."""

    def __init__(self) -> None:
        self._ego, self._stamp = EgoMotion(), -np.inf

    def result(self, message: Any, base: Mount | None) -> Result:
        """`base` has the name of the robot's base, and its pose in the fixed frame."""
        stamp, tracks = nanoseconds_of(message.header.stamp), message.tracks
        frame = Frame(None, stamp / 1e9, frame_id=message.pose_frame_id, stamp_ns=stamp)
        count = len(tracks)

        def column(read: Any, *shape: int) -> Floats:
            return np.array([read(track) for track in tracks], float).reshape(count, *shape)

        located = Located.unknown(count).replace(
            sources=column(lambda t: t.range_source).astype(int),
            positions=column(lambda t: _values(t.pose.pose.position), 3),
            velocities=column(lambda t: _values(t.twist.twist.linear), 3),
            position_covariances=column(lambda t: t.pose.covariance, 6, 6)[:, :3, :3],
            orientations=column(lambda t: _values(t.pose.pose.orientation, "xyzw"), 4),
            sizes=column(lambda t: _values(t.size), 3),
            up=(0.0, 0.0, 1.0),
        )
        ids, nothing = np.array([track.id for track in tracks], np.int64), np.zeros((count, 4))
        ages = column(lambda t: nanoseconds_of(t.age)) / 1e9
        unseen = column(lambda t: nanoseconds_of(t.time_since_seen)) / 1e9
        pixels = nothing, nothing[:, 0], nothing[:, 0], nothing[:, :2], nothing[:, :3]
        rows = Tracks(ids, *pixels, ages, unseen, np.full(count, -1))
        result = Result(frame, rows, located, frame.frame_id, Detections.from_boxes([], []), None)
        if base is not None:
            self._place(result, base)
            if base.base.endswith("footprint"):
                located.floor_level = float(base.pose[2, 3])
        return result

    def _place(self, result: Result, base: Mount) -> None:
        frame = result.frame
        if frame.stamp < self._stamp - 1:
            self._ego, self._stamp = EgoMotion(), -np.inf
        if frame.stamp > self._stamp:  # The cameras' stamps come out of order.
            self._ego.advance(base.pose, frame.stamp - self._stamp)
            self._stamp = frame.stamp
        frame.frame_id, frame.pose, frame.base = base.base, base.pose, Mount(base.base, np.eye(4))
        result.optical_pose, result.robot_velocity = base.pose, self._ego.velocity


def _values(vector: Any, axes: str = "xyz") -> list[float]:
    return [getattr(vector, axis) for axis in axes]
