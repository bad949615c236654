"""Gaussian peaks on the network's grid (key-lines paper, Eq. 1), for targets and for the prior."""

import numpy as np

from line_tracker_ros.arrays import Floats

_SIGMA_PER_SIDE = 0.09
_MIN_SIGMA = 0.55


def peak_sigma(size: Floats) -> Floats:
    """Return the spread in x and y for boxes of `size` cells: upright, as people are."""
    sigma: Floats = np.maximum(size * _SIGMA_PER_SIDE, _MIN_SIGMA)
    return sigma


def gaussian(shape: tuple[int, int], point: Floats, sigma: Floats) -> Floats:
    """Return one peak on a (rows, columns) grid. Cell (0, 0) has its middle at (0.5, 0.5)."""
    across = (np.arange(shape[1], dtype=np.float32) + 0.5 - point[0]) / sigma[0]
    down = (np.arange(shape[0], dtype=np.float32) + 0.5 - point[1]) / sigma[1]
    return np.outer(np.exp(-0.5 * down**2), np.exp(-0.5 * across**2)).astype(np.float32)


def render_prior(shape: tuple[int, int], boxes: Floats) -> Floats:
    """Return the key-track heatmap of (n, 4) corner boxes in cells, each cut to the grid."""
    heatmap = np.zeros(shape, np.float32)
    visible = np.clip(boxes, 0, [shape[1], shape[0]] * 2)
    visible = visible[(visible[:, 2:] > visible[:, :2]).all(axis=1)]
    low, high = visible[:, :2], visible[:, 2:]
    for point, sigma in zip((low + high) / 2, peak_sigma(high - low), strict=True):
        np.maximum(heatmap, gaussian(shape, point, sigma), out=heatmap)
    return heatmap
