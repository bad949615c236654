"""The result in metres: each body as an upright box with a velocity."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.tracking.array_table import Table

__all__ = ["Located"]

UNKNOWN_VARIANCE = 1e6


@dataclass
class Located(Table):
    """The tracks in 3D, one row per track, in the fixed frame or else the optical frame.

    Each body is a box with its centre at `positions`, its axes in `orientations` and its sides in
    `sizes`. The box's z is `up` in every posture, so it is low and long for someone lying.
    """

    sources: Ints
    """(n,): the `RangeSource` of each position."""
    positions: Floats
    """(n, 3): the body's centre, in metres."""
    velocities: Floats
    """(n, 3), in m/s. In the optical frame it is relative to the camera."""
    position_covariances: Floats
    """(n, 3, 3), in m^2."""
    velocity_covariances: Floats
    """(n, 3, 3), in (m/s)^2."""
    orientations: Floats
    """(n, 4) quaternions x, y, z, w of the box. Its x is the way the person last walked, or, for
    someone lying or bent, along the body, towards the head if the key line shows it."""
    heading_variances: Floats
    """(n,): of the rotation about `up`, in rad^2; pi^2 / 3 means unknown."""
    sizes: Floats
    """(n, 3): the room that the body takes up now along the box's x, y and z, in metres."""
    up: tuple[float, float, float]
    """The unit vector that points up, in this frame."""
    floor_level: float = math.nan
    """The floor is the points p with `up` . p = `floor_level`; NaN if no setting says where."""
    head_offsets: Floats | None = None
    """(n, 3): from the centre to the top of the head, along the box's own axes, in metres."""

    @staticmethod
    def unknown(count: int) -> "Located":
        """Return rows whose covariances say that nothing is known, in the optical frame."""
        wide, zeros = np.tile(UNKNOWN_VARIANCE * np.eye(3), (count, 1, 1)), np.zeros((count, 3))
        level, headings = np.tile([0.0, 0, 0, 1], (count, 1)), np.full(count, UNKNOWN_VARIANCE)
        sources = np.zeros(count, int)
        return Located(sources, zeros, zeros, wide, wide, level, headings, zeros, (0, -1, 0))

    @property
    def floor_points(self) -> Floats:
        """(n, 3): the floor below each centre, or the box's underside if the floor is unknown."""
        known = not math.isnan(self.floor_level)
        drops = self.positions.dot(self.up) - self.floor_level if known else self.sizes[:, 2] / 2
        points: Floats = self.positions - np.outer(drops, self.up)
        return points

    @property
    def heads(self) -> Floats:
        """(n, 3): the top of each head, which is where the key line ends."""
        if self.head_offsets is None or not len(self):
            return self.positions + np.outer(self.sizes[:, 2] / 2, self.up)
        turned = Rotation.from_quat(self.orientations).apply(self.head_offsets)
        heads: Floats = self.positions + turned
        return heads
