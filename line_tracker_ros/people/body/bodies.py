"""The bodies of the people who are published: their joints, their metres and their postures."""

import math
from dataclasses import dataclass, field

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.people.body.joints import facings, raised_hands, steady_joints
from line_tracker_ros.people.body.lidar import LOST, LidarModel
from line_tracker_ros.people.body.locator import Locator
from line_tracker_ros.people.body.network_shapes import with_shapes
from line_tracker_ros.people.events import FELL, Event
from line_tracker_ros.people.table import People
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.locator import Located
from line_tracker_ros.spatial.ranges import RangeSource
from line_tracker_ros.spatial.sensors import Scene
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.data import PEOPLE, Detections, Tracks

_IN_THE_WAY = 2.0
"""Metres from the camera, along the floor, within which an unseen person may block the robot."""
_CLEARING_TIME = 4.0
"""Seconds in which a slow walker, at 0.5 m/s, gets that far away."""
_SAME_PLACE = 0.5
"""Metres. Two people's centres are seldom nearer."""
_LONGEST_LOOK, _LONGEST_RAISE, _LOWERING = 0.34, 1.2, 2.0
"""Seconds that one frame and all frames count for a raised hand, and how many times as much a frame
without it counts. So a missed wrist costs little, and a few frames choose nobody."""
_SIZE_SIGMA = 1.0
"""Of the range of something that is no person, and so has no known height."""


@dataclass
class Bodies(Table):
    """A row for each of a frame's tracks. A column that is not given is unknown."""

    keypoints: Floats
    """(n, 17, 3) in COCO's order: x and y in the input image's pixels, and the probability that the
    joint is in view. Without joints, the places are NaN and the probabilities 0."""
    postures: Ints = field(default_factory=lambda: np.zeros(0, int))
    """(n,): 0 unknown, 1 standing, 2 sitting, 3 crouching or bent low, 4 lying."""
    fallen: Mask = field(default_factory=lambda: np.zeros(0, bool))
    """(n,): true from a fall until the person is up again."""
    facing: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """(n, 3): the chest's direction, as a unit vector in the poses' frame; NaN if unknown."""
    raised_hands: Mask = field(default_factory=lambda: np.zeros((0, 2), bool))
    """(n, 2): whether the person's own left and right hand is held up, as high as the head."""

    def __post_init__(self) -> None:
        if (count := len(self)) != len(self.postures):
            self.postures, self.fallen = np.zeros(count, int), np.zeros(count, bool)
            self.facing = np.full((count, 3), np.nan)
        if count != len(self.raised_hands):
            self.raised_hands = np.zeros((count, 2), bool)


class BodyModel:
    """Updates the bodies in the table of people. Call `update` after the table's own."""

    def __init__(self) -> None:
        self._locator, self.lidar = Locator(), LidarModel()

    def update(
        self, people: People, tracks: Tracks, found: Detections, scene: Scene
    ) -> tuple[Bodies, Located]:
        """Return the bodies of the published `tracks`."""
        tracklets, had_fallen = people.tracklets, [body.fallen for body in people.tracklets]
        keypoints = steady_joints(tracklets, tracks, found, scene.seconds)
        self.lidar.read_ranges(people, tracks, scene)
        located = self._locator.update(tracklets, tracks, scene)
        self.lidar.place(people, tracks, located, self._locator.states, scene)
        states, camera = self._locator.states, np.eye(4) if scene.ego.missing else scene.ego.pose
        if found.shapes is not None:
            shapes = np.vstack([found.shapes, np.full(4, np.nan)])[tracks.detections]
            located = with_shapes(located, shapes, camera)
        human = np.array([str(label).lower() in PEOPLE for label in tracks.labels], bool)
        if np.count_nonzero(guessed := ~human & (located.sources == RangeSource.HEIGHT_PRIOR)):
            rays = (located.positions - camera[:3, 3]) * (_SIZE_SIGMA * guessed)[:, None]
            located.position_covariances += rays[:, :, None] * rays[:, None]
        postures, fallen = states.postures * human, states.fallen & human
        for row, tracklet in enumerate(tracklets):
            tracklet.fallen = bool(fallen[row])
            if tracklet.fallen and not had_fallen[row]:
                reason = f"they dropped {states.descents.since[row]:.1f} s ago, and are still down"
                people.events.append(Event(FELL, int(tracks.ids[row]), reason))
        facing = facings(keypoints, postures, located, camera, scene.up)
        hands = raised_hands(keypoints, postures, scene.up)
        for tracklet, raised in zip(tracklets, hands.tolist(), strict=True):
            change = min(scene.seconds, _LONGEST_LOOK) * (1 if any(raised) else -_LOWERING)
            tracklet.hand_raised = max(min(tracklet.hand_raised + change, _LONGEST_RAISE), 0)
        return Bodies(keypoints, postures, fallen, facing, hands), located


def hold(
    people: People, tracks: Tracks, located: Located | None, scene: Scene, settings: Settings
) -> None:
    """Say until when each person stays published if the next frames do not detect them.

    Someone who was tracked only briefly may be a false detection, and goes as quickly.
    """
    limits = np.array([settings.reid.max_hidden * body.fallen for body in people.tracklets])
    unseen = np.minimum(tracks.unseen, [people.now - body.scanned_at for body in people.tracklets])
    if located is not None and len(tracks):
        offsets = located.positions - (0 if scene.ego.missing else scene.ego.pose[:3, 3])
        offsets -= np.outer(offsets.dot(located.up), located.up)
        near = np.linalg.norm(offsets, axis=1) - located.sizes[:, :2].max(axis=1) / 2 < _IN_THE_WAY
        tracked = tracks.ages - unseen + [body.tracked_before for body in people.tracklets]
        replaced = _pass_on_holds(people, tracks, offsets, tracked)
        limits = np.maximum(limits, np.minimum(settings.cloud.memory, tracked))
        limits = np.maximum(limits, near * np.minimum(_CLEARING_TIME, 2 * tracked))
        limits[replaced] = 0
    rows = zip(people.published, people.tracklets, (limits - unseen).tolist(), strict=True)
    for person, body, left in rows:
        lost = person.out_of_view and not scene.ego.fixed and not person.legs
        body.held_until = (
            -math.inf if lost else people.now + (max(left, LOST) if person.legs else left)
        )


def _pass_on_holds(people: People, tracks: Tracks, places: Floats, tracked: Floats) -> list[int]:
    """Return the unseen who are back under another ID, which takes over their `tracked` seconds."""
    replaced = []
    for row in np.flatnonzero(tracks.unseen).tolist():
        newer = (tracks.unseen == 0) & (tracks.ages <= tracks.unseen[row])
        newer &= np.linalg.norm(places - places[row], axis=1) < _SAME_PLACE
        for other in np.flatnonzero(newer).tolist():
            body = people.tracklets[other]
            body.tracked_before = max(body.tracked_before, tracked[row])
            tracked[other] = tracks.ages[other] + body.tracked_before
            replaced.append(row)
    return replaced
