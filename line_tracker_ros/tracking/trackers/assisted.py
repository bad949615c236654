"""Re-identification around the unchanged association step of a paper's tracker.

No paper has this. Their trackers were made for a strong detector at 30 Hz, and switch IDs with a
small detector or a slow camera. With `reid.assist` off, each runs as its paper describes it.
"""

from typing import Generic, Protocol, TypeVar

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints
from line_tracker_ros.tracking.base import Step, Tracker
from line_tracker_ros.tracking.data import Detections, Tracks

_HEIGHTS_PER_NAT = 0.13
"""Converts the appearance's log odds to a distance in body heights."""
_R = TypeVar("_R", bound="_Rows")


class _Rows(Protocol):
    ids: Ints

    def take(self: _R, rows: Array) -> _R: ...


class ReidAssisted(Tracker, Generic[_R]):
    """A tracker that keeps all its state in the rows of `_tracks`."""

    _tracks: _R

    @property
    def _reidentifies(self) -> bool:
        return self.settings.reid.assist

    @property
    def _live_keys(self) -> Ints:
        return self._tracks.ids

    def _follow(self, detections: Detections, step: Step) -> Tracks:
        """A track whose person was found elsewhere would compete for their detections."""
        keys = self._tracks.ids
        if not (kept := self.people_table.followed(keys) | (keys == 0)).all():
            self._tracks = self._tracks.take(kept)
        return self._associate(detections, step)

    def _reid_cost(self, keys: Ints, boxes: Floats, detections: Detections) -> Floats:
        """Return each pair's cost from appearance and height, in body heights; 0 if unassisted."""
        if detections.visibility is None:
            return np.zeros(len(keys))
        evidence = self.people_table.evidence(keys, detections, np.arange(len(keys)), self.seconds)
        growth = np.abs(np.log(detections.boxes[:, 3] / boxes[:, 3]))
        costs: Floats = growth - _HEIGHTS_PER_NAT * evidence
        return costs
