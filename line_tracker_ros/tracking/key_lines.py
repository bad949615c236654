"""The key-lines paper's equations 3 to 14. Arrays go row by row, a pair of lines per row.

A key line is a row of five: centre x and y, top x and y, and length. A velocity is a row of
three: centre x and y, and length, per frame.
"""

import numpy as np

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.tracking.assignment import match_greedily, nearby
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import calculated_tops, centers_of, distances

HISTORY = 5
"""Frames in the temporal motion model."""
_INERTIA = 0.8
_MIN_LENGTH = 1e-3


def similarity(distance: Floats, scale: Floats) -> Floats:
    """The form of every score in the paper (Eq. 4, 11, 12 and 13): exp(-distance / scale)."""
    return np.exp(-distance / scale)


def group_tops(boxes: Floats, tops: Floats, min_score: float) -> Floats:
    """Return each box's detected top, or NaN where none fits better than η1 (Eq. 3 and 4)."""
    calculated, lengths = calculated_tops(boxes), boxes[:, 3] / 2
    rows, columns = nearby(calculated, -np.log(min_score) * lengths, tops)
    gaps = distances(calculated[rows], tops[columns])
    linked = match_greedily(rows, columns, gaps)
    linked = linked[similarity(gaps[linked], lengths[rows[linked]]) > min_score]
    grouped = np.full((len(boxes), 2), np.nan)
    grouped[rows[linked]] = tops[columns[linked]]
    return grouped


def lines_of(detections: Detections) -> Floats:
    """Return the key lines, with the calculated top where none was detected."""
    centers = centers_of(detections.boxes)
    tops = calculated_tops(detections.boxes) + np.nan_to_num(detections.top_offsets())
    return np.column_stack([centers, tops, np.maximum(distances(centers, tops), _MIN_LENGTH)])


def line_scores(detections: Detections) -> Floats:
    """Eq. 12. A centre without a top scores 0; plain boxes, which cannot have one, score 1."""
    if detections.tops is None:
        return np.ones(len(detections))
    gaps = np.hypot(*detections.top_offsets().T)
    return np.nan_to_num(similarity(gaps, detections.boxes[:, 3]))


def next_velocity(velocity: Floats, before: Floats, after: Floats) -> Floats:
    """Eq. 5 to 7: the moving average of the change from one line to the next."""
    return _INERTIA * velocity + (1 - _INERTIA) * (after - before)[:, [0, 1, 4]]


def predict(lines: Floats, velocity: Floats) -> Floats:
    """Return the lines one frame on; each keeps its direction."""
    centers = lines[:, :2] + velocity[:, :2]
    lengths = np.maximum(lines[:, 4:] + velocity[:, 2:], _MIN_LENGTH)
    tops = centers + (lines[:, 2:4] - lines[:, :2]) * lengths / lines[:, 4:]
    return np.concatenate([centers, tops, lengths], axis=1)


def spatial_distance(first: Floats, second: Floats) -> Floats:
    """Eq. 8: centres, tops, the first centre to the second's supporting line, and lengths."""
    gap, direction = first[:, :2] - second[:, :2], second[:, 2:4] - second[:, :2]
    across = np.abs(gap[:, 0] * direction[:, 1] - gap[:, 1] * direction[:, 0]) / second[:, 4]
    ends = np.hypot(*gap.T) + distances(first[:, 2:4], second[:, 2:4])
    distance: Floats = ends + across + np.abs(first[:, 4] - second[:, 4])
    return distance


def trajectory_distance(first_x: Floats, second_x: Floats, oldest_x: Floats) -> Floats:
    """Eq. 9: each centre's distance to the other's trajectory, in the plane of x and frames.

    Both trajectories start at `oldest_x`, the track's centre `HISTORY` - 1 frames ago.
    """
    slopes = (np.stack([first_x, second_x]) - oldest_x) / (HISTORY - 1)
    distance: Floats = (np.abs(first_x - second_x) / np.hypot(1, slopes)).sum(axis=0)
    return distance


def motion_distance(
    first: Floats, first_velocity: Floats, second: Floats, second_velocity: Floats
) -> Floats:
    """Eq. 10: the spatial distance one frame on, and the difference in velocity."""
    ahead = spatial_distance(predict(first, first_velocity), predict(second, second_velocity))
    distance: Floats = ahead + np.linalg.norm(first_velocity - second_velocity, axis=1)
    return distance


def unmatched_score(last_score: Floats, misses: Array, max_misses: int) -> Floats:
    """Eq. 14: the last match's score, fading with the frames since."""
    score: Floats = last_score * np.exp(-misses / max(max_misses, 1))
    return score
