"""A row of the table of people. Times are seconds on the table's own clock."""

import math
from dataclasses import dataclass, field

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people.gallery import Gallery
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.lidar.legs import Legs


@dataclass(eq=False, slots=True)
class Tracklet:
    """A body that one track follows. It passes to another person if it proves to be theirs."""

    key: int
    """The tracker's own number for the track; 0 once that has ended."""
    first_seen: float
    last_seen: float
    existence: float = 0.0
    """The log odds that the body is a person's."""
    confirmed: bool = False
    """Whether it counts as one; see `existence.py`."""
    started: bool = True
    """False from when it proves to be another body, until it reaches a new track's score."""
    feature: Floats | None = None
    """Its appearance in the last moments, as a weighted sum of features."""
    visibility: float = 0.0
    """In 0-1: how well that feature shows the body."""
    interrupted: bool = False
    """Whether it has missed a detection since its appearance was last checked."""
    continuous: bool = False
    """Whether its last detection came straight after one that was certain."""
    crowded: bool = False
    """Whether that detection overlapped another, which may be somebody who has no track."""
    score: float = 0.0
    """That detection's normalised score."""
    column: int = -1
    """Its row in that frame's detections."""
    keypoints: Floats | None = None
    """(17, 3): its joints, steadied over time."""
    aside: tuple[BodyStates, float, object] | None = None
    """While it is not published: its state in metres, with the time and the frame of that."""
    fallen: bool = False
    """Whether the body fell, and has not been upright since."""
    hand_raised: float = 0.0
    """Seconds for which it has held up a hand."""
    scanned_at: float = -math.inf
    """When a lidar last showed its legs."""
    tracked_before: float = 0.0
    """Seconds for which it was tracked under another ID, whose hold it has ended."""
    held_until: float = -math.inf
    """Until when it is published without a track, because it may be in the robot's way."""

    def see(self, feature: Floats, visibility: float, kept: float) -> None:
        """Add a detection's appearance, and keep this share of the earlier ones'."""
        added = feature * (visibility * visibility * (1 - kept))
        if self.feature is not None:
            self.feature = self.feature * kept + added
            self.visibility = kept * self.visibility + (1 - kept) * visibility
        elif visibility:
            self.feature, self.visibility = added, visibility


@dataclass(eq=False, slots=True)
class Person:
    """Someone who is in view, hidden or out of view, or who may prove to be clutter."""

    label: str
    tracklet: Tracklet
    born: float
    """When they were first detected under their ID."""
    id: int = 0
    """0 until they are published."""
    pinned: bool = False
    """Whether they are chosen, as the target is. They are then published only when certain."""
    gallery: Gallery = field(default_factory=Gallery)
    sighting: Floats | None = None
    """The last detection that was certainly theirs; see `sightings.py`."""
    certain_at: float = -math.inf
    """Its time."""
    left: bool = False
    """Whether they went missing at the image's side, or the view moved away from them."""
    out_of_view: bool = False
    """Whether the view changed while they were missing, so that no prediction of them holds."""
    covered: bool | None = None
    """Whether another person was in their place when they went missing; None while they are not."""
    exposed: float = 0.0
    """Seconds for which they have been missing with nobody in front of them."""
    candidates: dict["Person", tuple[float, float]] | None = None
    """The missing people whom they may prove to be, each with the log odds of that before
    appearance counts, and with the time of the last sighting. None until they are confirmed."""
    stands_in_for: "Person | None" = None
    """The pinned person whose track they took over when it came into doubt."""
    settles_from: float = math.inf
    """From this time on, `reid.settle_time` counts. Until it is over, their ID may be replaced."""
    published_frames: int = 0
    published: bool = False
    """Whether they were published in the last frame."""
    moved: bool = False
    """Whether they were found on another track since then."""
    reason: str = ""
    """Why they lost or gained their track, for the next event."""
    legs: Legs | None = None
    """While a lidar follows them."""
    origin: Floats | None = None
    """Where they were when they got their ID, as in `Zones.points`, if there were zones."""
    silent_until: float = -math.inf
    """Until when they get no ID, because they were in a zone."""

    @property
    def forgotten(self) -> bool:
        """Whether their row has left the table."""
        return math.isnan(self.certain_at)

    def part_from_track(self) -> Tracklet:
        """Leave them without a track, and return the tracklet that they had."""
        tracklet = self.tracklet
        self.tracklet = Tracklet(0, tracklet.first_seen, self.certain_at, tracklet.existence)
        return tracklet

    def give_up_track(self, now: float) -> "Person":
        """Return a new row for their track, which no longer counts as theirs."""
        tracklet = self.part_from_track()
        tracklet.first_seen = now
        return Person(self.label, tracklet, now)

    def forget(self, cause: str) -> None:
        """Mark a row that has left the table."""
        self.certain_at, self.reason = math.nan, cause
        self.candidates, self.stands_in_for = {}, None
