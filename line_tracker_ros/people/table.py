"""The one table of people. A track lasts while a tracker can follow it; an ID belongs to a person.

Start reading at `People.update`.
"""

import math
from collections.abc import Iterator

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.people import existence
from line_tracker_ros.people.events import ENDED, REJECTED, RESET, Event, confirmation_settings
from line_tracker_ros.people.gallery import Gallery
from line_tracker_ros.people.identity.matching import (
    appearance_evidence,
    legs_evidence,
    range_evidence,
)
from line_tracker_ros.people.identity.moves import Identifier
from line_tracker_ros.people.identity.sightings import METRES, sightings_of
from line_tracker_ros.people.missing import follow_missing, move_with_picture
from line_tracker_ros.people.observation import STEADY_STEP, observe, start_tracklets
from line_tracker_ros.people.person import Person, Tracklet
from line_tracker_ros.people.publication import Publisher
from line_tracker_ros.people.silencing import IN_ZONE, silence
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.zones import Zones
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.data import Detections, Tracks

MAX_ABSENT = 256
"""People without a track who are remembered, besides the pinned. The longest absent go first."""
_RESTART_TIME = 1.0
"""Seconds for which people wait for their new tracks after a restart, even with no appearance."""


class People:
    """The people of one camera: in view, hidden, out of view, and yet to be confirmed.

    `ids` hands out their IDs. With None, each has their track's key as their ID.
    """

    def __init__(self, ids: Iterator[int] | None) -> None:
        self.rows: list[Person] = []
        self.published: list[Person] = []
        """Row by row with the tracks that `update` last returned."""
        self.events: list[Event] = []
        """Those of the last `update`, and of any reset before it."""
        self.now = 0.0
        self._pending: list[Event] = []
        self._by_key: dict[int, Person] = {}
        self._publisher, self._settings = Publisher(ids), Settings()
        self._size: tuple[int, int] | None = None
        self._restarted_at, self._features = -math.inf, 0

    def update(self, association: Association, zones: Zones | None = None) -> Tracks:
        """Take in a frame, and return the tracks to publish, in the order of their IDs."""
        self._advance(association)
        detected = self._observe(association)
        if zones is not None:
            detected = self._silence(detected, association.tracks.detections.tolist(), zones)
        seen = [person for person in detected if person.tracklet.confirmed]
        self._drop_unconfirmed(detected)
        follow_missing(self.rows, association, self.now)
        resembling: set[Person] = set()
        if seen and not association.stamp_jumped:
            rows = np.array([detected[person] for person in seen])
            sightings = sightings_of(association, rows)
            identifier = Identifier(self.rows, self.events, self.now, association)
            resembling = identifier.run(seen, sightings, self._uses_identity)
        self._expire(association)
        self._by_key = {person.tracklet.key: person for person in self.rows if person.tracklet.key}
        tracks, self.published = self._publisher.publish(
            self._by_key, association, self.now, resembling, self.events
        )
        return tracks

    @property
    def tracklets(self) -> list[Tracklet]:
        """The bodies that were published, row by row."""
        return self._publisher.tracklets

    @property
    def waiting(self) -> dict[int, tuple[float, bool]]:
        """`Result.waiting` of the last frame."""
        return {
            p.tracklet.column: (p.tracklet.existence, self.now < p.silent_until)
            for p in self.rows
            if not p.id and p.tracklet.last_seen == self.now
        }

    @property
    def pinned(self) -> frozenset[int]:
        """The IDs that `pin` holds."""
        return frozenset(person.id for person in self.rows if person.pinned)

    def find(self, track_id: int) -> Person | None:
        """Return the person with this published ID, if they are still remembered."""
        return next((p for p in self.rows if p.id == track_id > 0), None)

    def pin(self, track_id: int) -> bool:
        """Pin a published ID that is still remembered, and return whether it is one."""
        if person := self.find(track_id):
            person.pinned = True
        return person is not None

    def unpin(self, track_id: int) -> None:
        """Let a person be forgotten like any other."""
        if person := self.find(track_id):
            person.pinned = False

    def confirmed(self, keys: Ints) -> Mask:
        """Return which tracks follow someone who exists."""
        people = map(self._by_key.get, keys.tolist())
        return np.array([p is not None and p.tracklet.confirmed for p in people], bool)

    def followed(self, keys: Ints) -> Mask:
        """Return which tracks still have their person. The others' were found elsewhere."""
        return np.array([key in self._by_key for key in keys.tolist()], bool)

    def evidence(self, keys: Ints, found: Detections, rows: Ints, seconds: float) -> Floats:
        """Return the log odds, by appearance and metres, that each track's person is in `rows`."""
        people, odds = [self._by_key.get(key) for key in keys.tolist()], np.zeros(len(keys))
        if found.places is not None:
            odds += range_evidence(people, found.places[rows], self.now + seconds)
        if found.rows is not None:
            odds += legs_evidence(people, found.rows[rows], self.rows)
        features, weights, c = found.reid_features, found.visibility, self._settings.fitted.identity
        if features is not None and weights is not None and features.shape[1] == self._features:
            odds += appearance_evidence(people, features, rows, self.rows, c) * weights[rows]
        return odds

    def forget_places(self) -> None:
        """Drop every position, when the fixed frame changes."""
        for person in self.rows:
            if person.sighting is not None:
                person.sighting[METRES] = math.nan

    def reset(self, cause: str) -> None:
        """Forget everyone."""
        if self.rows:
            self._pending.append(Event(RESET, 0, f"everyone is forgotten: {cause}"))
        for person in self.rows[:]:
            self._remove(person, cause, self._pending)
        self._by_key, self.published, self._size = {}, [], None
        self._publisher.reset()

    @property
    def _uses_identity(self) -> bool:
        restarted = self.now - self._restarted_at <= _RESTART_TIME
        return self._features > 0 or restarted or any(person.legs for person in self.rows)

    def _advance(self, association: Association) -> None:
        """Let the frame's time pass, and follow the picture's own changes."""
        step, self._settings = association.step, association.settings
        self.events, self._pending, self.now = self._pending, [], self.now + step.seconds
        if association.restart:
            self.events.append(Event(RESET, 0, f"the tracks start afresh: {association.restart}"))
            self._restarted_at = self.now
        found = association.detections
        if found.visibility is not None and found.reid_features is not None:
            length = found.reid_features.shape[1]
        else:
            length = self._features * association.reidentifies
        if length != self._features:
            self._features = length
            for person in self.rows:
                person.gallery, person.tracklet.feature = Gallery(), None
                person.tracklet.visibility = 0.0
        move_with_picture(self.rows, association, self._size)
        self._size = step.image_size

    def _observe(self, association: Association) -> dict[Person, int]:
        """Update the tracklets that were detected. Return their people, with their tracks' rows."""
        tracks, keys, new = association.tracks, association.tracks.ids.tolist(), []
        detected = {}
        for row in np.flatnonzero(tracks.unseen == 0).tolist():
            if (person := self._by_key.get(keys[row])) is None:
                born = self.now - min(float(tracks.ages[row]), STEADY_STEP)
                person = Person(tracks.labels[row], Tracklet(keys[row], born, -math.inf), born)
                self.rows.append(person)
                new.append((row, person.tracklet))
            detected[person] = row
        # People in the first frame had no time to gather evidence.
        first = self._publisher.first_frame or bool(association.restart)
        start_tracklets(new, association)
        observe(detected, association, self.now, first=first)
        return detected

    def _silence(
        self, detected: dict[Person, int], columns: list[int], zones: Zones
    ) -> dict[Person, int]:
        """Return `detected`, with a new row for each track whose ID a zone has ended."""
        shown = {person: columns[row] for person, row in detected.items() if columns[row] >= 0}
        for person in silence(shown, zones, self.now, self.events) if shown else ():
            self.rows.append(nameless := person.give_up_track(self.now))
            self._remove(
                person, f"their track started in a zone: {IN_ZONE}", self.events, "zones.image_mask"
            )
            detected[nameless] = detected.pop(person)
            silence({nameless: shown[person]}, zones, self.now, [])
        return detected

    def _drop_unconfirmed(self, detected: dict[Person, int]) -> None:
        """Part a person from a track whose detections have long been too weak to be anyone's."""
        for person in detected:
            if person.sighting is not None and not person.tracklet.confirmed:
                self.rows.append(person.give_up_track(self.now))
                person.reason = (
                    f"their detections fell to a score of {self.rows[-1].tracklet.score:.2f}"
                )

    def _expire(self, association: Association) -> None:
        reid, live_keys = self._settings.reid, association.live_keys
        missing = [p for p in self.rows if p.tracklet.last_seen < self.now]
        live = set(live_keys.tolist()) if missing and live_keys is not None else None
        absent = []
        for person in missing:
            tracklet = person.tracklet
            unseen = self.now - tracklet.last_seen
            if unseen > reid.max_absence if live is None else tracklet.key not in live:
                tracklet.key = 0
            if tracklet.key or self.now < tracklet.held_until:
                continue
            memory = max(reid.max_absence, 0 if person.left else reid.max_hidden)
            absence = f"{person.reason}; " * bool(person.reason) + f"unseen for {unseen:.1f} s"
            if not person.id:
                self._remove(person, "", self.events)
            elif person.gallery.mean is None:
                if self.now - self._restarted_at > _RESTART_TIME:
                    cause = "without re-identification they cannot be told from a stranger"
                    self._remove(
                        person,
                        f"{absence}, and {cause}",
                        self.events,
                        "cascade.max_lost",
                    )
            elif unseen > memory and not person.pinned:
                self._remove(
                    person,
                    absence,
                    self.events,
                    "reid.max_absence reid.max_hidden",
                )
            elif not person.pinned:
                absent.append(person)
        if len(absent) > MAX_ABSENT:
            for person in sorted(absent, key=lambda p: p.certain_at)[:-MAX_ABSENT]:
                self._remove(person, f"{MAX_ABSENT} others have left since", self.events)

    def _remove(self, person: Person, cause: str, events: list[Event], setting: str = "") -> None:
        if person.id:
            events.append(Event(ENDED, person.id, cause, setting))
        elif not cause:
            reason = f"a track ended: {existence.summary(person.tracklet)}"
            events.append(Event(REJECTED, 0, reason, confirmation_settings(self._settings)))
        person.forget(cause)
        self.rows.remove(person)
