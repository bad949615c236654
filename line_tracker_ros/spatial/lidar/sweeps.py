"""A scan on the floor, cut into clusters that may be legs. A place is x + iy, in metres."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Mask
from line_tracker_ros.spatial.lidar.scan import Scan

_GAP, _BEAMS = 0.07, 2.5
"""Returns belong together while they are this many metres apart, and so many beams' spacing."""
_MAX_WIDTH = 0.6
"""Metres: two legs side by side, a long coat, or a trunk."""
_LEG_RADIUS = 0.05
"""Metres from the surface that the lidar sees to the middle of a leg."""
_MAX_RANGE = 10.0
_SAME = 0.2
"""Metres by which an object's cluster may move between two scans, with the robot's own motion."""


@dataclass
class Sweep:
    """One scan's clusters, in the frame in which the legs are followed."""

    scan: Scan
    pose: Floats
    """(4, 4): the lidar's."""
    lag: float
    """Seconds from the scan to the frame."""
    centers: Array
    widths: Floats
    behind: Mask
    """Whether nearer things hide both its sides, as for a wall that is seen between two legs."""
    unowned: Floats
    """Seconds for which a cluster has been there without being anybody's leg."""

    def inherit(self, before: "Sweep", seconds: float) -> None:
        """Carry `unowned` over from the scan before."""
        if len(before.centers) and len(self.centers):
            gaps = np.abs(self.centers[:, None] - before.centers)
            ages = before.unowned[gaps.argmin(axis=1)]
            self.unowned = np.where(gaps.min(axis=1) < _SAME, np.maximum(ages + seconds, 0), 0)

    def nearest_return(self, place: complex, radius: float) -> float:
        """Return how far the nearest return towards a disc is behind its centre.

        It is NaN where the lidar does not look.
        """
        local = (np.array([place.real, place.imag, self.pose[2, 3]]) - self.pose[:3, 3]).dot(
            self.pose[:3, :2]
        )
        distance, bearing = math.hypot(*local), math.atan2(local[1], local[0])
        turns = np.abs((self.scan.angles - bearing + math.pi) % math.tau - math.pi)
        half = math.atan2(radius, distance)
        ranges = self.scan.ranges[turns <= half]
        covered = len(ranges) * abs(self.scan.angle_increment) > 1.6 * half
        return float(ranges.min()) - distance if covered else math.nan


@lru_cache(maxsize=8)
def _directions(first: float, step: float, count: int) -> Floats:
    angles = first + step * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def sweep_of(scan: Scan, pose: Floats, lag: float) -> Sweep:
    """Return the clusters of a scan that was taken at this `pose`."""
    step = abs(scan.angle_increment)
    beams = np.flatnonzero((scan.ranges > 0) & (scan.ranges < _MAX_RANGE))
    if len(beams) > 1 and step * len(scan.ranges) > math.tau - 3 * step:
        # All round, the seam goes to the largest step, so that it cuts no leg.
        ring = scan.ranges[beams]
        seam = int(np.abs(ring[1:] - ring[:-1]).argmax()) + 1
        beams = np.concatenate([beams[seam:], beams[:seam]])
    ranges = scan.ranges[beams].astype(float)
    directions = _directions(scan.angle_min, scan.angle_increment, len(scan.ranges))
    rays = directions.take(beams, axis=0).dot(pose[:2, :2].T).view(complex)[:, 0]
    points = rays * ranges
    apart = np.abs(points[1:] - points[:-1]) > _GAP + _BEAMS * step * ranges[1:]
    first = np.flatnonzero(np.concatenate([[True], apart]))[: len(beams)]
    last = np.append(first[1:], len(beams))[: len(first)] - 1
    counts, spacings = last - first + 1, step * ranges[first]
    widths = np.abs(points[last] - points[first]) + spacings
    # A single return is the edge of something, unless a leg is no wider than the beams' spacing.
    kept = (widths < _MAX_WIDTH) & ((counts > 1) | (spacings > _LEG_RADIUS))
    sums = np.concatenate([[0], points.cumsum()])
    first, last = first[kept], last[kept]
    centers = (sums[last + 1] - sums[first]) / counts[kept] + _LEG_RADIUS * rays[first]
    padded = np.concatenate([[np.inf], ranges, [np.inf]])
    behind = (padded[first] < ranges[first] - 0.3) & (padded[last + 2] < ranges[last] - 0.3)
    centers += complex(*pose[:2, 3])
    return Sweep(scan, pose, lag, centers, widths[kept], behind, np.zeros(len(centers)))
