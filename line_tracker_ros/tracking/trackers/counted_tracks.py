"""The bookkeeping that the trackers which count in frames share."""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Ints, Mask
from line_tracker_ros.tracking.array_table import Table
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.geometry import centers_of

_VELOCITY_TIME = 0.2


@dataclass
class CountedTracks(Table):
    """A tracker subclasses it to add what its paper keeps for a track."""

    ids: Ints
    labels: Array
    scores: Floats
    """Of the last detection."""
    velocities: Floats
    """As in `Tracks`."""
    ages: Floats
    unseen: Floats
    misses: Ints
    """`unseen`, in frames."""
    detections: Ints
    """The row matched in this frame, or -1."""

    @staticmethod
    def start(ids: Ints, detections: Detections, rows: Ints) -> "CountedTracks":
        """Return new tracks on these rows of the detections."""
        count, labels, scores = len(rows), detections.names()[rows], detections.scores[rows]
        ages, unseen = np.zeros((2, count))
        return CountedTracks(
            ids, labels, scores, np.zeros((count, 3)), ages, unseen, rows * 0, rows
        )

    def note(self, matches: Ints, detections: Detections, seconds: float) -> None:
        """Let a frame pass, in which each track had its row of the detections, or -1."""
        seen, self.detections = matches >= 0, matches
        self.scores[seen] = detections.scores[matches[seen]]
        self.ages += seconds
        self.unseen = np.where(seen, 0.0, self.unseen + seconds)
        self.misses = np.where(seen, 0, self.misses + 1)

    def move(self, rows: Mask, before: Floats, after: Floats, seconds: float | Floats) -> None:
        """Smooth these rows' velocities towards that of their boxes, for want of a filter."""
        change = np.column_stack(
            [centers_of(after) - centers_of(before), (after - before)[:, 3] / 2]
        )
        seconds = np.reshape(seconds, (-1, 1))
        share = np.minimum(seconds / _VELOCITY_TIME, 1)
        self.velocities[rows] += share * (change / seconds - self.velocities[rows])

    def report(self, shown: Mask, boxes: Floats, detections: Detections) -> Tracks:
        """Return the `shown` rows, in the order of their IDs; `boxes` has a row for every track."""
        rows = np.flatnonzero(shown)
        rows = rows[self.ids[rows].argsort()]
        offsets = np.vstack([detections.top_offsets(), np.full((1, 2), np.nan)])
        return Tracks(
            ids=self.ids[rows],
            boxes=boxes[rows],
            scores=self.scores[rows],
            labels=self.labels[rows],
            top_offsets=offsets[self.detections[rows]],
            velocities=self.velocities[rows],
            ages=self.ages[rows],
            unseen=self.unseen[rows],
            detections=self.detections[rows],
        )
