"""Places where no track starts: black parts of an image mask, and occupied cells of a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.errors import FrameError
from line_tracker_ros.spatial.poses import pose_matrix
from line_tracker_ros.spatial.sensors import Scene
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import centers_of

_OCCUPIED = 50
"""Percent. An unknown cell is -1, and so is free."""


@dataclass(frozen=True, eq=False)
class ZoneMap:
    """The occupied cells of a nav_msgs/OccupancyGrid."""

    frame_id: str
    cells: Mask
    """(rows, columns)."""
    origin: Floats
    """(4, 4): the pose of the first cell's corner in that frame."""
    resolution: float
    """Metres along a cell."""

    @classmethod
    def from_message(cls, message: Any) -> "ZoneMap":
        """Return the map, or raise with the cause."""
        info, values = message.info, np.asarray(message.data, np.int8)
        p, q = info.origin.position, info.origin.orientation
        turn = [q.x, q.y, q.z, q.w]
        pose = pose_matrix(np.array([p.x, p.y, 0]), np.array(turn if any(turn) else [0, 0, 0, 1]))
        if values.size != info.width * info.height:
            raise FrameError(f"it has {values.size} cells, not {info.width} by {info.height}")
        if pose is None or (values.size and not 0 < info.resolution < np.inf):
            raise FrameError("its origin or its resolution is not valid")
        cells = values.reshape(info.height, info.width) >= _OCCUPIED
        return cls(message.header.frame_id.lstrip("/"), cells, pose, info.resolution or 1.0)


@dataclass
class Zones:
    """One frame's zones, and where its detections are in them."""

    mask: Mask | None
    """True where the image mask is black."""
    map: ZoneMap | None
    points: Floats
    """(n, 4): each box's centre in shares of the image, and x and y in the map's frame."""

    def contain(self, points: Floats) -> Mask:
        """Return which of these or of an earlier frame's `points` are in a zone."""
        inside = np.zeros(len(points), bool)
        if self.mask is not None:
            inside |= _look_up(self.mask, points[:, :2].clip(0, 1 - 1e-9) * self.mask.shape[::-1])
        if (grid := self.map) is not None:
            places = (points[:, 2:] - grid.origin[:2, 3]) @ grid.origin[:2, :2]
            inside |= _look_up(grid.cells, places / grid.resolution)
        return inside


def _look_up(cells: Mask, places: Floats) -> Mask:
    found: Mask = np.all((places >= 0) & (places < cells.shape[::-1]), axis=1)
    columns, rows = places[found].astype(int).T
    found[found] = cells[rows, columns]
    return found


def zones_of(
    found: Detections, scene: Scene, mask: Mask | None, placed: tuple[ZoneMap, Floats] | None
) -> Zones | None:
    """Return the zones of an upright frame, if it has any. `placed` is as `Frame.zones`."""
    if mask is None and placed is None:
        return None
    points = np.full((len(found), 4), np.nan)
    points[:, :2] = centers_of(found.boxes) / scene.camera.size
    if placed is not None:
        offsets = scene.measurements.axes[:, 0] * scene.rough_ranges()[0][:, None]
        points[:, 2:] = offsets.dot(placed[1][:2, :3].T) + placed[1][:2, 3]
    return Zones(mask, None if placed is None else placed[0], points)
