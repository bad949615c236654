"""One sweep of a 2D lidar, as any driver gives it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError

MAX_BEAMS = 20_000
_LEAST_RANGE = 0.05
"""Metres. Drivers that leave `range_min` at 0 give 0, or a smaller error code, for no return."""


@dataclass(frozen=True, eq=False)
class Scan:
    """The ranges of a sensor_msgs/LaserScan, and where the lidar was."""

    ranges: Floats
    """(n,) metres; not finite where a beam has no return."""
    angle_min: float
    angle_increment: float
    """Radians about the lidar's z. The increment may be negative."""
    stamp: float
    """Seconds, on the clock of `Frame.stamp`."""
    pose: Floats
    """(4, 4): the lidar at that time, in the frame `Frame.frame_id` at the frame's own time."""
    frame_id: str = "laser"

    @classmethod
    def from_message(cls, message: Any, stamp: float, pose: Floats) -> "Scan":
        """Return the scan, or raise with the cause."""
        ranges, step = np.array(message.ranges, np.float32), float(message.angle_increment)
        if not 2 <= len(ranges) <= MAX_BEAMS:
            raise FrameError(f"it has {len(ranges)} beams, and must have 2 to {MAX_BEAMS}")
        step = step or (message.angle_max - message.angle_min) / (len(ranges) - 1)
        if not (0 < abs(step) * len(ranges) < 3 * math.pi and math.isfinite(message.angle_min)):
            raise FrameError("its angles are not valid; they must be in radians")
        least = max(_LEAST_RANGE, message.range_min)
        most = message.range_max if message.range_max > least else math.inf
        ranges[~((ranges >= least) & (ranges < most))] = np.inf
        return cls(ranges, float(message.angle_min), step, stamp, pose, message.header.frame_id)

    @property
    def angles(self) -> Floats:
        """(n,): each beam's."""
        angles: Floats = self.angle_min + self.angle_increment * np.arange(len(self.ranges))
        return angles
