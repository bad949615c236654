"""The state of bodies in metres."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.spatial.filtering.fusion import Biases
from line_tracker_ros.spatial.filtering.motion import Motions
from line_tracker_ros.tracking.array_table import Table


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
    headings: Floats
    heading_variances: Floats
    """Of a heading that runs along the body; NaN where it is the way that the person walks."""
    doubts: Floats
    """The variance of the centre that the guess at the shape adds."""
    builds: Floats
    """The body's usual width while it stands, in statures."""
    floors: Floats
    """(n, 2): the camera's usual height above the body's feet, and the usual range."""
    last_up: Floats
    """(n, 2): seconds since the body last stood or sat upright, and since it last stood."""
    depth_sizes: Floats
    """The box's height when the depth image was last new."""

    @classmethod
    def unknown(cls, count: int, speed: float, weights: Floats) -> "BodyStates":
        """Return bodies that have not been measured. `speed` is as in `Motions.unknown`."""
        filters = Motions.unknown(count, speed), Biases.unknown(count)
        classes = np.full(count, -1), np.zeros(count, int), np.zeros(count, bool)
        sizes, heads = np.full((2, count, 3), np.nan)
        variances, builds, depth_sizes = np.full((3, count), np.nan)
        extent = sizes, heads, np.zeros(count), variances, np.zeros(count)
        memory = builds, *np.full((2, count, 2), np.nan), depth_sizes
        return cls(*filters, np.tile(weights, (count, 1)), *classes, *extent, *memory)
