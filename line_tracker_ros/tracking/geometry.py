"""Boxes and points. Boxes are (n, 4): left, top, width, height. Pairs of arrays go row by row."""

import numpy as np

from line_tracker_ros.arrays import Floats

_OUTWARDS = np.array([[-1.0, 0, 1, 0], [0, -1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]])
_ACROSS = np.array([[1.0, 0], [0, 1], [1, 0], [0, 1]])


def centers_of(boxes: Floats) -> Floats:
    """Return the boxes' centres."""
    return boxes[:, :2] + boxes[:, 2:] / 2


def calculated_tops(boxes: Floats) -> Floats:
    """Return the middle of each upper edge. The paper's `y + h/2` has y pointing up."""
    return boxes[:, :2] + boxes[:, 2:] * (0.5, 0.0)


def boxes_around(centers: Floats, sizes: Floats) -> Floats:
    """Return boxes of these widths and heights around the centres."""
    return np.concatenate([centers - sizes / 2, sizes], axis=1)


def corners_of(boxes: Floats) -> Floats:
    """Return left, top, right and bottom."""
    return np.concatenate([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]], axis=1)


def boxes_between(corners: Floats, least: float = 1.0) -> Floats:
    """Return the boxes with these left, top, right and bottom edges. No side is below `least`."""
    return np.concatenate([corners[:, :2], np.maximum(corners[:, 2:] - corners[:, :2], least)], 1)


def distances(first: Floats, second: Floats) -> Floats:
    """Return the Euclidean distance between each pair of points."""
    gaps = first - second
    result: Floats = np.hypot(gaps[:, 0], gaps[:, 1])
    return result


def overlaps(first: Floats, second: Floats) -> Floats:
    """Return the area that each pair of boxes shares."""
    # With left and top negated, the shared box is one minimum.
    sides = np.minimum(first.dot(_OUTWARDS), second.dot(_OUTWARDS)).dot(_ACROSS)
    np.maximum(sides, 0, out=sides)
    area: Floats = sides[:, 0] * sides[:, 1]
    return area


def ious(first: Floats, second: Floats) -> Floats:
    """Return each pair's intersection over union."""
    shared = overlaps(first, second)
    return shared / (first[:, 2] * first[:, 3] + second[:, 2] * second[:, 3] - shared)


def overlap_matrix(first: Floats, second: Floats) -> Floats:
    """Return the area that every row of `first` shares with every row of `second`, as corners."""
    (left, top, right, bottom), others = first.T[:, :, None], np.ascontiguousarray(second.T)
    shared: Floats = np.maximum(np.minimum(right, others[2]) - np.maximum(left, others[0]), 0)
    shared *= np.maximum(np.minimum(bottom, others[3]) - np.maximum(top, others[1]), 0)
    return shared


def iou_matrix(first: Floats, second: Floats) -> Floats:
    """Return the IoU of every row of `first` with every row of `second`. Both hold corners."""
    areas = [(c[:, 2] - c[:, 0]) * (c[:, 3] - c[:, 1]) for c in (first, second)]
    shared = overlap_matrix(first, second)
    result: Floats = shared / (areas[0][:, None] + areas[1] - shared + 1e-9)
    return result


def gious(first: Floats, second: Floats) -> Floats:
    """Return each pair's generalised IoU: less the share of their hull that neither covers."""
    shared = overlaps(first, second)
    union = first[:, 2] * first[:, 3] + second[:, 2] * second[:, 3] - shared
    hull = np.maximum(first.dot(_OUTWARDS), second.dot(_OUTWARDS)).dot(_ACROSS).prod(axis=1)
    result: Floats = shared / union - 1 + union / hull
    return result


def unscaled_warp(homography: Floats, scale: Floats) -> Floats:
    """Return the same motion for an image whose sides are divided by `scale`."""
    stretch = np.append(scale, 1)
    warp: Floats = homography * stretch / stretch[:, None]
    return warp


def warp_points(points: Floats, homography: Floats) -> Floats:
    """Return the points under a 3x3 homography; one sent behind the camera lands far outside."""
    moved = points @ homography[:, :2].T + homography[:, 2]
    warped: Floats = moved[:, :2] / np.maximum(moved[:, 2:], 1e-2)
    return warped
