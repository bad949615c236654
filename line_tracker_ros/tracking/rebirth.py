"""Rebirth by looks, as a last step for the papers' trackers. No paper has it.

Their own rebirth goes by place, which serves a strong detector at 30 Hz. With a small detector
or a slow camera it hands IDs to the wrong people, and this step hands them back.
"""

from typing import Generic, Protocol, TypeVar

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints
from line_tracker_ros.tracking.base import Step, Tracker
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.wardrobe import Wardrobe, clearness

_SURE = 0.6
_R = TypeVar("_R", bound="_Rows")


class _Rows(Protocol):
    ids: Ints
    ages: Floats

    def take(self: _R, rows: Array) -> _R: ...


class RebornByLooks(Tracker, Generic[_R]):
    """A tracker that keeps all its state in the rows of `_tracks`."""

    _tracks: _R

    @property
    def wants(self) -> frozenset[Cue]:
        """The looks, as `looks.rebirth` says."""
        return frozenset({Cue.LOOKS} if self.settings.looks.rebirth else ())

    def reset(self) -> None:
        """Forget the looks too."""
        self._wardrobe = Wardrobe(0)
        super().reset()

    def _revise(self, tracks: Tracks, detections: Detections, step: Step) -> Tracks:
        if detections.looks is None or not self.settings.looks.rebirth:
            self._wardrobe = Wardrobe(0)
            return tracks
        if detections.looks.shape[1] != self._wardrobe.features:
            self._wardrobe = Wardrobe(detections.looks.shape[1])
        rows, own = np.flatnonzero(tracks.detections >= 0), self._tracks
        clear = clearness(detections, detections.scores, _SURE)[tracks.detections[rows]]
        seen = detections.take(tracks.detections[rows])
        self._wardrobe.forget(own.ids, self.settings.looks.max_hidden, step.image_size)
        self._wardrobe.learn(tracks.ids[rows], tracks.ages[rows], seen, clear, step.seconds)
        given_up, taken, ages = self._wardrobe.recognise(tracks.ids[rows])
        if not len(taken):
            return tracks
        # Whoever held such an ID is dropped. If they are still there, they start a new track.
        ousted = np.setdiff1d(taken, given_up)
        self._tracks, tracks = (
            own.take(~np.isin(own.ids, ousted)),
            tracks.take(~np.isin(tracks.ids, ousted)),
        )
        for table in (self._tracks, tracks):
            changed, places = np.nonzero(table.ids[:, None] == given_up)
            table.ids[changed], table.ages[changed] = taken[places], ages[places]
        return tracks.take(tracks.ids.argsort())
