"""Gaussian peaks on the network's grid (key-lines paper, Eq. 1), for targets and for the prior."""

from functools import reduce

import numpy as np

from line_tracker_ros.arrays import Floats, Mask
from line_tracker_ros.tracking.geometry import overlap_matrix

_SIGMA_PER_SIDE = 0.09
_MIN_SIGMA = 0.55
_BATCH = 8
"""Boxes at a time, so that the arrays stay in the CPU's cache."""


def peak_sigma(size: Floats) -> Floats:
    """Return the spread in x and y for boxes of `size` cells: upright, as people are."""
    sigma: Floats = np.maximum(size * _SIGMA_PER_SIDE, _MIN_SIGMA)
    return sigma


def gaussian(shape: tuple[int, int], point: Floats, sigma: Floats) -> Floats:
    """Return one peak on a (rows, columns) grid. Cell (0, 0) has its middle at (0.5, 0.5)."""
    across = (np.arange(shape[1], dtype=np.float32) + 0.5 - point[0]) / sigma[0]
    down = (np.arange(shape[0], dtype=np.float32) + 0.5 - point[1]) / sigma[1]
    return np.outer(np.exp(-0.5 * down**2), np.exp(-0.5 * across**2)).astype(np.float32)


def beside(corners: Floats, peaks: Floats) -> Mask:
    """Return which corner boxes touch the box of a peak, which may have drawn or inflated them."""
    touching: Mask = overlap_matrix(corners, peaks).sum(axis=1) > 0
    return touching


def render_prior(shape: tuple[int, int], boxes: Floats) -> Floats:
    """Return the key-track heatmap of (n, 4) corner boxes in cells, each cut to the grid."""
    visible = np.minimum(np.maximum(boxes, 0), shape[::-1] * 2).astype(np.float32)
    sizes = visible[:, 2:] - visible[:, :2]
    rows = (np.minimum(sizes[:, 0], sizes[:, 1]) > 0).nonzero()[0]
    if not len(rows):
        return np.zeros(shape, np.float32)
    points, sigmas = visible[:, :2] + sizes / 2, peak_sigma(sizes)
    cells = np.arange(0.5, max(shape), dtype=np.float32)
    squares = (((cells - points[:, :, None]) / sigmas[:, :, None]) ** 2).take(rows, 0)
    across, down = squares[:, :1, : shape[1]], squares[:, 1, : shape[0], None]
    # The highest peak is the nearest in sigmas, so one exponential serves all boxes.
    batches = (across[i : i + _BATCH] + down[i : i + _BATCH] for i in range(0, len(rows), _BATCH))
    heatmap: Floats = np.exp(-0.5 * reduce(np.minimum, map(np.minimum.reduce, batches)))
    return heatmap
