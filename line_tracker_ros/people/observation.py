"""What a frame's detections add to the tracklets that they continue."""

import math

import numpy as np

from line_tracker_ros.people import existence
from line_tracker_ros.people.identity.sightings import EDGE
from line_tracker_ros.people.missing import COVERED
from line_tracker_ros.people.person import Person, Tracklet
from line_tracker_ros.tracking.assignment import nearby_boxes
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.geometry import ious, overlaps

STEADY_STEP = 0.4
"""Seconds in which a walker covers a body's width, and so could take another's place unseen."""
_BYSTANDER_SCORE = 0.3
"""The normalised score from which a detection may be a bystander, though it starts no track."""
_GAP_FORGETTING = 4.0
"""After a gap a track may be on another body, so its appearance fades this many times as fast."""


def start_tracklets(new: list[tuple[int, Tracklet]], association: Association) -> None:
    """Give the tracklets of these rows of the tracks their first existence."""
    if not (new and association.tentative):
        return
    tracks, rows, most = association.tracks, np.array([row for row, _ in new]), np.zeros(len(new))
    own, others = nearby_boxes(tracks.boxes[rows], tracks.boxes)
    older = (tracks.labels[rows[own]] == tracks.labels[others]) & (tracks.ages[others] > 0)
    older &= rows[own] != others
    np.maximum.at(most, own, ious(tracks.boxes[rows[own]], tracks.boxes[others]) * older)
    for (_, tracklet), overlap in zip(new, most.tolist(), strict=True):
        tracklet.existence = existence.prior(overlap, association.settings)


def observe(
    detected: dict[Person, int], association: Association, now: float, *, first: bool
) -> None:
    """Update each tracklet by its row of the tracks. The `first` frame counts in full."""
    settings, found = association.settings, association.detections
    seconds = association.step.seconds
    columns, scores = association.tracks.detections.tolist(), [*association.scores.tolist(), 0.0]
    weights = None if found.visibility is None else found.visibility.tolist()
    crowded = _crowded(association) if any(p.pinned or p.candidates for p in detected) else set()
    for person, row in detected.items():
        tracklet, column = person.tracklet, columns[row]
        gap, tracklet.last_seen, tracklet.score = now - tracklet.last_seen, now, scores[column]
        missed = gap > min(1.01 * seconds, STEADY_STEP)
        tracklet.continuous = not missed and now - person.certain_at <= gap
        tracklet.column, tracklet.crowded = column, column in crowded
        tracklet.interrupted |= missed and math.isfinite(gap)
        if association.tentative:
            existence.weigh(tracklet, tracklet.score, math.inf if first else seconds, settings)
            if tracklet.existence <= existence.LEAST:
                tracklet.first_seen = person.born = now
        else:
            tracklet.existence, tracklet.confirmed = existence.MOST, True
        if weights is not None and found.reid_features is not None and column >= 0:
            fading = (
                gap / settings.fitted.identity.feature_time * (_GAP_FORGETTING if missed else 1)
            )
            tracklet.see(found.reid_features[column], weights[column], math.exp(-fading))


def _crowded(association: Association) -> set[int]:
    """Return the rows of the detections that overlap another, or the image's side."""
    rows = np.flatnonzero(association.scores >= _BYSTANDER_SCORE)
    boxes = association.detections.boxes[rows]
    own, others = nearby_boxes(boxes, boxes)
    shared = overlaps(boxes[own], boxes[others]) * (own != others)
    crowded = np.zeros(len(rows), bool)
    crowded[own[shared > COVERED * boxes[own, 2] * boxes[own, 3]]] = True
    if size := association.step.image_size:
        crowded |= np.minimum(boxes[:, 0], size[0] - boxes[:, 0] - boxes[:, 2]) < EDGE * boxes[:, 3]
    return set(rows[crowded].tolist())
