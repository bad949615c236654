"""CLine: the key-lines paper's Algorithm 1 as printed, on base features."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints, Mask
from line_tracker_ros.settings.trackers.shared import SURE
from line_tracker_ros.tracking import key_lines
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.assignment import match_greedily, nearby
from line_tracker_ros.tracking.base import Step, Tracker
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.geometry import boxes_around
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted

_REID_WEIGHT = 2.7
"""Of the re-identification cost, against the sum of the three distances."""


@dataclass
class LineTracks(Table):
    """The tracks as of the last frame; an unmatched one holds its prediction."""

    ids: Ints
    labels: Array
    lines: Floats
    sizes: Floats
    velocities: Floats
    history: Floats
    """(n, HISTORY - 1): the centre's x in the last frames, oldest first."""
    ages: Floats
    misses: Ints
    match_scores: Floats
    """Eq. 13 at the last match."""
    detections: Ints
    """The row matched in this frame, or -1."""
    features: Floats
    """For a subclass whose first stage compares appearance."""
    scores: Floats
    """Of the last detection."""

    @property
    def boxes(self) -> Floats:
        """The boxes around the key lines' centres."""
        return boxes_around(self.lines[:, :2], self.sizes)


_Measure = tuple[
    Callable[[LineTracks, Detections, Floats], Floats], Callable[[Floats, Floats], Floats]
]
"""A stage's costs of pairs, and the scores of those costs."""


class CLine(Tracker):
    """Subclasses change what is measured, and keep the cascade."""

    @property
    def _live_keys(self) -> Ints:
        return self._tracks.ids

    def _clear(self) -> None:
        nobody = Detections(np.zeros((0, 4)), np.zeros(0), embeddings=np.zeros((0, 0)))
        self._tracks = self._born(nobody, np.zeros(0, int), np.zeros((0, 5)))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings, tracks = self.settings.cline, self._tracks
        detections = replace(detections, embeddings=self._features(detections))
        lines, scores = key_lines.lines_of(detections), detections.scores
        high = scores > self._high_score()
        recovered = ~high & (scores >= settings.low_score)
        recovered &= key_lines.line_scores(detections) > settings.min_line_score
        if detections.top_scores is not None:
            recovered &= detections.top_scores >= settings.min_top_heat
        first_pool = (tracks.misses == 0) | self._key_tracks()
        tracks.detections = np.full(len(tracks), -1)

        def match(pool: Mask, offered: Mask, min_score: float, measure: _Measure) -> None:
            rows = np.flatnonzero(pool & (tracks.detections < 0))
            columns = np.setdiff1d(np.flatnonzero(offered), tracks.detections)
            r, c = self._match(tracks.take(rows), detections.take(columns), min_score, measure)
            tracks.detections[rows[r]] = columns[c]

        base = self._costs, self._match_scores
        match(first_pool, high, settings.min_match_score, (self._first_costs, self._first_scores))
        match(first_pool, recovered, settings.min_match_score, base)
        match(np.ones(len(tracks), bool), high, settings.min_rebirth_score, base)
        self._advance(detections, lines, step)
        new = np.setdiff1d(np.flatnonzero(high), tracks.detections)
        kept = tracks.take(tracks.misses <= settings.max_lost_frames)
        self._tracks = kept.join(self._born(detections, new, lines))
        return self._report(detections, step)

    def _match(
        self, tracks: LineTracks, detections: Detections, min_score: float, measure: _Measure
    ) -> tuple[Ints, Ints]:
        """Link greedily by cost, then undo the links that score too low (Eq. 11)."""
        lines, heights = key_lines.lines_of(detections), tracks.sizes[:, 1]
        reach = max(-np.log(min_score), 1.0) * heights + np.abs(tracks.velocities).sum(axis=1)
        rows, columns = nearby(tracks.lines, reach, lines)
        alike = tracks.labels[rows] == detections.names()[columns]
        rows, columns = rows[alike], columns[alike]
        costs_of, scores_of = measure
        costs = costs_of(tracks.take(rows), detections.take(columns), lines[columns])
        linked = match_greedily(rows, columns, costs)
        linked = linked[scores_of(costs[linked], heights[rows[linked]]) > min_score]
        return rows[linked], columns[linked]

    def _costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        """Eq. 8 to 10 for each pair; a detection has the velocity it would give that track."""
        settings, costs = self.settings.cline, np.zeros(len(lines))
        predicted = key_lines.predict(tracks.lines, tracks.velocities)
        if settings.spatial:
            costs += key_lines.spatial_distance(predicted, lines)
        if settings.trajectory:
            oldest = tracks.history[:, 0]
            costs += key_lines.trajectory_distance(predicted[:, 0], lines[:, 0], oldest)
        if settings.motion:
            velocities = key_lines.next_velocity(tracks.velocities, tracks.lines, lines)
            costs += key_lines.motion_distance(predicted, tracks.velocities, lines, velocities)
        return costs

    def _match_scores(self, costs: Floats, heights: Floats) -> Floats:
        return key_lines.similarity(costs, heights)

    def _high_score(self) -> float:
        return self.settings.cline.high_score

    def _features(self, detections: Detections) -> Floats:
        return np.zeros((len(detections), 0))

    def _first_costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        """Stage 1, where the paper's other trackers put their high-level features."""
        return self._costs(tracks, detections, lines)

    def _first_scores(self, costs: Floats, heights: Floats) -> Floats:
        return self._match_scores(costs, heights)

    def _advance(self, detections: Detections, lines: Floats, step: Step) -> None:
        """Move matched tracks to their detections, and the others by their velocity."""
        tracks = self._tracks
        rows = np.flatnonzero(tracks.detections >= 0)
        columns = tracks.detections[rows]
        before, found = tracks.lines[rows], lines[columns]
        tracks.lines = key_lines.predict(tracks.lines, tracks.velocities)
        gaps = key_lines.spatial_distance(tracks.lines[rows], found)
        tracks.match_scores[rows] = key_lines.similarity(gaps, tracks.sizes[rows, 1])
        tracks.velocities[rows] = key_lines.next_velocity(tracks.velocities[rows], before, found)
        tracks.lines[rows], tracks.sizes[rows] = found, detections.boxes[columns, 2:]
        tracks.scores[rows] = detections.scores[columns]
        tracks.history = np.column_stack([tracks.history[:, 1:], tracks.lines[:, 0]])
        tracks.misses = np.where(tracks.detections < 0, tracks.misses + 1, 0)
        tracks.ages += step.seconds

    def _born(self, detections: Detections, rows: Ints, lines: Floats) -> LineTracks:
        count = len(rows)
        return LineTracks(
            ids=self._new_ids(count),
            labels=detections.names()[rows],
            lines=lines[rows],
            sizes=detections.boxes[rows, 2:],
            velocities=np.zeros((count, 3)),
            history=np.repeat(lines[rows, :1], key_lines.HISTORY - 1, axis=1),
            ages=np.zeros(count),
            misses=np.zeros(count, int),
            match_scores=np.ones(count),
            detections=rows,
            features=given(detections.embeddings)[rows],
            scores=detections.scores[rows],
        )

    def _key_tracks(self) -> Mask:
        """Section 3.4: well-matched tracks (Eq. 13), and those lost only briefly (Eq. 14)."""
        settings, tracks = self.settings.cline, self._tracks
        faded = key_lines.unmatched_score(
            tracks.match_scores, tracks.misses, settings.max_lost_frames
        )
        recent = (tracks.misses <= settings.max_key_frames) & (faded > settings.min_key_score)
        return np.where(tracks.misses == 0, tracks.match_scores > settings.min_match_score, recent)

    def _key_boxes(self) -> Floats:
        """A key track with a weak last detection is left out: a closer look overrates clutter."""
        return self._tracks.boxes[self._key_tracks() & (self._tracks.scores > SURE)]

    def _report(self, detections: Detections, step: Step) -> Tracks:
        seen = self._tracks.take(self._tracks.misses == 0)
        found = detections.take(seen.detections)
        return Tracks(
            ids=seen.ids,
            boxes=found.boxes,
            scores=found.scores,
            labels=seen.labels,
            top_offsets=found.top_offsets(),
            velocities=seen.velocities / step.seconds,
            ages=seen.ages,
            unseen=np.zeros(len(seen)),
            detections=seen.detections,
        )


class AssistedCLine(CLine, ReidAssisted[LineTracks]):
    """CLine with the re-identification cost added. CenterLine and FairLine build on it."""

    def _reid_pixels(self, tracks: LineTracks, detections: Detections) -> Floats:
        return self._reid_cost(tracks.ids, tracks.boxes, detections) * tracks.sizes[:, 1]

    def _costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        reid_cost = self._reid_pixels(tracks, detections)
        return super()._costs(tracks, detections, lines) + _REID_WEIGHT * reid_cost
