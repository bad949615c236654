"""CenterTrack: Algorithms 1 and 2 of *Tracking Objects as Points*."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.tracking.assignment import match_greedily, ranks_within
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue, given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.geometry import centers_of
from line_tracker_ros.tracking.public_detections import within_reach
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted
from line_tracker_ros.tracking.trackers.counted_tracks import CountedTracks


@dataclass
class _Points(CountedTracks):
    boxes: Floats


class CenterTrack(ReidAssisted[_Points]):
    """It has no motion model: the network says where each person was."""

    @property
    def needs(self) -> frozenset[Cue]:
        """The centres' displacements."""
        return frozenset({Cue.DISPLACEMENTS})

    @property
    def wants(self) -> frozenset[Cue]:
        """Public detections too, if `centertrack.public` is on (Algorithm 2)."""
        public = {Cue.PUBLIC_DETECTIONS} if self.settings.centertrack.public else set()
        return super().wants | public

    def _clear(self) -> None:
        self._tracks = self._born(Detections.from_boxes([], []), np.zeros(0, int))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings, tracks = self.settings.centertrack, self._tracks
        confident = detections.take(detections.scores > settings.min_score)
        waited, before = tracks.unseen + step.seconds, tracks.boxes.copy()
        if settings.coast:
            before[:, :2] -= tracks.velocities[:, :2] * tracks.unseen[:, None]
        tracks.note(self._match(confident), confident, step.seconds)
        seen = tracks.detections >= 0
        tracks.move(seen, before[seen], confident.boxes[tracks.detections[seen]], waited[seen])
        tracks.boxes[seen] = confident.boxes[tracks.detections[seen]]
        if settings.coast:
            tracks.boxes[~seen, :2] += tracks.velocities[~seen, :2] * step.seconds
        allowed = (confident.scores > settings.start_score) & (
            True if confident.public is None else confident.public
        )
        new = np.setdiff1d(np.flatnonzero(allowed), tracks.detections)
        tracks = tracks.take(tracks.misses <= settings.max_lost_frames).join(
            self._born(confident, new)
        )
        self._tracks = tracks
        return tracks.report(tracks.misses == 0, tracks.boxes, detections)

    def _match(self, detections: Detections) -> Ints:
        """Give each detection, best first, the free track nearest to where it came from."""
        settings, tracks = self.settings.centertrack, self._tracks
        before = centers_of(detections.boxes)
        if settings.displacement:
            before += given(detections.displacements)[:, :2]
        columns, rows, gaps = within_reach(before, detections.boxes, tracks.boxes)
        alike = tracks.labels[rows] == detections.names()[columns]
        rows, columns, gaps = rows[alike], columns[alike], gaps[alike]
        found, last = detections.take(columns), tracks.boxes[rows]
        gaps = gaps + last[:, 3] * self._reid_cost(tracks.ids[rows], last, found)
        gaps += last[:, 3] * settings.lost_penalty * tracks.misses[rows]
        reach = np.where(found.scores > settings.start_score, 1, settings.weak_reach)
        fit = gaps < reach * np.sqrt(found.boxes[:, 2] * found.boxes[:, 3])
        rows, columns, gaps = rows[fit], columns[fit], gaps[fit]
        turns = columns * (len(tracks) + 1.0) + ranks_within(columns, gaps)
        linked = match_greedily(rows, columns, turns)
        matches = np.full(len(tracks), -1)
        matches[rows[linked]] = columns[linked]
        return matches

    def _born(self, detections: Detections, rows: Ints) -> _Points:
        table = CountedTracks.start(self._new_ids(len(rows)), detections, rows)
        return _Points(**vars(table), boxes=detections.boxes[rows])

    def _key_boxes(self) -> Floats:
        tracks = self._tracks
        drawn = (tracks.misses == 0) & (tracks.scores > self.settings.centertrack.heatmap_score)
        return tracks.take(drawn).boxes
