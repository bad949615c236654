"""The state of bodies in metres."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.spatial.filtering.fusion import Biases
from line_tracker_ros.spatial.filtering.motion import Motions
from line_tracker_ros.tracking.array_table import Table


@dataclass
class Descents(Table):
    """How the top of each body has come down. All are (n,)."""

    ranges: Floats
    """Of the body before it began to go down, in metres."""
    floors: Floats
    """The camera's height above its feet."""
    tops: Floats
    """How high above the camera its top would be if it had been lowered with care."""
    drops: Floats
    """How far below that the top is, in statures."""
    since: Floats
    """Seconds since that was far enough for a fall."""
    deepest: Floats
    """The largest of the `drops` of the descent that is under way."""
    down: Floats
    """Seconds for which the body has been down."""
    unseen: Floats
    """Seconds since its last detection."""

    @classmethod
    def unknown(cls, count: int) -> "Descents":
        """Return the descents of bodies that have not been measured."""
        return cls(*np.outer([np.nan] * 4 + [np.inf, 0, 0, 0], np.ones(count)))

    def rescale(self, scales: Floats) -> None:
        """Follow a correction of the ranges' scale."""
        self.ranges, self.floors = self.ranges * scales, self.floors * scales
        self.tops = self.tops * scales


@dataclass
class BodyStates(Table):
    """A row for each body. Lengths are metres at the filter's own scale, and NaN until learned."""

    motions: Motions
    biases: Biases
    weights: Floats
    """(n, shapes): the probability of each of the body's shapes."""
    shapes: Ints
    """The shape that the last detection was read as, or -1."""
    postures: Ints
    """As they are published."""
    fallen: Mask
    sizes: Floats
    """(n, 3), as in `Located`."""
    heads: Floats
    """(n, 3), as `Located.head_offsets`."""
    laps: Floats
    """(n, 3): from the trunk, which the filter follows, to the centre of a body that sits."""
    headings: Floats
    heading_variances: Floats
    """Of a heading that runs along the body; NaN where it is the way that the person walks."""
    doubts: Floats
    """The variance of the centre that the guess at the shape adds."""
    builds: Floats
    """The body's usual width while it stands, in statures."""
    floors: Floats
    """(n, 2): the camera's usual height above the body's feet, and the usual range."""
    descents: Descents
    depth_sizes: Floats
    """The box's height when the depth image was last new."""

    @classmethod
    def unknown(cls, count: int, speed: float, weights: Floats) -> "BodyStates":
        """Return bodies that have not been measured. `speed` is as in `Motions.unknown`."""
        return cls(
            Motions.unknown(count, speed),
            Biases.unknown(count),
            weights=np.tile(weights, (count, 1)),
            shapes=np.full(count, -1),
            postures=np.zeros(count, int),
            fallen=np.zeros(count, bool),
            sizes=np.full((count, 3), np.nan),
            heads=np.full((count, 3), np.nan),
            laps=np.zeros((count, 3)),
            headings=np.zeros(count),
            heading_variances=np.full(count, np.nan),
            doubts=np.zeros(count),
            builds=np.full(count, np.nan),
            floors=np.full((count, 2), np.nan),
            descents=Descents.unknown(count),
            depth_sizes=np.full(count, np.nan),
        )
