"""The baselines of the key-lines paper's Table 1: its cascade on points and on boxes.

Neither has a motion model: a track waits where it was last seen.
"""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.base import Step
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import distances, ious
from line_tracker_ros.tracking.trackers.key_lines.cline import CLine, LineTracks


class _Baseline(CLine):
    def _advance(self, detections: Detections, lines: Floats, step: Step) -> None:
        tracks = self._tracks
        lost = tracks.detections < 0
        back = ~lost & (tracks.misses > 0)
        # The way since a track was last seen took all of the frames in which it waited.
        way = (lines[tracks.detections[back]] - tracks.lines[back])[:, [0, 1, 4]]
        velocities = way / (tracks.misses[back, None] + 1)
        tracks.velocities[lost] = 0
        super()._advance(detections, lines, step)
        tracks.velocities[back] = velocities


class CPoint(_Baseline):
    """The distance between centres."""

    def _costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        return distances(tracks.lines[:, :2], lines[:, :2])

    def _match_scores(self, costs: Floats, heights: Floats) -> Floats:
        # Eq. 11 sums about eight such distances; a lone one needs a tighter scale.
        return np.exp(-4 * costs / heights)


class CBox(_Baseline):
    """The overlap of boxes, which is also the match's score."""

    def _costs(self, tracks: LineTracks, detections: Detections, lines: Floats) -> Floats:
        return 1 - ious(tracks.boxes, detections.boxes)

    def _match_scores(self, costs: Floats, heights: Floats) -> Floats:
        return 1 - costs
