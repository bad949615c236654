"""What a frame gets from other sensors' frames: the lidar's scans, and the map of zones."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.images.message_buffer import MessageBuffer
from line_tracker_ros.messages import Make, header_message, time_message, transform_message
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.zones import ZoneMap

SCAN, GRID = "sensor_msgs/LaserScan", "nav_msgs/OccupancyGrid"
LookUp: TypeAlias = Callable[[str, str, int | None], Floats | None]
"""Returns the second frame's pose in the first at these nanoseconds, or the newest for None."""
_EARLY, _MAX_AGE, _SPACING = 10**7, 10**9, 6 * 10**7
"""Nanoseconds: a scan may be so much newer or older than its frame, and so near to the next."""
_KEPT = 100


class Surroundings:
    """Keeps the messages as they arrive, and gives each frame its share of them."""

    def __init__(self, *, patient: bool) -> None:
        self.scans = MessageBuffer(_KEPT, patient=patient)
        self._map: ZoneMap | None = None
        self._map_fault, self._used, self._began = "", -math.inf, math.nan

    def set_map(self, message: Any) -> None:
        """Replace the map of zones. One that is not valid leaves none."""
        try:
            self._map, self._map_fault = ZoneMap.from_message(message), ""
        except FrameError as error:
            self._map, self._map_fault = None, str(error)

    def attach(self, frame: Frame, fixed: str, look_up: LookUp, topics: tuple[str, str]) -> None:
        """Add the scans since the last frame, and the map. `topics` names those two."""
        fixed = fixed if frame.pose is not None else ""
        try:
            frame.scans = self._new_scans(frame, fixed, look_up) if self.scans.count else []
        except FrameError as error:
            frame.faults["scan"] = f"ignoring the scan on {topics[0]}: {error}"
        fault = self._map_fault
        if (zones := self._map) is not None:
            pose = _between(look_up, zones.frame_id, fixed or frame.frame_id, None)
            if pose is None:
                fault = _no_transform(frame.frame_id, zones.frame_id)
            else:
                frame.zones = zones, pose @ frame.pose if fixed and frame.pose is not None else pose
        if fault:
            frame.faults["zones"] = f"ignoring the map on {topics[1]}: {fault}"

    def _new_scans(self, frame: Frame, fixed: str, look_up: LookUp) -> list[Scan]:
        now = frame.nanoseconds
        self.scans.nearest(now - _MAX_AGE, 0)  # No later frame needs an older one.
        if not self._began <= frame.stamp or self._used > now + _EARLY:
            self._began, self._used = frame.stamp, -math.inf
        recent = [entry for entry in self.scans.entries if -_EARLY <= now - entry[0] <= _MAX_AGE]
        if not recent and frame.stamp - self._began > _MAX_AGE / 1e9:
            raise FrameError(
                f"the newest is stamped {(now - self.scans.entries[-1][0]) / 1e9:.1f} s before the"
                " image; check that the lidar runs, and that it has the camera's clock"
            )
        scans, newer = [], math.inf
        for stamp, _, message in sorted(recent, key=lambda entry: -entry[0]):
            if self._used < stamp <= newer - _SPACING:
                pose = _lidar_pose(frame, message.header.frame_id, stamp, fixed, look_up)
                scans.append(Scan.from_message(message, frame.stamp + (stamp - now) / 1e9, pose))
                newer = stamp
        self._used = max((entry[0] for entry in recent), default=self._used)
        return scans[::-1]


def _lidar_pose(frame: Frame, lidar: str, stamp: int, fixed: str, look_up: LookUp) -> Floats:
    """Odometry allows for the robot's motion between the scan and the image."""
    if fixed and frame.pose is not None and (pose := look_up(fixed, lidar, stamp)) is not None:
        moved: Floats = np.linalg.inv(frame.pose) @ pose
        return moved
    for time in (frame.nanoseconds, None):
        if (pose := _between(look_up, frame.frame_id, lidar, time)) is not None:
            return pose
    raise FrameError(_no_transform(lidar, frame.frame_id))


def _between(look_up: LookUp, target: str, source: str, time: int | None) -> Floats | None:
    return np.eye(4) if target.lstrip("/") == source.lstrip("/") else look_up(target, source, time)


def _no_transform(source: str, target: str) -> str:
    return f"there is no transform from '{source}' to '{target}'; publish it in TF"


def scan_message(make: Make, frame: Frame, scan: Scan) -> Any:
    """Return one of a frame's scans as a LaserScan."""
    header, angles = header_message(make, frame, scan.frame_id), scan.angles[[0, -1]].tolist()
    header.stamp = time_message(make, frame.nanoseconds + round((scan.stamp - frame.stamp) * 1e9))
    limits = {"angle_min": angles[0], "angle_max": angles[1], "range_max": 1000.0}
    step, ranges = scan.angle_increment, scan.ranges.tolist()
    return make(SCAN, header=header, angle_increment=step, ranges=ranges, **limits)


def grid_message(make: Make, frame: Frame, zones: ZoneMap) -> Any:
    """Return a map of zones as an OccupancyGrid."""
    header, cells = header_message(make, frame, zones.frame_id), zones.cells
    grid = make(GRID, header=header, data=(cells.ravel() * 100).tolist())
    info, origin = grid.info, transform_message(make, frame, "", "", zones.origin).transform
    info.height, info.width, info.resolution = *cells.shape, zones.resolution
    info.origin.position.x, info.origin.position.y = origin.translation.x, origin.translation.y
    info.origin.orientation = origin.rotation
    return grid
