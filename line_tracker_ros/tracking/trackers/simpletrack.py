"""SimpleTrack: Algorithm 1 of its paper, on the bottom-up embedding map."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally, nearby
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue, given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.feature_maps import FeatureMap, blend, cosine_distances, unit_rows
from line_tracker_ros.tracking.geometry import centers_of, gious, ious
from line_tracker_ros.tracking.kalman_filter import KeyLineKalmanFilter, Lines
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted
from line_tracker_ros.tracking.trackers.counted_tracks import CountedTracks
from line_tracker_ros.tracking.trackers.mnt.rtu import (
    CORRECT_REWARD,
    Memories,
    Rtu,
    motion_consistency,
)

_REACH = 1.5
"""Body heights. Further off, the GIoU term alone is near the threshold."""
_KEY_FRAMES = 3
"""For how long a sure track without a detection is still fed back to the detector."""
_AROUND = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), -1).reshape(9, 2)


@dataclass
class _Tracklets(CountedTracks):
    """An ID is 0 until the track's second detection, as in BYTE."""

    lines: Lines
    embeddings: Floats
    memories: Memories


class SimpleTrack(ReidAssisted[_Tracklets]):
    """BYTE's two rounds on the EG cost, then retrieval."""

    @property
    def needs(self) -> frozenset[Cue]:
        """The embedding of every place in the image."""
        return frozenset({Cue.EMBEDDING_MAP})

    def _load(self) -> None:
        self._rtu = Rtu.load(self.settings.mnt.rtu_file)

    def _clear(self) -> None:
        self._filter, self._first_frame = KeyLineKalmanFilter(self.settings.fitted.kalman), True
        self._tracks = self._born(Detections.from_boxes([], []), np.zeros(0, int), np.zeros((0, 0)))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings, tracks, scores = self.settings.simpletrack, self._tracks, detections.scores
        field = given(detections.maps)["embedding"]
        embeddings = unit_rows(field.at(centers_of(detections.boxes)))
        high = scores > settings.high_score
        low = ~high & (scores > settings.low_score)
        self._filter.predict(tracks.lines, step.seconds, 1.0, adaptive=False)
        rows, columns, costs, memories = self._costs(detections, embeddings)
        first = match_optimally(rows, columns, (settings.max_cost - costs) * high[columns])
        left = ~np.isin(rows, rows[first]) & low[columns]
        second = match_optimally(rows, columns, (settings.max_low_cost - costs) * left)
        linked, matches = np.concatenate([first, second]), np.full(len(tracks), -1)
        matches[rows[linked]] = columns[linked]
        tracks.note(matches, detections, step.seconds)
        self._filter.observe(tracks.lines, matches, detections, step.seconds)
        if len(linked):
            seen = rows[linked]
            tracks.embeddings[seen] = blend(tracks.embeddings[seen], embeddings[columns[linked]])
        if memories is not None:
            tracks.memories = self._rtu.miss(tracks.memories)
            tracks.memories.put(rows[linked], memories.take(linked))
        tracks = tracks.take(tracks.misses <= np.where(tracks.ids, settings.max_lost_frames, 0))
        confirmed = tracks.ids == 0
        tracks.ids[confirmed] = self._new_ids(int(confirmed.sum()))
        new = np.setdiff1d(np.flatnonzero(scores > settings.start_score), matches)
        self._tracks = tracks = tracks.join(self._born(detections, new, embeddings))
        self._first_frame = False
        boxes = self._filter.boxes(tracks.lines.means)
        tracks.velocities = self._filter.line_velocities(tracks.lines)
        shown = (tracks.misses == 0) | self._retrieved(field, boxes, step)
        return tracks.report(shown & (tracks.ids > 0), boxes, detections)

    def _costs(
        self, detections: Detections, embeddings: Floats
    ) -> tuple[Ints, Ints, Floats, Memories | None]:
        """Return the candidate pairs, their costs (Eq. 4), and with RTU their memories."""
        settings, tracks = self.settings.simpletrack, self._tracks
        boxes = self._filter.boxes(tracks.lines.means)
        rows, columns = nearby(
            centers_of(boxes), _REACH * boxes[:, 3], centers_of(detections.boxes)
        )
        alike = tracks.labels[rows] == detections.names()[columns]
        rows, columns = rows[alike], columns[alike]
        predicted, found, appearances = boxes[rows], detections.boxes[columns], embeddings[columns]
        if settings.cost == "iou" or not len(rows):
            return rows, columns, 1 - ious(predicted, found), None
        if settings.cost == "rtu":
            consistency, scores = motion_consistency(predicted, found), detections.scores[columns]
            memories, rewards = self._rtu.link(
                tracks.memories.take(rows), appearances, consistency, scores
            )
            return rows, columns, 1 - rewards / (2 * CORRECT_REWARD), memories
        costs = settings.embedding_weight * cosine_distances(tracks.embeddings[rows], appearances)
        return rows, columns, costs + settings.giou_weight * (1 - gious(predicted, found)), None

    def _retrieved(self, field: FeatureMap, boxes: Floats, step: Step) -> Mask:
        """Return the unmatched tracks whose embedding is in the 3x3 cells at their prediction."""
        tracks, centers = self._tracks, centers_of(boxes)
        lost = tracks.misses > 0
        if step.image_size:
            lost &= ((centers >= 0) & (centers < step.image_size)).all(axis=1)
        if lost.any():
            around = unit_rows(field.at(centers[lost, None] + _AROUND * field.cell))
            nearest = cosine_distances(around, tracks.embeddings[lost, None]).min(axis=1)
            lost[lost] = nearest < self.settings.simpletrack.retrieval_distance
        return lost

    def _born(self, detections: Detections, rows: Ints, embeddings: Floats) -> _Tracklets:
        ids = self._new_ids(len(rows)) if self._first_frame else np.zeros(len(rows), np.int64)
        return _Tracklets(
            **vars(CountedTracks.start(ids, detections, rows)),
            lines=self._filter.start_on(detections.take(rows)),
            embeddings=embeddings[rows],
            memories=self._rtu.start(embeddings[rows]),
        )

    def _key_boxes(self) -> Floats:
        tracks = self._tracks
        sure = (tracks.ids > 0) & (tracks.scores > self.settings.simpletrack.high_score)
        return self._filter.boxes(tracks.lines.means[sure & (tracks.misses <= _KEY_FRAMES)])
