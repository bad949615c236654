"""The camera's pose over time, through missing transforms and jumps of the fixed frame."""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats

_MAX_MISSING = 1.0
"""Seconds without a transform after which the filters move to the optical frame."""
_VELOCITY_TIME = 0.2
"""The time constant of the camera's velocity, in seconds."""
_MIN_JUMP = 0.12
"""Metres. A step that is further than this from the expected one is a relocalisation."""
_MAX_ACCELERATION = 8.0
"""In m/s^2. It widens that limit for long steps."""
_MIN_TURN = 0.03
"""Radians. A turn that starts faster than this in one step may be a relocalisation."""
_EYE_4 = np.eye(4)


@dataclass
class FrameChange:
    """What to do to the filters when their frame has changed or jumped."""

    pose: Floats
    """(4, 4): the old frame in the new one."""
    angle: float
    """The doubt that this leaves about each bearing, in radians."""
    switched: bool = False
    """Whether the change is between the fixed and the optical frame."""

    @property
    def moved(self) -> bool:
        """Whether places in the old frame no longer hold."""
        return self.pose is not _EYE_4


class EgoMotion:
    """Follows the camera in the filters' frame, which is the fixed frame while TF gives one."""

    def __init__(self) -> None:
        self.fixed = False
        self.pose: Floats = _EYE_4
        """(4, 4): the optical frame in the filters' frame; extrapolated while it is missing."""
        self.velocity = (0.0, 0.0, 0.0)
        self.missing = 0.0
        """Seconds for which `pose` has been extrapolated."""
        self.turn_rate = 0.0
        """In rad/s."""
        self._steady = False

    def advance(
        self, pose: Floats | None, seconds: float, *, jumped: bool = False
    ) -> FrameChange | None:
        """Take a frame's pose, `seconds` after the last. It `jumped` if the pictures say so."""
        if pose is None and not self.fixed:
            return None
        if pose is not None and not self.fixed:
            self.fixed, self.pose, self._steady = True, pose.copy(), False
            return FrameChange(pose, _MIN_TURN, switched=True)
        before = self.pose
        if pose is not None:
            elapsed, self.missing, self.pose = seconds + self.missing, 0.0, pose.copy()
            return self._compare(before, seconds, elapsed, jumped)
        self.pose, self.missing = self._extrapolate(before, seconds), self.missing + seconds
        if self.missing <= _MAX_MISSING:
            return None
        change = FrameChange(np.linalg.inv(self.pose), 1.0, switched=True)
        self.fixed, self.pose, self.velocity, self.missing = False, _EYE_4, (0.0, 0.0, 0.0), 0.0
        return change

    @property
    def state(self) -> Floats:
        """(6,): the camera's position and velocity."""
        return np.array([*self.pose[:3, 3].tolist(), *self.velocity])

    def _extrapolate(self, pose: Floats, seconds: float) -> Floats:
        moved = pose.copy()
        moved[:3, 3] += np.multiply(self.velocity, seconds)
        return moved

    def _compare(
        self, before: Floats, step: float, elapsed: float, jumped: bool
    ) -> FrameChange | None:
        """`before` is the pose `step` seconds ago, and the last known one is `elapsed` old."""
        (a, b, c, x), (d, e, f, y), (g, h, i, z), _ = (self.pose - before).tolist()
        turn = math.hypot(a, b, c, d, e, f, g, h, i) / 2**0.5
        sudden, self.turn_rate = turn > _MIN_TURN + 2 * self.turn_rate * elapsed, turn / elapsed
        u, v, w = self.velocity
        x, y, z = x - u * step, y - v * step, z - w * step
        limit = _MIN_JUMP + math.hypot(u, v, w) * elapsed + _MAX_ACCELERATION / 2 * elapsed**2
        if jumped or (self._steady and math.hypot(x, y, z) > limit):
            # If the next step is as long, the camera does move that fast.
            self._steady, expected = False, self._extrapolate(before, step)
            return FrameChange(self.pose @ np.linalg.inv(expected), turn + _MIN_TURN)
        span = max(elapsed, _VELOCITY_TIME) if self._steady else elapsed
        self.velocity, self._steady = (u + x / span, v + y / span, w + z / span), True
        return FrameChange(_EYE_4, turn) if sudden else None
