"""Which people a frame publishes, and when a newcomer gets their ID."""

from collections.abc import Iterator

import numpy as np

from line_tracker_ros.people import existence
from line_tracker_ros.people.events import HIDDEN, RETURNED, STARTED, Event, confirmation_settings
from line_tracker_ros.people.person import Person, Tracklet
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.data import Tracks
from line_tracker_ros.tracking.geometry import boxes_around, centers_of, warp_points

_MAX_HOLD = 0.27
"""Seconds from a first detection, after which a person is published however unsettled they are."""
_SLOW_STEP = 0.15
"""Seconds. With longer time steps, waiting for a second detection would miss too much."""
_MAX_REPEAT_STEP = 0.5
"""Seconds. After a longer time step, a box of the frame before is too old to publish again."""
_HOLD_SETTINGS = "cascade.coasting cloud.memory"
_FAR = 1e4
"""Pixels: where the box of someone behind the camera is put."""


class Publisher:
    """Turns a frame's tracks into the published ones. `ids` is as in `People`."""

    def __init__(self, ids: Iterator[int] | None) -> None:
        self._ids = ids
        self.reset()

    def reset(self) -> None:
        """Start as before the first frame."""
        self.first_frame = True
        self.tracklets: list[Tracklet] = []
        self._last: tuple[Tracks, list[Person]] | None = None

    def publish(
        self,
        by_key: dict[int, Person],
        association: Association,
        now: float,
        resembling: set[Person],
        events: list[Event],
    ) -> tuple[Tracks, list[Person]]:
        """Return the tracks in the order of their IDs, and their people. It adds to `events`."""
        tracks, shown, doubted = association.tracks, {}, []
        for row, key in enumerate(tracks.ids.tolist()):
            person = by_key.get(key)
            if person is None or not person.tracklet.confirmed:
                continue
            detected = person.tracklet.last_seen == now
            if not person.id and detected and not self._waits(person, association, now, resembling):
                self._name(person, now, events, association.settings)
            if person.id and (detected or not person.out_of_view):
                shown[person] = row
                if person.pinned and association.stamp_jumped:
                    doubted.append(person)
            elif detected and (other := person.stands_in_for) and not other.tracklet.key:
                shown[other] = row
                doubted.append(other)
        people = sorted(shown, key=lambda person: person.id)
        tracks = tracks.take(np.array([shown[person] for person in people], np.intp))
        tracks.ids = np.array([person.id for person in people], np.int64)
        tracks.ages = now - np.array([person.born for person in people])
        bodies = {p: by_key[int(association.tracks.ids[row])].tracklet for p, row in shown.items()}
        for person in doubted:
            row = people.index(person)
            tracks.unseen[row], tracks.detections[row] = now - person.certain_at, -1
        if association.coasts and self._last:
            tracks, people = _with_unreported(tracks, people, *self._last, association, now)
        self.tracklets = [bodies.get(person) or person.tracklet for person in people]
        self._note_changes(people, events)
        self.first_frame, self._last = False, (tracks.replace(ids=tracks.ids.copy()), people)
        return tracks, people

    def _waits(
        self, person: Person, association: Association, now: float, resembling: set[Person]
    ) -> bool:
        """A newcomer waits for a second detection, and while they resemble a missing person."""
        age, seconds = now - person.tracklet.first_seen, association.step.seconds
        if person.tracklet.existence < 0 or now < person.silent_until:
            return True
        if self.first_frame or not association.settles or age + seconds > _MAX_HOLD:
            return False
        return person in resembling or (age < seconds / 2 and seconds <= _SLOW_STEP)

    def _name(self, person: Person, now: float, events: list[Event], settings: Settings) -> None:
        tracklet = person.tracklet
        person.id = tracklet.key if self._ids is None else next(self._ids)
        person.settles_from, person.published = now, True
        events.append(
            Event(STARTED, person.id, existence.summary(tracklet), confirmation_settings(settings))
        )

    def _note_changes(self, people: list[Person], events: list[Event]) -> None:
        present = set(people)
        for person in self._last[1] if self._last else ():
            if person not in present and not person.forgotten:
                setting = "target.margin" if person.pinned and person.reason else _HOLD_SETTINGS
                events.append(
                    Event(HIDDEN, person.id, person.reason or _why_hidden(person), setting)
                )
                person.published, person.reason = False, ""
        for person in people:
            if (person.moved or not person.published) and not person.forgotten:
                reason = person.reason if person.moved else "their track is detected again"
                margin = (
                    "target.return_margin" if person.pinned else "fitted.identity.return_margin"
                )
                setting = margin if person.moved else "cascade.max_lost"
                events.append(Event(RETURNED, person.id, reason, setting))
            person.published, person.moved, person.reason = True, False, ""
            person.published_frames += 1


def _with_unreported(
    tracks: Tracks,
    people: list[Person],
    last: Tracks,
    before: list[Person],
    association: Association,
    now: float,
) -> tuple[Tracks, list[Person]]:
    """Add those of the last frame who are held, and those whose ID would live for one frame."""
    seconds, present = association.step.seconds, set(people)
    repeats = association.settles and seconds <= _MAX_REPEAT_STEP
    rows = [
        row
        for row, person in enumerate(before)
        if person not in present
        and (
            (repeats and person.published_frames == 1)
            or (now < person.tracklet.held_until and not person.forgotten)
        )
    ]
    if not rows:
        return tracks, people
    again = last.take(np.array(rows))
    again.ages, again.unseen = again.ages + seconds, again.unseen + seconds
    again.detections[:], again.velocities[:] = -1, 0
    if (warp := association.step.warp) is not None:
        centers = warp_points(centers_of(again.boxes), warp).clip(-_FAR, _FAR)
        again.boxes = boxes_around(centers, again.boxes[:, 2:])
    tracks, people = tracks.join(again), people + [before[row] for row in rows]
    order = tracks.ids.argsort()
    return tracks.take(order), [people[row] for row in order.tolist()]


def _why_hidden(person: Person) -> str:
    if person.out_of_view:
        return "the view changed"
    if person.left:
        return "last seen at the side of the image"
    return "behind someone else" if person.covered else "no longer detected, with nobody in front"
