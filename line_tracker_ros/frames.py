"""The pipeline's input, `Frame`, and its output, `Result`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.people.body.bodies import Bodies
from line_tracker_ros.people.events import Event
from line_tracker_ros.people.target import TargetState
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.zones import ZoneMap
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.skeleton import unknown_keypoints

__all__ = ["Bodies", "Event", "Frame", "Result", "Scan", "TargetState"]

NOMINAL_SIZE = (1920, 1080)
"""The width and height that drawings and markers assume when a frame's size is unknown."""


class Mount(NamedTuple):
    """Where a camera is on its robot."""

    base: str
    """The name of a TF frame with z up."""
    pose: Floats
    """(4, 4): the pose of the camera's frame in it."""


class Link(NamedTuple):
    """One transform of a TF tree."""

    parent: str
    child: str
    pose: Floats
    """(4, 4): the pose of the child in the parent."""
    static: bool


def no_transform(frame_id: str, fixed: str, cause: str) -> str:
    """Return the fault of a frame that has no pose in the fixed frame."""
    return (
        f"no transform from '{frame_id}' to '{fixed}', so poses are in the camera's frame: {cause}"
    )


@dataclass
class Readings:
    """What the pipeline took from a frame's pictures, and what it was told before the frame.

    With these, the frame can be tracked again without its image and its depth.
    """

    detections: Detections
    """In the input image's pixels, with their appearance."""
    warp: Floats | None
    pose_jumped: bool
    depths: Floats
    """Each detection's range in the depth image, or NaN."""
    depth_age: float | None
    """Seconds for which that image has been the same; None without one."""
    mask: Mask | None = None
    """That of `zones.image_mask`."""
    reset: str = ""
    """The cause, if the tracks were reset."""
    chosen: int | None = None
    """The target's ID, if one was chosen; 0 for nobody."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The settings that were changed. Only a recording has them."""


@dataclass
class Frame:
    """One frame of a camera, as `Pipeline.run` takes it. It needs an image, detections or both."""

    image: Image | None
    """(height, width, 3) uint8 in BGR order."""
    stamp: float
    """When the image was taken, in seconds. A bag's is from its arrival if its stamp is wrong."""
    number: int = 0
    """The frame's number in its source, from 1; 0 if the source does not count frames."""
    detections: Detections | None = None
    """If given, these are tracked, and the network does not run."""
    size: tuple[int, int] | None = None
    """Width and height in pixels. It is taken from `image` if there is one."""
    camera: Camera | None = None
    """The calibration. Without it, the result has no positions in metres."""
    depth: Floats | None = None
    """(rows, columns) metres along the optical axis, aligned with the image, at any resolution."""
    pose: Floats | None = None
    """(4, 4): the pose of the frame `frame_id` in the fixed frame, in metres."""
    frame_id: str = "camera"
    """The name of the camera's TF frame, usually an optical one; see `spatial.camera_axes`."""
    stamp_ns: int | None = None
    """The message's stamp in nanoseconds, which a float cannot hold exactly."""
    reduction: int = 1
    """Above 1, `image` was decoded with its sides divided by this. All else is at full size."""
    decode_full: Callable[[], Image] | None = field(default=None, repr=False, compare=False)
    """Decodes a reduced image again, at full size."""
    mount: Mount | None = None
    """Tells which way is up while there is no `pose`."""
    all_classes: bool = False
    """Whether `detections` hold whatever a detector saw, so that `detector.labels` must choose."""
    faults: dict[str, str] = field(default_factory=dict)
    """What the source ignored or distrusts, as in `Result.faults`."""
    base: Mount | None = None
    """The camera's pose in the robot's `base_footprint` or `base_link`, which gives the floor."""
    links: list[Link] = field(default_factory=list, repr=False)
    """A bag's whole TF tree at this frame's time, if the player asked for it."""
    clock_rate: float = 1.0
    """The seconds of `stamp` in one second of arrivals, where either clock may be the true one."""
    pair_size: tuple[int, int] | None = None
    """The size of the stereo pair, once the pipeline has cut the frame down to its first view."""
    zones: tuple[ZoneMap, Floats] | None = None
    """A map of where no track starts, and the (4, 4) pose of the frame `frame_id` in its frame."""
    scans: list[Scan] = field(default_factory=list, repr=False)
    """A 2D lidar's scans since the frame before, the oldest first. They need a calibration."""
    readings: Readings | None = field(default=None, repr=False)
    """A recording's. They take the place of the network, the image and the depth."""

    def __post_init__(self) -> None:
        if self.image is not None:
            self.size = self.image.shape[1] * self.reduction, self.image.shape[0] * self.reduction

    def full_image(self) -> Image | None:
        """Return the image at `size`, to draw on."""
        return self.decode_full() if self.reduction > 1 and self.decode_full else self.image

    @property
    def nanoseconds(self) -> int:
        """The stamp for a message's header."""
        return round(self.stamp * 1e9) if self.stamp_ns is None else self.stamp_ns


@dataclass
class Result:
    """The people that the pipeline found in one frame."""

    frame: Frame
    tracks: Tracks
    """One row per person, in the pixels of the input image."""
    located: Located | None
    """The same people in metres, row by row; None without a calibration."""
    pose_frame_id: str
    """The name of the coordinate frame of `located`."""
    detections: Detections
    """The tracker's input. `tracks.detections` holds row indices into it."""
    warp: Floats | None
    """(3, 3): the homography of the camera's motion since the previous frame, if it is known."""
    timings: dict[str, float] = field(default_factory=dict)
    """The time that each stage took, in seconds."""
    faults: dict[str, str] = field(default_factory=dict)
    """For each input that was ignored or distrusted, such as `depth`, the cause and the cure."""
    rotation: int = 0
    """The degrees by which the input image must be turned clockwise to be upright."""
    optical_pose: Floats | None = None
    """(4, 4): the pose of that upright image's optical frame in the frame `pose_frame_id`."""
    bodies: Bodies = field(default_factory=lambda: Bodies(unknown_keypoints(0)))
    """The tracks' joints, postures, falls and facings, row by row."""
    events: list[Event] = field(default_factory=list)
    """What changed in this frame, each with its reason."""
    target: TargetState = field(default_factory=TargetState)
    """Who is chosen, and their row."""
    guessed: Located | None = None
    """Without a calibration: the people as a usual webcam would place them, for drawing."""
    robot_velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The camera's own, in m/s in the fixed frame. Without one, people's velocities include it."""
    readings: Readings | None = field(default=None, repr=False)
    """What the recorder keeps of the frame's pictures."""
    scores: Floats | None = None
    """The detections' scores on the scale of the tracker's thresholds."""
    waiting: dict[int, tuple[float, bool]] = field(default_factory=dict)
    """By the row of each detection whose track has no ID: the log odds that it is a person, and
    whether a zone silences it."""

    def __post_init__(self) -> None:
        if len(self.bodies) != len(self.tracks):
            self.bodies = Bodies(unknown_keypoints(len(self.tracks)))
