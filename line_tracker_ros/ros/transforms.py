"""The camera's pose in the fixed frame, through tf2."""

import time
from typing import Any

import tf2_ros
from rclpy.time import Time

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError, first_line
from line_tracker_ros.spatial.poses import pose_matrix, transform_parts

_POLL = 0.002


class Transforms:
    """Listens on the node's executor, and answers in the worker's thread."""

    def __init__(self, node: Any) -> None:
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, fixed: str, camera: str, stamp_ns: int, wait: float) -> Floats:
        """Return the 4x4 pose. Only a transform that is merely late is waited for."""
        deadline = time.monotonic() + wait
        frames = fixed.lstrip("/"), camera.lstrip("/")
        while True:
            try:
                found = self._buffer.lookup_transform(*frames, Time(nanoseconds=max(stamp_ns, 0)))
                break
            except tf2_ros.TransformException as error:
                if time.monotonic() >= deadline or not self._is_late(*frames, stamp_ns):
                    raise FrameError(first_line(error)) from None
                time.sleep(_POLL)
        if (pose := pose_matrix(*transform_parts(found.transform))) is None:
            raise FrameError("the transform is not finite")
        return pose

    def _is_late(self, fixed: str, camera: str, stamp_ns: int) -> bool:
        try:
            newest = self._buffer.lookup_transform(fixed, camera, Time()).header.stamp
        except tf2_ros.TransformException:
            return False
        return bool(abs(stamp_ns - Time.from_msg(newest).nanoseconds) < 5e8)

    def clear(self) -> None:
        """Forget the moving transforms, whose times mean nothing after a bag loops."""
        self._buffer.clear()

    def close(self) -> None:
        """Stop listening."""
        self._listener.unregister()
