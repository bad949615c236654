"""Whether a detector's scores and an appearance network's features are of any use."""

import numpy as np

from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.verdict import Verdict
from line_tracker_ros.tracking.data import Detections, usable_rows
from line_tracker_ros.tracking.trackers.cascade.constants import FULL_SCORE

_PATIENCE = 3.0
"""Seconds of detections that are nearly strong enough, before their scores are doubted."""
_SAME_FEATURES = 1e-5
_LOW = (
    "no track has started: the best score so far is {:.2f}, and a track needs {:.2f}; if people"
    " are in view, set cascade.full_score to the score that they get"
)
_USELESS = (
    "the appearance network gives {}, so nobody is recognised; check reid.file and"
    " reid.normalisation, or set detector.precision to float"
)


class ScoreCheck:
    """Finds a detector of unknown scale whose scores have never been enough to start a track."""

    def __init__(self) -> None:
        self._verdict, self._best = Verdict(_PATIENCE, 10 * _PATIENCE), 0.0

    def fault(self, found: Detections, seconds: float, settings: Settings) -> str:
        """Take a frame's detections, `seconds` after the last."""
        needed = settings.cascade.start_score * FULL_SCORE
        known = settings.cascade.full_score or found.full_score
        if known or settings.tracker != "cascade" or self._best >= needed:
            return ""
        best = float(found.scores[usable_rows(found.boxes, found.scores)].max(initial=0))
        self._best = max(self._best, best)
        doubt = _LOW.format(self._best, needed) if best > needed / 2 else ""
        return self._verdict.weigh(doubt, seconds) if self._best < needed else ""


def appearance_doubt(found: Detections, min_score: float) -> str | None:
    """Return what is wrong with the detections' features, if anything; None if they cannot tell."""
    if found.reid_features is None:
        return None
    features = found.reid_features[
        usable_rows(found.boxes, found.scores) & (found.scores >= min_score)
    ]
    if not len(features):
        return None
    if not (np.isfinite(features).all(axis=1) & features.any(axis=1)).any():
        return _USELESS.format("no finite features")
    if len(features) > 1 and np.ptp(features, axis=0).max() < _SAME_FEATURES:
        return _USELESS.format("everyone the same features")
    return ""
