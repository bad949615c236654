"""The one person whom a robot follows."""

import logging
import threading
from dataclasses import dataclass

from line_tracker_ros.errors import UserError
from line_tracker_ros.people.events import RETURNED
from line_tracker_ros.people.person import Person
from line_tracker_ros.people.table import People

_log = logging.getLogger(__name__)
_GESTURE_TIME = 1.0


@dataclass(frozen=True)
class TargetState:
    """Who is chosen, as of one frame."""

    id: int = 0
    """0 is nobody."""
    row: int | None = None
    """Their row in that frame's tracks, which may be coasting; None if they are lost."""
    lost: str = ""
    """Why they are lost, and what to do; empty if they are not."""
    ended: bool = False
    """Whether their ID has ended, so that they cannot be found again."""


class Target:
    """Holds the choice of a person, and pins them. It never replaces them by itself.

    `choose` and `reset` may be called from any thread.
    """

    def __init__(self) -> None:
        self.state = TargetState()
        self._lock = threading.Lock()
        self._published: list[Person] = []
        self._person: Person | None = None
        self._choice: int | None = None

    def choose(self, track_id: int) -> None:
        """Choose an ID of the last frame, or 0 for nobody. Another raises, and changes nothing."""
        with self._lock:
            if self._person and track_id == self.state.id:
                return
            ids = [person.id for person in self._published]
            if track_id and track_id not in ids:
                seen = f"the IDs in view are {ids}" if ids else "nobody is in view"
                raise UserError(f"{track_id} is not the ID of anyone in view: {seen}")
            if self._person:
                self._person.pinned = False
            row = ids.index(track_id) if track_id else None
            self._person = None if row is None else self._published[row]
            self.state, self._choice = TargetState(track_id, row), track_id
            if self._person:
                self._person.pinned = True
        _log.info("the target is %s", track_id or "nobody")

    def take_choice(self) -> int | None:
        """Return the ID that was chosen since the last call, if any."""
        with self._lock:
            choice, self._choice = self._choice, None
        return choice

    def choose_by_gesture(self) -> None:
        """If nobody is chosen, choose the one person who has held up a hand for a second."""
        times = [(person.tracklet.hand_raised, person.id) for person in self._published]
        raising = [entry for entry in times if entry[0] > _GESTURE_TIME / 2]
        if self._person is None and len(raising) == 1 and raising[0][0] >= _GESTURE_TIME - 1e-6:
            self.choose(raising[0][1])

    def reset(self) -> None:
        """Note that every track is forgotten. The target stays lost until another is chosen."""
        with self._lock:
            self._published = []
            self._end("the tracks were reset")

    def update(self, people: People) -> TargetState:
        """Look for the target in the table after a frame, and return the new `state`."""
        with self._lock:
            self._published, person, track_id = people.published, self._person, self.state.id
            if person is None:
                return self.state
            if person.forgotten or person.id != track_id:
                self._end(person.reason or "their ID has ended")
            elif person in people.published:
                for event in people.events if self.state.lost else ():
                    if (event.kind, event.id) == (RETURNED, track_id):
                        _log.info("the target, ID %d, is found again: %s", track_id, event.reason)
                self.state = TargetState(track_id, people.published.index(person))
            else:
                self.state = TargetState(track_id, lost="they are out of view or hidden")
            return self.state

    def _end(self, cause: str) -> None:
        if self._person:
            self._person.pinned, self._person = False, None
            self.state = TargetState(
                self.state.id, lost=f"{cause}; choose a target again", ended=True
            )
