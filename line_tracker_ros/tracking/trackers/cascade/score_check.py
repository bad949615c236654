"""A warning for a detector whose scores are all too low to start a track."""

import logging

from line_tracker_ros.tracking.data import Detections

_log = logging.getLogger(__name__)
_PATIENCE = 3.0
"""Seconds of frames with detections."""


class ScoreCheck:
    """Warns once, unless some detection reaches the start score first."""

    def __init__(self) -> None:
        self._seconds, self._best, self._settled = 0.0, 0.0, False

    def add(self, detections: Detections, needed: float, seconds: float) -> None:
        """Take a frame's detections, best first. A track starts from the `needed` score on."""
        if self._settled or not len(detections):
            return
        self._best = max(self._best, float(detections.scores[0]))
        self._seconds += seconds * (self._best > needed / 2)
        self._settled = self._best >= needed or self._seconds > _PATIENCE
        if self._settled and self._best < needed:
            _log.warning(
                "no track has started: the best score so far is %.2f, and a track needs %.2f; if"
                " people are in view, set cascade.full_score to the score that they get",
                self._best,
                needed,
            )
