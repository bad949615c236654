"""Turns each frame's scans into sweeps, in a frame that holds still while the camera turns."""

import math

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.lidar.sweeps import Sweep, sweep_of
from line_tracker_ros.spatial.sensors import Scene

_MAX_TILT = math.radians(30)
_HEIGHTS = -0.1, 2.2
"""Metres above the floor, between which a level lidar can meet a person."""
_FROZEN_TIME = 0.5
_NOISY = 0.15
"""The share of beams that turn back from scan to scan in a lidar with noise. One without, as in a
simulator, rightly repeats its scan while nothing moves."""


class ScanReader:
    """Call `read` with every frame. The working frame is the fixed one, or else the lidar's own."""

    def __init__(self) -> None:
        self.camera: Floats = np.eye(4)
        """The optical frame's pose in the working frame."""
        self.moved: Floats | None = None
        """The last working frame's pose in the present one, if that is another."""
        self.fault = ""
        self.repeated = 0.0
        """Seconds for which the ranges have not changed."""
        self._ranges: list[Floats] = []
        self._changed_at, self._noisy = 0.0, False

    def read(self, scans: list[Scan], stamp: float, scene: Scene) -> list[Sweep]:
        """Return the sweeps of usable scans, whose poses are in the optical frame."""
        before, change = self.camera, scene.change
        if scene.ego.fixed:
            self.camera = scene.ego.pose
        elif scans and np.isfinite(scans[-1].pose).all():
            self.camera = np.linalg.inv(scans[-1].pose)
        self.moved = None
        if change and change.moved:
            self.moved = self.camera @ np.linalg.inv(before) if change.switched else change.pose
        sweeps = []
        for scan in scans:
            self.fault = _mounting_fault(scan, scene) or self._frozen_fault(scan)
            if not self.fault and not self.repeated * self._noisy:
                sweeps.append(sweep_of(scan, self.camera @ scan.pose, stamp - scan.stamp))
        return sweeps

    def _frozen_fault(self, scan: Scan) -> str:
        ranges = np.where(np.isfinite(scan.ranges), scan.ranges, 0)
        earlier = [old for old in self._ranges if old.shape == ranges.shape]
        if earlier and np.array_equal(ranges, earlier[-1]):
            self.repeated = abs(scan.stamp - self._changed_at)
        else:
            if len(earlier) == 2:
                turned = (ranges - earlier[1]) * (earlier[1] - earlier[0]) < 0
                self._noisy = bool(np.count_nonzero(turned) > _NOISY * np.count_nonzero(ranges))
            self._ranges, self._changed_at, self.repeated = [*earlier[-1:], ranges], scan.stamp, 0
        return FROZEN if self._noisy and self.repeated > _FROZEN_TIME else ""


FROZEN = (
    "ignoring the scan: it is frozen, since its ranges do not change; restart the lidar's driver"
)


def _mounting_fault(scan: Scan, scene: Scene) -> str:
    up, start = scene.up, f"ignoring the scan: by TF, the frame '{scan.frame_id}'"
    cure = "correct the lidar's or the camera's transform"
    if not np.isfinite(scan.pose).all():
        return f"{start} has a pose that is not finite; {cure}"
    tilt = math.acos(min(abs(scan.pose[:3, 2].dot(up)), 1))
    height = scene.floor.height + scan.pose[:3, 3].dot(up)
    # Where nothing gives the camera's pitch, the lidar may be level although it seems tilted.
    if tilt > _MAX_TILT + 10 * (scene.floor.tilt - math.radians(1)):
        return f"{start} is tilted by {math.degrees(tilt):.0f} degrees, and must be level; {cure}"
    if scene.floor.height and not _HEIGHTS[0] < height < _HEIGHTS[1]:
        return f"{start} is {height:.1f} m above the floor, where it meets nobody; {cure}"
    return ""
