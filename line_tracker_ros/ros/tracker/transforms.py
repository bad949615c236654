"""The camera's pose in the fixed frame, through tf2."""

import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

import tf2_ros
from rclpy.time import Time

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError, first_line
from line_tracker_ros.frames import Mount
from line_tracker_ros.ros.tracker.replayed_links import ReplayedLinks
from line_tracker_ros.spatial.extrapolation import extrapolate
from line_tracker_ros.spatial.poses import pose_matrix, transform_parts

_POLL = 0.002


def _base_names(fixed: str) -> tuple[str, str]:
    prefix = fixed.lstrip("/").removesuffix("odom") if fixed.endswith("odom") else ""
    return f"{prefix}base_footprint", f"{prefix}base_link"


class _Buffer(tf2_ros.Buffer):  # type: ignore[misc]
    """A TF buffer that keeps a looped bag's new transforms when it is cleared.

    They arrive before the first image of the new pass, which is what triggers the clearing.
    """

    def __init__(self) -> None:
        super().__init__()
        self._replayed, self._rewinding = ReplayedLinks(), threading.RLock()

    def set_transform(self, transform: Any, authority: str) -> None:
        with self._rewinding:
            self._replayed.add(transform)
            super().set_transform(transform, authority)

    def rewind(self) -> None:
        with self._rewinding:
            self.clear()
            for link in self._replayed.take():
                self.set_transform(link, "default_authority")


class Transforms:
    """Listens on the node's executor, and answers in the worker's thread."""

    def __init__(self, node: Any) -> None:
        self._buffer = _Buffer()
        self._empty = True
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(
        self, fixed: str, camera: str, stamp_ns: int, wait: float, *, patient: bool = False
    ) -> Floats:
        """Return the 4x4 pose, extrapolated if the image is a little newer than the transforms.

        It waits for the first transform, and for one that is too late to extrapolate. If
        `patient`, it also waits before it extrapolates.
        """
        deadline, first, self._empty = time.monotonic() + wait, self._empty, False
        frames = fixed.lstrip("/"), camera.lstrip("/")
        while True:
            try:
                found = self._buffer.lookup_transform(*frames, Time(nanoseconds=max(stamp_ns, 0)))
                break
            except tf2_ros.TransformException as error:
                cause = first_line(error).rstrip(". ")
            newest, expired = self._newest(*frames), time.monotonic() >= deadline
            if newest is not None and (expired or not patient):
                pose = extrapolate(partial(self.pose_at, *frames), newest, stamp_ns)
                if pose is not None:
                    return pose
            if expired or not (first or (newest is not None and abs(stamp_ns - newest) < 5e8)):
                fix = (
                    "check spatial.fixed_frame"
                    if newest is None
                    else "check the clocks and odometry"
                )
                raise FrameError(f"{cause}; {fix}")
            time.sleep(_POLL)
        if (pose := pose_matrix(*transform_parts(found.transform))) is None:
            raise FrameError("the transform is not finite; check what publishes it")
        return pose

    def latest(self, fixed: str, camera: str) -> Mount | None:
        """Return the camera's newest pose, which tells which way is up."""
        pose = self.pose_at(fixed, camera, 0)
        return None if pose is None else Mount(fixed, pose)

    def base(self, fixed: str, camera: str) -> Mount | None:
        """Return the newest pose in the robot's base, for a camera on a moving head or a lift."""
        for name in _base_names(fixed):
            if (pose := self.pose_at(name, camera, 0)) is not None:
                return Mount(name, pose)
        return None

    def base_in(self, fixed: str, stamp_ns: int) -> Mount | None:
        """Return the base's name, and its own pose in the fixed frame near this time."""
        for name in _base_names(fixed):
            with suppress(FrameError):
                return Mount(name, self.lookup(fixed, name, stamp_ns, 0))
        return None

    def pose_at(self, fixed: str, camera: str, stamp_ns: int) -> Floats | None:
        """Return the pose without waiting, if TF has it. A stamp of 0 means the newest."""
        if stamp_ns < 0:
            return None
        try:
            frames = fixed.lstrip("/"), camera.lstrip("/")
            found = self._buffer.lookup_transform(*frames, Time(nanoseconds=stamp_ns))
        except tf2_ros.TransformException:
            return None
        return pose_matrix(*transform_parts(found.transform))

    def _newest(self, fixed: str, camera: str) -> int | None:
        try:
            stamp = self._buffer.lookup_transform(fixed, camera, Time()).header.stamp
        except tf2_ros.TransformException:
            return None
        return int(Time.from_msg(stamp).nanoseconds)

    def clear(self) -> None:
        """Forget the moving transforms of a looped bag's last pass."""
        self._buffer.rewind()
        self._empty = True

    def close(self) -> None:
        """Stop listening."""
        self._listener.unregister()
