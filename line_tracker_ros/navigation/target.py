"""The target's status, and their pose while they are hidden."""

import math
from typing import NamedTuple

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.sight import blind_cause, target_row
from line_tracker_ros.people.target import TargetState

NONE, SEEN, HIDDEN, LOST = range(4)


class TargetStatus(NamedTuple):
    """The fields of the message of this name."""

    id: int = 0
    state: int = NONE
    time_since_seen: float = 0.0
    reason: str = ""


class _Sighting(NamedTuple):
    frame_id: str
    position: Floats
    velocity: Floats
    orientation: Floats


class TargetWatch:
    """Holds where the target was last seen. Call `update` with every result.

    A coasting track cannot serve for that, since it may be one that has passed to a stranger.
    """

    def __init__(self) -> None:
        self._id, self._unseen, self._stamp, self._cause = 0, 0.0, math.nan, ""
        self._sighting: _Sighting | None = None

    def update(self, result: Result) -> None:
        """Take in a frame."""
        target, located = result.target, result.located
        step, self._stamp = result.frame.stamp - self._stamp, result.frame.stamp
        self._adopt(target)
        if not target.id:
            return
        self._cause = blind_cause(result) or target.lost
        if (row := target_row(result)) is None or located is None:
            self._cause = self._cause or "they are not detected, or their track is in doubt"
            self._unseen += step if step > 0 else 0
            return
        columns = located.positions, located.velocities, located.orientations
        self._sighting = _Sighting(result.pose_frame_id, *(part[row] for part in columns))
        self._unseen = 0.0

    def status(self, target: TargetState, coast: float, silence: float = 0.0) -> TargetStatus:
        """Return the status at the last frame, or after so many seconds without another."""
        self._adopt(target)
        if not target.id:
            return TargetStatus()
        cause, unseen = "no frame is tracked" if silence else self._cause, self._unseen + silence
        if target.ended:
            return TargetStatus(target.id, LOST, unseen, target.lost)
        state = SEEN if not cause else HIDDEN if unseen <= coast else LOST
        return TargetStatus(target.id, state, unseen, cause)

    def predicted_pose(self, target: TargetState, coast: float) -> tuple[str, list[float]] | None:
        """Return the frame's name, with a position and a quaternion; None once they are lost."""
        if self.status(target, coast).state not in (SEEN, HIDDEN) or not (last := self._sighting):
            return None
        position = last.position + last.velocity * self._unseen
        return last.frame_id, [*position.tolist(), *last.orientation.tolist()]

    def _adopt(self, target: TargetState) -> None:
        if target.id != self._id:
            self._id, self._unseen, self._sighting = target.id, 0.0, None
