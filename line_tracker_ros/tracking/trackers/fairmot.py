"""FairMOT's association (Zhang et al., 2021): the baseline that FairLine is held against."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally, nearby
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue, given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.feature_maps import blend, cosine_distances, unit_rows
from line_tracker_ros.tracking.geometry import centers_of, ious
from line_tracker_ros.tracking.kalman_filter import KeyLineKalmanFilter, Lines
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted
from line_tracker_ros.tracking.trackers.counted_tracks import CountedTracks

_GATE = 9.49
"""The 95% point of the squared Mahalanobis distance in four dimensions."""
_BOX_NOISE = 1 / 20
"""Body heights: the standard deviation of a detection's sides."""
_MOTION_WEIGHT = 0.02
_MIN_IOU, _MIN_TENTATIVE_IOU = 0.5, 0.3


@dataclass
class _Tracklets(CountedTracks):
    """An ID is 0 until the track's second detection."""

    lines: Lines
    embeddings: Floats


class FairMot(ReidAssisted[_Tracklets]):
    """Matches by the centres' embeddings, then by overlap, and then the tentative tracks."""

    @property
    def needs(self) -> frozenset[Cue]:
        """The centres' embeddings."""
        return frozenset({Cue.LINE_EMBEDDINGS})

    def _clear(self) -> None:
        self._filter, self._started = KeyLineKalmanFilter(self.settings.fitted.kalman), False
        self._tracks = self._born(Detections.from_boxes([], []), np.zeros(0, int), np.zeros((0, 0)))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings, tracks = self.settings.fairmot, self._tracks
        found = detections.take(detections.scores > settings.min_score)
        embeddings = unit_rows(given(found.maps)["center_embedding"].at(centers_of(found.boxes)))
        self._filter.predict(tracks.lines, step.seconds, 1.0, adaptive=False)
        matches = self._match(found, embeddings)
        tracks.note(matches, found, step.seconds)
        self._filter.observe(tracks.lines, matches, found, step.seconds)
        if (seen := matches >= 0).any():
            tracks.embeddings[seen] = blend(tracks.embeddings[seen], embeddings[matches[seen]])
        confirmed = seen & (tracks.ids == 0)
        tracks.ids[confirmed] = self._new_ids(int(confirmed.sum()))
        tracks = tracks.take((tracks.ids > 0) & (tracks.misses <= settings.max_lost_frames))
        new = self._born(found, np.setdiff1d(np.arange(len(found)), matches), embeddings)
        self._tracks, self._started = tracks.join(new), True
        lines, shown = self._tracks.lines, (self._tracks.misses == 0) & (self._tracks.ids > 0)
        self._tracks.velocities = self._filter.line_velocities(lines)
        return self._tracks.report(shown, self._filter.boxes(lines.means), detections)

    def _match(self, found: Detections, embeddings: Floats) -> Ints:
        tracks, matches = self._tracks, np.full(len(self._tracks), -1)
        lines, boxes = tracks.lines, self._filter.boxes(tracks.lines.means)
        variances = lines.position_variances + (_BOX_NOISE * lines.heights) ** 2
        reach = np.maximum(np.sqrt(_GATE * variances[:, :2].sum(axis=1)), boxes[:, 2:].max(axis=1))
        rows, columns = nearby(centers_of(boxes), reach, centers_of(found.boxes))
        if not len(rows):
            return matches
        alike = tracks.labels[rows] == found.names()[columns]

        def stage(offered: Mask, gains: Floats) -> None:
            free = alike & offered & (matches[rows] < 0) & ~np.isin(columns, matches)
            chosen = match_optimally(rows, columns, gains * free)
            matches[rows[chosen]] = columns[chosen]

        errors = self._filter.measure(found.boxes[columns]) - lines.means[rows]
        squares = (errors**2 / variances[rows]).sum(axis=1)
        cosine = cosine_distances(tracks.embeddings[rows], embeddings[columns])
        costs = (1 - _MOTION_WEIGHT) * cosine + _MOTION_WEIGHT * squares
        overlap, confirmed = ious(boxes[rows], found.boxes[columns]), tracks.ids[rows] > 0
        stage(confirmed & (squares < _GATE), self.settings.fairmot.max_distance - costs)
        stage(confirmed & (tracks.misses[rows] == 0), overlap - _MIN_IOU)
        stage(~confirmed, overlap - _MIN_TENTATIVE_IOU)
        return matches

    def _born(self, found: Detections, rows: Ints, embeddings: Floats) -> _Tracklets:
        ids = np.zeros(len(rows), np.int64) if self._started else self._new_ids(len(rows))
        lines = self._filter.start_on(found.take(rows))
        counts = CountedTracks.start(ids, found, rows)
        return _Tracklets(**vars(counts), lines=lines, embeddings=embeddings[rows])

    def _key_boxes(self) -> Floats:
        tracks = self._tracks
        return self._filter.boxes(tracks.lines.means[(tracks.ids > 0) & (tracks.misses == 0)])
