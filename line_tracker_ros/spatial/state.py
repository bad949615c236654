"""What the locator keeps about each person, and what it knows about a frame."""

from dataclasses import dataclass

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.ego_motion import EgoMotion
from line_tracker_ros.spatial.fusion import (
    Biases,
)
from line_tracker_ros.spatial.motion import (
    FloorFrame,
    Motions,
)
from line_tracker_ros.spatial.posture import Postures
from line_tracker_ros.tracking.table import Table


@dataclass
class People(Table):
    """The filters, with a row per track."""

    ids: Ints
    motions: Motions
    biases: Biases
    postures: Postures
    sizes: Floats
    """(n, 3), as in `Located`; NaN before the first measurement."""
    headings: Floats
    depth_sizes: Floats
    """The box's `unit_range` when the depth image was last new."""
    left_at: Floats
    """When the track was last reported, for one that no longer is."""


@dataclass
class FrameInputs:
    """What `Locator.update` knows about a frame, apart from its tracks."""

    seconds: float
    camera: Camera
    settings: SpatialSettings
    depth: Floats | None
    depth_age: float
    """Seconds since this depth image was first given."""
    ego: EgoMotion
    frame: FloorFrame
    camera_height: float
