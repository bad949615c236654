"""The cascade's last stage: it matches a person who has fallen, lain down or got up.

Such a box changes its shape faster than the Kalman filter allows. What stays is the body's length,
and the place where it touches the floor. So does the box of someone at a desk, with and without
their legs. There the head stays.
"""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.tracking.assignment import match_optimally, nearby_boxes
from line_tracker_ros.tracking.geometry import ious, overlaps
from line_tracker_ros.tracking.trackers.cascade import constants
from line_tracker_ros.tracking.trackers.cascade.costs import squared_turns
from line_tracker_ros.tracking.trackers.cascade.state import Measurements, Pairs, TrackStates


def match_postures(
    tracks: TrackStates, measured: Measurements, matches: Ints, high_score: float
) -> Pairs | None:
    """Return matches of recently lost tracks with detections that no confirmed track has."""
    recent = (matches < 0) & tracks.confirmed & (tracks.unseen <= constants.POSTURE_TIME)
    if not len(lost := recent.nonzero()[0]):
        return None
    scores, taken = measured.normalised_scores, matches[(matches >= 0) & tracks.confirmed]
    free = scores >= min(high_score, constants.LONE_SCORE)
    free[taken] = False
    if not len(new := free.nonzero()[0]):
        return None
    found = measured.detections
    rows, columns = nearby_boxes(tracks.last_boxes[lost], found.boxes[new])
    rows, columns = lost[rows], new[columns]
    if not len(rows):
        return None
    boxes, others = found.boxes[columns], found.boxes[taken]
    own, other = nearby_boxes(boxes, others)
    alone = np.bincount(own, minlength=len(boxes)) == 0
    axes = found.axes()[columns]
    turned = squared_turns(tracks.axes[rows], axes) > constants.LEANING_TURN
    # In mid-fall the filter can be far off, while each box still overlaps the one before it.
    continued = ious(tracks.last_boxes[rows], boxes) >= constants.CONTINUED_IOU
    continued &= tracks.unseen[rows] <= constants.CONTINUED_TIME
    gains = _gains(tracks.last_boxes[rows], boxes, alone, (turned | continued) & alone)
    gains[_same_head(tracks.last_boxes[rows], tracks.axes[rows], boxes, axes)] = 1
    gains *= tracks.labels[rows] == found.names()[columns]
    gains *= alone | (scores[columns] >= high_score)
    # A wide box over a tracked person is more likely a second box of them, or of a group.
    gains[own[ious(boxes[own], others[other]) > constants.MAX_POSTURE_CROWDING]] = 0
    chosen = match_optimally(rows, columns, gains)
    return rows[chosen], columns[chosen]


def _same_head(before: Floats, axes_before: Floats, after: Floats, axes: Floats) -> Mask:
    """Return (n,): whether one box of a pair is the upper part of the other."""
    both = np.stack([before, after])
    tops = both[..., :2] + both[..., 2:] * (np.stack([axes_before, axes]) + 1) / 2
    least, most = np.sort(both[..., 2:], axis=0)
    near = np.hypot(*(tops[1] - tops[0]).T) < constants.MAX_HEAD_SHIFT * least[:, 0]
    width_ratio, height_ratio = (least / most).T
    same: Mask = near & (height_ratio < constants.MIN_LENGTH_RATIO) & (width_ratio > height_ratio)
    return same


def _gains(before: Floats, after: Floats, alone: Mask, any_shape: Mask) -> Floats:
    """Return (n,): above 0 where a pair of (n, 4) boxes may be one body in two postures."""
    both = np.stack([before, after])
    widths, heights = both[..., 2], both[..., 3]
    lengths = np.hypot(widths, heights)
    shorter, longer = np.sort(lengths, axis=0)
    narrower, wider = np.sort(widths / heights, axis=0)
    changed = wider >= np.where(alone, constants.LONE_ASPECT, constants.LYING_ASPECT)
    least_change = np.where(alone, constants.LONE_CHANGE, constants.POSTURE_CHANGE)
    changed |= any_shape | (wider >= least_change * narrower)
    floor_shift = np.ptp(both[..., 1] + heights, axis=0) / longer
    most_shift = np.where(alone, constants.LONE_FLOOR_SHIFT, constants.MAX_FLOOR_SHIFT)
    plausible = changed & (floor_shift <= most_shift)
    grown = alone & (lengths[1] > lengths[0]) & (widths[1] > constants.LYING_ASPECT * heights[1])
    least_ratio = np.where(grown, constants.PART_LENGTH_RATIO, constants.MIN_LENGTH_RATIO)
    plausible &= shorter >= least_ratio * longer
    covered = overlaps(before, after) / (widths * heights).min(axis=0)
    gains: Floats = (covered - constants.MIN_POSTURE_OVERLAP) * plausible
    return gains
