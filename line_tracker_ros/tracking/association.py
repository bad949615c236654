"""What passes between a tracker and the table of people above it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.data import Detections, Tracks


@dataclass(frozen=True)
class Place:
    """One person's position on the floor of a fixed frame. All lengths are in metres."""

    x: float
    y: float
    deviation: float
    """The position's standard deviation."""
    height: float = float("nan")
    """Of the whole, upright body, if it was measured. A prior is no measurement."""


Locate: TypeAlias = Callable[[Tracks], list[Place | None]]
"""Returns the place of each of one frame's tracks, where it is known."""


@dataclass(frozen=True)
class Step:
    """What a tracker knows about a frame besides its detections."""

    seconds: float
    """Since the frame before; above 0."""
    image_size: tuple[int, int] | None
    """Width and height."""
    warp: Floats | None
    """A homography from the previous frame's pixels to this one's: the camera's own motion."""
    locate: Locate | None = None
    """Gives the places of tracks in a fixed frame, if there is one."""
    view_changed: bool = False
    """As in `Detections`."""


@dataclass
class Association:
    """One frame's tracks, in the pixels of the input. Their `ids` are keys: the tracker's own."""

    tracks: Tracks
    detections: Detections
    """The input. It has `visibility` if the frame has re-identification."""
    scores: Floats
    """The detections' normalised scores; 0 for one that cannot be tracked."""
    step: Step
    settings: Settings
    live_keys: Ints | None
    """Those of all tracks, reported or not; None if the tracker does not say."""
    reidentifies: bool = False
    """Whether the settings turn re-identification on for the tracker."""
    tentative: bool = False
    """Whether the tracks include those that are yet to be confirmed."""
    coasts: bool = True
    """Whether a person may be published without a detection."""
    stamp_jumped: bool = False
    """Whether the frame's time is in doubt; see `Clock`."""
    restart: str = ""
    """Why the tracker has just started afresh, if it has."""

    @property
    def settles(self) -> bool:
        """Whether a newcomer waits a moment for their ID. A paper's tracker alone has no wait."""
        return self.tentative or self.detections.visibility is not None


class PeopleTable(Protocol):
    """What a tracker may ask about the people whom its tracks follow."""

    @property
    def pinned(self) -> frozenset[int]:
        """The IDs that `pin` holds."""

    def pin(self, track_id: int) -> bool:
        """Pin a published ID that is still remembered, and return whether it is one."""

    def unpin(self, track_id: int) -> None:
        """Let a person be forgotten like any other."""

    def confirmed(self, keys: Ints) -> Mask:
        """Return which tracks follow someone who exists."""

    def followed(self, keys: Ints) -> Mask:
        """Return which tracks still have their person. The others' were found elsewhere."""

    def evidence(self, keys: Ints, found: Detections, rows: Ints, seconds: float) -> Floats:
        """Return the log odds, by appearance and range, that each track's person is in `rows`."""

    def update(self, association: Association) -> Tracks:
        """Take in a frame, and return the tracks to publish, with the people's IDs."""

    def forget_places(self) -> None:
        """Drop every position, when the fixed frame changes."""

    def reset(self, cause: str) -> None:
        """Forget everyone."""


class NoPeople:
    """For a tracker that stands alone: each of its tracks is published under its key."""

    pinned: frozenset[int] = frozenset()

    def pin(self, track_id: int) -> bool:
        """Nobody is remembered."""
        return False

    def unpin(self, track_id: int) -> None:
        """Nobody is pinned."""

    def confirmed(self, keys: Ints) -> Mask:
        """Every track counts."""
        return np.ones(len(keys), bool)

    followed = confirmed

    def evidence(self, keys: Ints, found: Detections, rows: Ints, seconds: float) -> Floats:
        """There is none."""
        return np.zeros(len(keys))

    def update(self, association: Association) -> Tracks:
        """Return the tracks as they are."""
        return association.tracks

    def forget_places(self) -> None:
        """There are none."""

    def reset(self, cause: str) -> None:
        """There is nobody."""
