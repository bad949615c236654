"""Multiple Nodes Tracking (3.1 of its paper): track trees whose branches RTU scores.

Only a tree's leaves are kept, each with the last N nodes above it. N-scan pruning makes a
decision final N frames late, so each frame publishes the best hypothesis so far.
"""

from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import nearby, ranks_within
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections, Tracks
from line_tracker_ros.tracking.feature_maps import cosine_distances
from line_tracker_ros.tracking.geometry import centers_of
from line_tracker_ros.tracking.kalman_filter import KeyLineKalmanFilter, Lines
from line_tracker_ros.tracking.trackers.assisted import ReidAssisted
from line_tracker_ros.tracking.trackers.counted_tracks import CountedTracks
from line_tracker_ros.tracking.trackers.mnt.hypotheses import best_branches
from line_tracker_ros.tracking.trackers.mnt.rtu import (
    CORRECT_REWARD,
    NEUTRAL_SIMILARITY,
    Memories,
    Rtu,
    motion_consistency,
)

_REACH = 0.8
_MAX_GROWTH = 1.7
_CHILDREN = 3
"""Detections that a leaf may go on to."""
_ROOT_REWARD = 3.0
"""So a link that RTU values less loses to a new track."""
_FIRST_LINK = 0.5
"""The share of its reward that a root's child earns, lest a duplicate take over an old track."""
_CONFIRMED = 8.0
"""The total reward from which a track is published: a root and one good link."""
_MAX_WEIGHT = 150.0
"""An old tree's past is common to its branches, and would only drown their differences."""


@dataclass
class _Leaves(CountedTracks):
    """An ID is the tree's, and 0 until it is first published."""

    trees: Ints
    paths: Ints
    """(n, N + 1): the last nodes' detections by serial number, oldest first; -1 for dummies."""
    depths: Ints
    rewards: Floats
    lines: Lines
    memories: Memories


class Mnt(ReidAssisted[_Leaves]):
    """Multiple Nodes Tracking. It uses appearance features if the frames have them."""

    @property
    def wants(self) -> frozenset[Cue]:
        """The appearance features."""
        return frozenset({Cue.REID_FEATURES})

    def _load(self) -> None:
        self._rtu = Rtu.load(self.settings.mnt.rtu_file)

    def _clear(self) -> None:
        self._filter, self._serial, self._first_frame = (
            KeyLineKalmanFilter(self.settings.fitted.kalman),
            0,
            True,
        )
        self._tracks = self._roots(
            Detections.from_boxes([], []), np.zeros(0, int), np.zeros((0, 0))
        )
        self._key: Floats = np.zeros((0, 4))

    def _associate(self, detections: Detections, step: Step) -> Tracks:
        settings = self.settings.mnt
        found = detections.take(detections.scores > settings.min_score)
        appearances = self._reid_features(found)
        self._filter.predict(self._tracks.lines, step.seconds, 1.0, adaptive=False)
        confident = np.flatnonzero(found.scores > settings.start_score)
        leaves = self._grow(found, appearances, step).join(
            self._roots(found, confident, appearances)
        )
        self._serial, self._first_frame = self._serial + len(found), False
        best = best_branches(leaves.trees, leaves.paths, leaves.rewards)
        shown = self._publish(leaves, best)
        boxes = self._filter.boxes(leaves.lines.means)
        leaves.velocities = self._filter.line_velocities(leaves.lines)
        self._key = boxes[shown & (leaves.misses == 0)]
        self._tracks = self._prune(leaves, best)
        return leaves.report(shown, boxes, detections)

    def _reid_features(self, found: Detections) -> Floats:
        """A stream that gains or loses its images starts the templates afresh."""
        appearances = (
            np.zeros((len(found), 0)) if found.reid_features is None else found.reid_features
        )
        memories = self._tracks.memories
        if memories.templates.shape[1] != appearances.shape[1]:
            memories.templates = np.zeros((len(memories), appearances.shape[1]))
        return appearances

    def _grow(self, found: Detections, appearances: Floats, step: Step) -> _Leaves:
        """Give each leaf a dummy node, and a node for each of its likeliest detections."""
        leaves = self._tracks
        rows, columns, consistency = self._gate(found)
        parents, scores = leaves.memories.take(rows), found.scores[columns]
        memories, rewards = self._rtu.link(parents, appearances[columns], consistency, scores)
        if self.settings.mnt.score == "manual":
            alike = (
                1 - cosine_distances(parents.templates, appearances[columns])
                if appearances.size
                else NEUTRAL_SIMILARITY
            )
            rewards = CORRECT_REWARD * 2 * alike * consistency
        # Rewards count from a dummy's. If dummies added to a tree's, it would pay to split a track.
        rewards = rewards - self.settings.mnt.dummy_reward
        correct = np.flatnonzero(rewards > 0)
        matches = np.concatenate([np.full(len(leaves), -1), columns[correct]])
        grown = leaves.take(np.concatenate([np.arange(len(leaves)), rows[correct]]))
        grown.memories = self._rtu.miss(leaves.memories).join(memories.take(correct))
        grown.rewards[len(leaves) :] += (rewards * np.where(leaves.depths[rows], 1, _FIRST_LINK))[
            correct
        ]
        grown.paths = np.column_stack(
            [grown.paths[:, 1:], np.where(matches < 0, -1, matches + self._serial)]
        )
        grown.depths += 1
        grown.note(matches, found, step.seconds)
        self._filter.observe(grown.lines, matches, found, step.seconds)
        return grown

    def _gate(self, found: Detections) -> tuple[Ints, Ints, Floats]:
        leaves = self._tracks
        boxes = self._filter.boxes(leaves.lines.means)
        rows, columns = nearby(centers_of(boxes), _REACH * boxes[:, 3], centers_of(found.boxes))
        growth = np.abs(np.log(found.boxes[columns, 3] / boxes[rows, 3]))
        fit = (growth < np.log(_MAX_GROWTH)) & (leaves.labels[rows] == found.names()[columns])
        fit &= leaves.misses[rows] <= self.settings.mnt.max_dummies
        rows, columns = rows[fit], columns[fit]
        consistency = motion_consistency(boxes[rows], found.boxes[columns])
        near = ranks_within(rows, -consistency) < _CHILDREN
        return rows[near], columns[near], consistency[near]

    def _roots(self, found: Detections, rows: Ints, appearances: Floats) -> _Leaves:
        paths = np.full((len(rows), self.settings.mnt.scan_depth + 1), -1)
        paths[:, -1] = rows + self._serial
        return _Leaves(
            **vars(CountedTracks.start(np.zeros(len(rows), np.int64), found, rows)),
            trees=rows + self._serial,
            paths=paths,
            depths=np.zeros(len(rows), int),
            rewards=np.full(len(rows), _CONFIRMED if self._first_frame else _ROOT_REWARD),
            lines=self._filter.start_on(found.take(rows)),
            memories=self._rtu.start(appearances[rows]),
        )

    def _publish(self, leaves: _Leaves, best: Ints) -> Mask:
        """Return which leaves to show, and give their trees IDs."""
        settings = self.settings.mnt
        shown = best[leaves.rewards[best] >= _CONFIRMED]
        shown = shown[leaves.misses[shown] <= min(settings.shown_dummies, settings.max_dummies)]
        new = np.sort(leaves.trees[shown[leaves.ids[shown] == 0]])
        named = np.isin(leaves.trees, new)
        leaves.ids[named] = self._new_ids(len(new))[np.searchsorted(new, leaves.trees[named])]
        return np.isin(np.arange(len(leaves)), shown)

    def _prune(self, leaves: _Leaves, best: Ints) -> _Leaves:
        """Cut what parts from the best hypothesis N frames back, then each tree's worst leaves."""
        settings, count = self.settings.mnt, len(leaves)
        trees = np.unique(leaves.trees, return_inverse=True)[1]
        winners = np.full(count, -1)
        winners[trees[best]] = best
        winners = winners[trees]
        agrees = leaves.paths[:, 0] == leaves.paths[winners, 0]
        lost = leaves.misses[winners] > settings.max_dummies + settings.scan_depth
        kept = np.where(winners >= 0, agrees & ~lost, leaves.depths < settings.scan_depth)
        order = np.where(
            winners == np.arange(count), -np.inf, np.where(kept, -leaves.rewards, np.inf)
        )
        kept &= ranks_within(trees, order) < settings.max_branches
        leaves.rewards -= np.maximum(leaves.rewards[winners] - _MAX_WEIGHT, 0) * (winners >= 0)
        return leaves.take(kept)

    def _key_boxes(self) -> Floats:
        return self._key
