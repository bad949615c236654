"""Why a detection got no track, and which setting decides that."""

import math
from typing import NamedTuple

import numpy as np

from line_tracker_ros.frames import Result
from line_tracker_ros.people.events import start_setting
from line_tracker_ros.people.silencing import IN_ZONE
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.data import usable_rows
from line_tracker_ros.tracking.geometry import corners_of, overlap_matrix

_INSIDE = 0.7
"""The share of a box inside a tracked one, from which it counts as that person's second box."""


class Rejection(NamedTuple):
    """A detection of one frame that is in no published track."""

    box: list[float]
    score: float
    """On the scale of the tracker's thresholds."""
    reason: str
    setting: str


def rejections(result: Result, settings: Settings) -> list[Rejection]:
    """Return a frame's detections that have no track, the best first."""
    found, tracks = result.detections, result.tracks
    scores = found.scores if result.scores is None else result.scores
    free = usable_rows(found.boxes, found.scores)
    free[tracks.detections[tracks.detections >= 0]] = False
    rows = sorted(np.flatnonzero(free).tolist(), key=lambda row: -scores[row])
    boxes, seen = found.boxes[rows], tracks.take(tracks.unseen == 0)
    shares = (
        overlap_matrix(corners_of(boxes), corners_of(seen.boxes)) / boxes[:, 2:].prod(1)[:, None]
    )
    threshold = start_setting(settings)
    least, listed = float(settings.values()[threshold]), []
    for row, box, inside in zip(rows, boxes.tolist(), shares, strict=True):
        score, setting = float(scores[row]), threshold
        existence, silenced = result.waiting.get(row, (math.nan, False))
        if silenced:
            reason, setting = IN_ZONE, "zones.image_mask"
        elif existence < 0:
            chance = 1 / (1 + math.exp(-existence))
            reason = f"with a score of {score:.2f}, its track is only {chance:.0%} likely a person"
            setting = "cascade.confirm_evidence"
        elif existence >= 0:
            reason, setting = "it waits a moment, since it may be someone who is missing", ""
        elif inside.max(initial=0) > _INSIDE:
            reason, setting = f"it is a second box on ID {seen.ids[inside.argmax()]}", ""
        elif score < least:
            reason = f"its score of {score:.2f} is below the {least:.2f} that starts a track"
        else:
            reason, setting = f"with a score of {score:.2f}, the tracker has yet to report it", ""
        listed.append(Rejection(box, score, reason, setting))
    return listed
