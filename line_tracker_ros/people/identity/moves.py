"""Carries out the decision on identity in the table of people."""

import math

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people import existence
from line_tracker_ros.people.events import ENDED, Event
from line_tracker_ros.people.identity.decision import Decision, Move, decide
from line_tracker_ros.people.identity.pairs import return_odds
from line_tracker_ros.people.identity.sightings import STATURE, at_side, is_bent
from line_tracker_ros.people.person import Person
from line_tracker_ros.tracking.association import Association

_TOGETHER = 0.15
"""Seconds. Two bodies that were both detected for longer are two people."""
_BRIEF = 0.5
"""Seconds. Someone who is bent for this long after they appear counts as having appeared bent."""
_PATIENCE = 1.0
"""Seconds after which a track that has resumed counts as certain without a clear view."""
_NARROW = 0.33
"""Width over height. A narrower box at the image's side shows only a part of the body."""
_STATURE_SHARE = 0.1
"""Of each new measurement in a person's height."""


class Identifier:
    """One frame's work on the `rows` of the table, which it changes. It adds to `events`."""

    def __init__(
        self, rows: list[Person], events: list[Event], now: float, association: Association
    ) -> None:
        self._rows, self._events, self._now = rows, events, now
        self._settings, self._step = association.settings, association.step
        self._tentative = association.tentative

    def run(self, seen: list[Person], sightings: Floats, compares: bool) -> set[Person]:
        """Give each detected track to its person. Return the newcomers who resemble someone.

        Unless it `compares` people, only the pinned are checked.
        """
        decision = Decision()
        tracklets = [person.tracklet for person in seen]
        if compares or any(person.pinned for person in seen):
            for person, sighting in zip(seen, sightings, strict=True):
                self._update_candidates(person, sighting, compares)
            decision = decide(seen, sightings, self._rows, self._now, self._settings)
        moved = self._move(decision.moves)
        for person, tracklet, sighting in zip(seen, tracklets, sightings, strict=True):
            if person in moved:
                self._confirm(moved[person], sighting)
            elif person.tracklet is not tracklet:
                newcomer = Person(person.label, tracklet, self._now)
                tracklet.first_seen = self._now
                self._rows.append(newcomer)
            elif (margin := decision.doubts.get(person)) is None:
                self._confirm(person, sighting)
            elif person.pinned or (person.left and margin < 0):
                decision.resembling.add(self._part(person, sighting, margin, compares))
        return decision.resembling

    def _update_candidates(self, person: Person, sighting: Floats, compares: bool) -> None:
        """List the missing people whom a newcomer may be. Only the pinned are sought for ever."""
        if person.pinned or (person.candidates is None and not compares):
            person.candidates = {}
        elif person.candidates is None:
            person.candidates = self._missing_people(person, sighting)
        elif person.candidates:
            reid, age = self._settings.reid, self._now - person.tracklet.first_seen
            searches = age < max(self._settings.fitted.identity.search_time, reid.settle_time)
            person.candidates = {
                other: (prior, seen_at)
                for other, (prior, seen_at) in person.candidates.items()
                if other.certain_at == seen_at and (searches or other.pinned)
            }
            always = age < _BRIEF or person.settles_from >= self._now - 1.01 * self._step.seconds
            if reid.wait_for_upright and always and is_bent(sighting, self._step.image_size):
                person.settles_from = self._now

    def _missing_people(
        self, newcomer: Person, sighting: Floats
    ) -> dict[Person, tuple[float, float]]:
        missing = [
            other
            for other in self._rows
            if other.id
            and other.label == newcomer.label
            and other.sighting is not None
            and other.certain_at < newcomer.tracklet.first_seen + _TOGETHER
            and not (other.tracklet.continuous and other.tracklet.last_seen == self._now)
        ]
        priors = (
            return_odds(missing, sighting, self._now, self._settings).tolist() if missing else []
        )
        pairs = zip(missing, priors, strict=True)
        return {
            other: (prior, other.certain_at)
            for other, prior in pairs
            if prior > -math.inf or other.legs
        }

    def _move(self, moves: list[Move]) -> dict[Person, Person]:
        """Pass on the tracks, and return who now has each row's."""
        # An ID that was replaced after one frame would have lived for a single frame.
        moves = [move for move in moves if move.row.published_frames != 1]
        tracklets = [move.row.part_from_track() for move in moves]
        for move in moves:
            move.row.gallery.discard_recent()
        for (row, person, margin), tracklet in zip(moves, tracklets, strict=True):
            unseen = self._now - person.certain_at
            person.tracklet = tracklet
            person.reason = f"recognised after {unseen:.1f} s, by a margin of {margin:.1f} log odds"
            person.moved = True
            if person in (row.candidates or ()):
                self._absorb(row, person)
            elif not row.moved:
                row.reason = f"their track proved to follow ID {person.id}"
        return {move.row: move.to for move in moves}

    def _absorb(self, newcomer: Person, person: Person) -> None:
        """Make one row of two. A settled ID stays, unless the old one is pinned."""
        settled = self._now - newcomer.settles_from > self._settings.reid.settle_time + 1e-6
        if settled and newcomer.id and not person.pinned:
            reason = f"recognised in ID {newcomer.id}, which is too old to be replaced"
            self._events.append(Event(ENDED, person.id, reason, "reid.settle_time"))
            person.id, person.born = newcomer.id, newcomer.born
            person.published, person.moved = newcomer.published, False
        elif newcomer.id:
            reason = f"they proved to be ID {person.id}"
            self._events.append(Event(ENDED, newcomer.id, reason, "reid.settle_time"))
        newcomer.forget("")
        self._rows.remove(newcomer)

    def _part(self, person: Person, sighting: Floats, margin: float, compares: bool) -> Person:
        """Give a track in doubt to a row of its own, which may yet prove to be the person."""
        c = self._settings.fitted.identity
        self._rows.append(other := person.give_up_track(self._now))
        person.gallery.discard_recent()
        person.reason = f"their track may follow someone else; its margin is {margin:.1f} log odds"
        if margin < 0 and self._tentative:
            existence.start_again(other.tracklet, self._settings)
        self._update_candidates(other, sighting, compares)
        if other.candidates and person in other.candidates and not person.left:
            prior, seen_at = other.candidates[person]
            other.candidates[person] = prior + c.owner_evidence + c.birth_cost, seen_at
            other.stands_in_for = person
        return other

    def _confirm(self, person: Person, sighting: Floats) -> None:
        """Take a detection as certainly theirs. After a gap, that waits for their appearance."""
        c, tracklet = self._settings.fitted.identity, person.tracklet
        clear = tracklet.visibility >= c.clear_visibility
        known = person.gallery.mean is not None
        if (
            tracklet.interrupted
            and known
            and not clear
            and self._now - person.certain_at < _PATIENCE
        ):
            return
        if person.sighting is not None and (before := person.sighting[STATURE]) == before:
            change = sighting[STATURE] - before
            sighting[STATURE] = before + (_STATURE_SHARE * change if change == change else 0)
        person.sighting, person.certain_at, tracklet.interrupted = sighting, self._now, False
        person.left = person.out_of_view = False
        person.covered, person.exposed = None, 0.0
        whole = not at_side(sighting, self._step.image_size) or sighting[2] > _NARROW * sighting[3]
        if tracklet.feature is not None and clear and whole:
            person.gallery.learn(tracklet.feature, self._step.seconds, c)
