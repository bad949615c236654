"""Turns a tracker's own track numbers, its keys, into the IDs that are published.

A track lasts while the tracker can follow it, but an ID belongs to a person. A new track is held
back for a moment, and then gets either the ID of someone who has returned, or a new one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.data import Tracks
from line_tracker_ros.tracking.reid.person import VIEW_TIME, Person
from line_tracker_ros.tracking.reid.presence import (
    follow_missing,
    is_bent,
    is_near,
    shows_whole_width,
)
from line_tracker_ros.tracking.reid.returns import Comparison, ReturnMatcher

MAX_ABSENT = 256
"""People without a track who are remembered, besides the pinned. The longest absent go first."""
_MAX_HOLD = 0.27
"""Seconds from a first detection, after which a track is published however unsettled it is."""
_SLOW_STEP = 0.15
"""Seconds. With longer time steps, waiting for a second detection would miss too much."""
_BRIEF_GAP = 0.5
"""Seconds. A track that is missing for less is trusted, even at the side of the image."""
_PAUSE = 3.0
"""Seconds. After a longer time step, everyone counts as having left."""


@dataclass
class Appearances:
    """One frame's appearance features, with a row per track."""

    features: Floats
    clear: Mask
    """Whether the track was detected, in clear view, and is not suspected of a swap."""


class Identities:
    """The people of one camera, present and absent. Call `publish` with every frame's tracks."""

    def __init__(self, ids: Iterator[int], settings: Settings) -> None:
        self.pinned: set[int] = set()
        self._ids, self._settings, self._now = ids, settings, 0.0
        self._matcher = ReturnMatcher(settings.fitted.returns)
        self._tracked: dict[int, Person] = {}
        """By key. It includes hidden people whose key may come back."""
        self._absent: dict[int, Person] = {}
        """By ID, in the order in which they lost their tracks."""
        self._debuts: Tracks | None = None
        """The rows of the last frame whose IDs were published for the first time."""
        self._first_frame, self._located_at = True, -np.inf
        self._newest_key, self._has_features = 0, False

    def __len__(self) -> int:
        return len(self._tracked) + len(self._absent)

    def pin(self, track_id: int) -> bool:
        """Pin a published ID that is still remembered, and return whether it is one."""
        if known := track_id > 0 and any(person.id == track_id for person in self._everyone()):
            self.pinned.add(track_id)
        return known

    def forget_appearances(self) -> None:
        """Drop every stored view."""
        self._has_features = False
        self._matcher = ReturnMatcher(self._settings.fitted.returns)
        for person in self._everyone():
            person.forget_appearance()

    def forget_places(self) -> None:
        """Drop every position, when the fixed frame changes."""
        for person in self._everyone():
            person.place = None

    def changeable(self, keys: Ints, seconds: float) -> Mask:
        """Return which tracks may still get another ID, in a frame `seconds` after the last."""
        people = map(self._tracked.get, keys.tolist())
        return np.array(
            [p is None or self._may_change(p, self._now + seconds) for p in people], bool
        )

    def rename(self, old_keys: Ints, new_keys: Ints) -> None:
        """Note that the tracker has given these tracks the keys of hidden people."""
        for old, new in zip(old_keys.tolist(), new_keys.tolist(), strict=True):
            person, owner = self._tracked.get(old), self._tracked.get(new)
            if person is None or old in new_keys:
                continue
            if owner is None or not owner.id:
                self._tracked[new], person.key = self._tracked.pop(old), new
            elif self._may_change(person, self._now):
                del self._tracked[old]

    def publish(
        self,
        tracks: Tracks,
        live_keys: Ints,
        appearances: Appearances | None,
        step: Step,
        settings: Settings,
        *,
        settle: bool,
        coast: bool,
    ) -> tuple[Tracks, list[int]]:
        """Return the tracks to publish, by ID, and the keys of those who have left the view.

        `tracks.ids` are keys, and `live_keys` are those of all tracks, reported or not. Without
        `settle`, every track is published at once. With `coast`, an ID whose track ends after one
        published frame is published once more.
        """
        self._settings, before = settings, self._now
        self._now += step.seconds
        self._has_features |= appearances is not None
        released = self._release_returning(tracks, before, step)
        people = self._observe(tracks, appearances, step)
        released += self._follow_missing(tracks, live_keys, before, step)
        self._locate(tracks, people, step)
        doubtful = self._recognise([p for p in people if p and p.searching])
        for person in people:
            if person is None or person.id or person.last_seen < self._now:
                continue
            if not (settle and self._waits(person, step.seconds, doubtful)):
                person.id, person.born = next(self._ids), person.first_seen
                person.published_at = self._now
        self._first_frame = False
        self._expire()
        return self._report(tracks, step, repeat=settle and coast), released

    def _waits(self, person: Person, seconds: float, doubtful: set[Person]) -> bool:
        """A new track waits for its second detection, and while it resembles a missing person."""
        age = self._now - person.first_seen
        if self._first_frame or age + seconds > _MAX_HOLD:
            return False
        return person in doubtful or (age < seconds / 2 and seconds <= _SLOW_STEP)

    def _everyone(self) -> list[Person]:
        return [*self._tracked.values(), *self._absent.values()]

    def _may_change(self, person: Person, now: float) -> bool:
        """An ID that changed after one frame would have lived for a single frame."""
        since = max(person.published_at, person.bent_until)
        recent = now - since <= self._settings.reid.settle_time + 1e-6
        shown_twice = person.published_frames > 1
        return not person.id or (recent and shown_twice and person.id not in self.pinned)

    def _is_verified(self, person: Person) -> bool:
        """Return whether their ID needs a close match of appearance once they have left."""
        remembered = self._settings.reid.max_absence > 0 or person.id in self.pinned
        return remembered and self._has_features

    def _release(self, person: Person) -> int:
        """Part a person from their track, and return its key."""
        key, person.key, person.searching = person.key, 0, False
        del self._tracked[key]
        if (person.id and person.views is not None) or person.id in self.pinned:
            self._absent[person.id] = person
        return key

    def _release_returning(self, tracks: Tracks, before: float, step: Step) -> list[int]:
        """A track that resumes after its person has left may follow anyone who came in there."""
        released = []
        for key in tracks.ids[tracks.unseen == 0].tolist():
            if (person := self._tracked.get(key)) is None:
                continue
            missed = before - person.last_seen > _BRIEF_GAP
            gone = step.seconds > _PAUSE or (missed and person.left)
            if gone and self._is_verified(person):
                released.append(self._release(person))
        return released

    def _observe(
        self, tracks: Tracks, appearances: Appearances | None, step: Step
    ) -> list[Person | None]:
        """Update the detected people, and return each track's person."""
        people, now = [], self._now
        clear = [False] * len(tracks) if appearances is None else appearances.clear.tolist()
        rows = zip(tracks.ids.tolist(), tracks.unseen.tolist(), tracks.boxes.tolist(), strict=True)
        for row, (key, unseen, box) in enumerate(rows):
            person = self._tracked.get(key)
            if not unseen:
                if person is None:
                    age = float(tracks.ages[row])
                    # A track that was another person's until now counts from now.
                    own = age if key > self._newest_key or age < _MAX_HOLD else 0.0
                    person = Person(key, tracks.labels[row], now - own, now)
                    self._tracked[key] = person
                if person.searching:
                    self._note_posture(person, box, step)
                person.last_seen, person.box = now, box
                person.left = person.out_of_view = False
                if appearances is not None and clear[row]:
                    whole = shows_whole_width(box, step.image_size)
                    person.observe(appearances.features[row], step.seconds, whole=whole)
            people.append(person)
        self._newest_key = max(self._newest_key, int(tracks.ids.max(initial=0)))
        return people

    def _note_posture(self, person: Person, box: list[float], step: Step) -> None:
        """Someone who appears bent or lying can seldom be recognised before they are upright."""
        person.near = is_near(box, step.image_size)
        always = self._now - person.first_seen < _BRIEF_GAP or person.bent_until == person.last_seen
        if self._settings.reid.wait_for_upright and always and is_bent(box, step.image_size):
            person.bent_until = self._now

    def _follow_missing(
        self, tracks: Tracks, live_keys: Ints, before: float, step: Step
    ) -> list[int]:
        """Update the undetected people, and return the keys of those who have left."""
        missing = [p for p in self._tracked.values() if p.last_seen < self._now]
        live, keys = set(live_keys.tolist()) if missing else set(), []
        for person in missing:
            hidden = self._now - person.last_seen <= self._settings.reid.max_hidden
            person.out_of_view |= step.view_changed
            if self._is_verified(person):
                others = tracks.boxes[tracks.unseen == 0] if person.last_seen == before else None
                follow_missing(person, others, step)
                person.left |= person.id in self.pinned
                hidden &= person.covered and not person.left
                if person.left and self._now - person.last_seen > _BRIEF_GAP:
                    keys.append(person.key)
            if person.key not in live and not (hidden and self._has_features):
                keys.append(self._release(person))
        return keys

    def _locate(self, tracks: Tracks, people: list[Person | None], step: Step) -> None:
        """Locate everyone a few times a second, and those who have no ID yet in every frame."""
        if step.locate is None:
            return
        if self._now - self._located_at >= VIEW_TIME or any(p and not p.id for p in people):
            self._located_at, rows = self._now, np.flatnonzero(tracks.unseen == 0)
            for row, place in zip(rows.tolist(), step.locate(tracks.take(rows)), strict=True):
                if person := people[row]:
                    person.locate(place, self._now)

    def _recognise(self, searching: list[Person]) -> set[Person]:
        """Give returning people their IDs back. Return those who may yet prove to be one."""
        now, reid = self._now, self._settings.reid
        limit = max(self._settings.fitted.gallery.search_time, reid.settle_time + _MAX_HOLD)
        for person in searching:
            person.searching = now - person.first_seen < limit or not person.id
        arrivals = [p for p in searching if p.last_seen == now and p.feature is not None]
        known = [p for p in self._everyone() if p.id and p.views is not None] if arrivals else []
        if not known or (
            all(p.last_seen == now for p in known) and all(p.searching for p in arrivals)
        ):
            return set()
        comparison = Comparison(arrivals, known)
        for row, person in enumerate(arrivals):
            if not person.searching:
                self._matcher.learn(comparison, row)
        wanted = np.array(
            [now - p.last_seen <= reid.max_absence or p.id in self.pinned for p in known]
        )
        hidden = np.array([p.key > 0 for p in known])
        doubtful = self._matcher.plausible(comparison, wanted | hidden)
        for arrival, person in self._matcher.matches(comparison, wanted):
            self._merge(arrival, person)
        return {arrival for arrival, doubt in zip(arrivals, doubtful, strict=True) if doubt}

    def _merge(self, arrival: Person, person: Person) -> None:
        """Make two records of one person into one. A settled ID stays, unless the old is pinned."""
        if arrival.published_frames == 1 or {arrival.id, person.id} <= self.pinned:
            return
        if person.key:
            self._release(person)
        self._absent.pop(person.id, None)
        if person.views is not None:
            arrival.add_views(person.views)
        arrival.heights.extend(person.heights)
        arrival.searching = False
        if self._may_change(arrival, self._now) or person.id in self.pinned:
            arrival.id, arrival.born = person.id, person.born
            arrival.published_at, arrival.bent_until = person.published_at, -np.inf
            arrival.published_frames = person.published_frames

    def _expire(self) -> None:
        excess, oldest = len(self._absent) - MAX_ABSENT, self._now - self._settings.reid.max_absence
        expired: list[int] = []
        for person in self._absent.values():
            if person.id not in self.pinned:
                if len(expired) >= excess and person.last_seen >= oldest:
                    break
                expired.append(person.id)
        for track_id in expired:
            del self._absent[track_id]

    def _report(self, tracks: Tracks, step: Step, *, repeat: bool) -> Tracks:
        shown = sorted(
            (person.id, row, person)
            for row, key in enumerate(tracks.ids.tolist())
            if (person := self._tracked.get(key)) and person.id and not person.out_of_view
        )
        tracks = tracks.take(np.array([row for _, row, _ in shown], np.intp))
        tracks.ids = np.array([track_id for track_id, _, _ in shown], np.int64)
        tracks.ages = self._now - np.array([person.born for _, _, person in shown])
        for _, _, person in shown:
            person.published_frames += 1
        last, debuts = self._debuts, [person.published_frames == 1 for _, _, person in shown]
        self._debuts = tracks.take(np.array(debuts)) if any(debuts) else None
        if last is None or not repeat or step.seconds > _BRIEF_GAP:
            return tracks
        ended = last.take(~np.isin(last.ids, tracks.ids))
        ended.ages += step.seconds
        ended.unseen += step.seconds
        ended.detections[:] = -1
        tracks = tracks.join(ended)
        return tracks.take(tracks.ids.argsort())
