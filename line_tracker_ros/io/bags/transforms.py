"""A TF tree that needs no ROS. For moving transforms, the node uses tf2 itself."""

import math
import re
from bisect import bisect_left, insort
from functools import partial
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Link, Mount
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.spatial.extrapolation import extrapolate
from line_tracker_ros.spatial.poses import pose_matrix, transform_parts

_KEPT = 10 * 10**9
_MAX_LINKS = 100
_LEVEL_FRAME = re.compile(r"(.*[/_])?(base_link|base_footprint|odom|map|world)|(.*/)?(base|body)")
"""The frames that have z up by ROS's conventions, with any prefix."""
_BASE_FRAME = re.compile(r"(.*[/_])?base_(link|footprint)")


def _is_pose(translation: Floats, quaternion: Floats) -> bool:
    """Overwritten bytes hardly ever give a nearly unit quaternion and a place on Earth."""
    return 0.1 < math.hypot(*quaternion) < 10 and math.hypot(*translation) < 1e8


class TransformTree:
    """Looks up poses between TF frames. It keeps the last ten seconds of each transform."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._static: dict[str, tuple[Floats, Floats]] = {}
        self._samples: dict[str, list[tuple[int, Floats, Floats]]] = {}

    def add(self, message: Any, *, static: bool) -> None:
        """Add the transforms of a TFMessage, and then raise if any had to be left out."""
        damaged = []
        for link in message.transforms:
            child, parts = link.child_frame_id.lstrip("/"), transform_parts(link.transform)
            if not _is_pose(*parts):
                damaged.append(child)
                continue
            self._parents[child] = link.header.frame_id.lstrip("/")
            if static:
                self._static[child] = parts
                continue
            time, samples = nanoseconds_of(link.header.stamp), self._samples.setdefault(child, [])
            if samples and time < samples[-1][0] - _KEPT // 10:
                samples.clear()
            insort(samples, (time, *parts), key=lambda sample: sample[0])
            del samples[: bisect_left(samples, time - _KEPT, key=lambda sample: sample[0])]
        if damaged:
            raise FrameError(f"the transform to '{damaged[0]:.60}' is no pose")

    def lookup(self, target: str, source: str, time: int) -> Floats | None:
        """Return the 4x4 pose of `source` in `target` at `time` nanoseconds, if it is known.

        Each transform also holds a short time before its first sample and after its last.
        """
        above_target = self._ancestors(target.lstrip("/"), time)
        for frame, pose in self._ancestors(source.lstrip("/"), time).items():
            if frame in above_target:
                found: Floats = np.linalg.inv(above_target[frame]) @ pose
                return found
        return None

    def mount(self, frame: str) -> Mount | None:
        """Return the frame's pose in the robot's base, if static transforms join the two."""
        poses = self._ancestors(frame.lstrip("/"), -1)
        base = next(filter(_LEVEL_FRAME.fullmatch, reversed(poses)), None)
        return None if base is None else Mount(base, poses[base])

    def base(self, frame: str, time: int = -1) -> Mount | None:
        """Return the frame's pose in its robot's footprint, or else in its `base_link`."""
        above = self._ancestors(frame.lstrip("/"), time)
        # A footprint is the parent of `base_link` on some robots, and its child on others.
        children = [child for child, parent in self._parents.items() if parent in above]
        names = [n for n in (*above, *children) if _BASE_FRAME.fullmatch(n)]
        for name in sorted(names, key=lambda name: not name.endswith("footprint")):
            if name in above:
                return Mount(name, above[name])
            if self._parents[name] in names and (link := self._link(name, time)) is not None:
                return Mount(name, np.linalg.inv(link) @ above[self._parents[name]])
        return None

    def links(self, time: int) -> list[Link]:
        """Return every transform that is known at this time."""
        return [
            Link(parent, child, pose, child in self._static)
            for child, parent in self._parents.items()
            if (pose := self._link(child, time)) is not None
        ]

    def _ancestors(self, frame: str, time: int) -> dict[str, Floats]:
        poses: dict[str, Floats] = {frame: np.eye(4)}
        while len(poses) < _MAX_LINKS and (link := self._link(frame, time)) is not None:
            if self._parents[frame] in poses:
                break
            poses[self._parents[frame]] = link @ poses[frame]
            frame = self._parents[frame]
        return poses

    def _link(self, child: str, time: int) -> Floats | None:
        if child in self._static:
            return pose_matrix(*self._static[child])
        if time < 0 or not (samples := self._samples.get(child)):
            return None
        if samples[0][0] <= time <= samples[-1][0]:
            return self._interpolated(child, time)
        nearest = min(max(time, samples[0][0]), samples[-1][0])
        return extrapolate(partial(self._interpolated, child), nearest, time)

    def _interpolated(self, child: str, time: int) -> Floats | None:
        samples = self._samples[child]
        after = bisect_left(samples, time, key=lambda sample: sample[0])
        if after < len(samples) and samples[after][0] == time:
            return pose_matrix(*samples[after][1:])
        if not 0 < after < len(samples):
            return None
        (start, t0, q0), (end, t1, q1) = samples[after - 1 : after + 1]
        fraction, sign = (time - start) / (end - start), 1 if q0 @ q1 >= 0 else -1
        angle = max(float(np.arccos(min(abs(float(q0 @ q1)), 1.0))), 1e-6)
        rotation = np.sin((1 - fraction) * angle) * q0 + np.sin(fraction * angle) * sign * q1
        return pose_matrix(t0 + fraction * (t1 - t0), rotation / np.sin(angle))
