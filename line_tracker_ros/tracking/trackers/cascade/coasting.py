"""Coasting: which tracks without a detection are still published, and which have left."""

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.geometry import overlaps
from line_tracker_ros.tracking.kalman_filter import Lines
from line_tracker_ros.tracking.trackers.cascade.constants import (
    MAX_COUNTED_TIME,
    OCCLUDER_DEPTH,
    TIME_OFFSET,
)
from line_tracker_ros.tracking.trackers.cascade.state import Measurements, Pairs, TrackStates


def exited_and_published(
    tracks: TrackStates,
    lines: Lines,
    boxes: Floats,
    measured: Measurements,
    pairs: Pairs,
    image_size: tuple[int, int] | None,
    settings: Settings,
) -> tuple[Mask, Mask]:
    """Return two masks over the tracks, whose `boxes` are (n, 4) in pixels.

    The first marks unseen tracks that have left the image sideways. The second marks those to
    report: those that are seen, and the confirmed ones that `cascade.coasting` lets coast.
    """
    seen, confirmed, mode = tracks.unseen == 0, tracks.confirmed, settings.cascade.coasting
    exited = ~seen
    if not np.count_nonzero(exited):
        return exited, seen
    eligible = ~seen & confirmed & (tracks.unseen <= settings.cascade.max_lost)
    left, top, width, height = boxes.T
    right = left + width
    exited &= (left > image_size[0]) | (right < 0) if image_size else False
    if mode != "likely":
        return exited, seen | (eligible & ~exited & (mode == "all"))
    if image_size:
        middle = top + height / 2
        eligible &= (
            (np.minimum(left, middle) >= 0) & (right <= image_size[0]) & (middle <= image_size[1])
        )
    likely = _likely(tracks, lines, boxes, measured, pairs, eligible, settings)
    return exited, seen | likely


def _likely(
    tracks: TrackStates,
    lines: Lines,
    boxes: Floats,
    measured: Measurements,
    pairs: Pairs,
    eligible: Mask,
    settings: Settings,
) -> Mask:
    """Return which `eligible` tracks are more likely than not still where they are predicted."""
    c, seen = settings.fitted.coasting, np.minimum(tracks.seen, MAX_COUNTED_TIME)
    odds = tracks.mean_scores + c.age_weight * np.log(seen + TIME_OFFSET)
    odds -= c.uncertainty_weight * np.sqrt(lines.position_variances[:, 0]) / boxes[:, 3]
    undecided = (eligible & (odds < 1) & (odds > 1 - c.occlusion_weight))[pairs[0]].nonzero()[0]
    if len(undecided):
        # Someone in front explains why there is no detection.
        rows, columns = pairs[0][undecided], pairs[1][undecided]
        own, other = boxes.take(rows, axis=0), measured.detections.boxes.take(columns, axis=0)
        in_front = other[:, 1] + other[:, 3] > own[:, 1] + OCCLUDER_DEPTH * own[:, 3]
        in_front &= measured.normalised_scores[columns] >= settings.cascade.high_score
        covered = overlaps(own, other) * in_front / (own[:, 2] * own[:, 3])
        odds[rows[odds[rows] + c.occlusion_weight * covered >= 1]] = 1
    likely: Mask = eligible & (odds >= 1)
    return likely
