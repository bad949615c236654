"""A crop's training targets, and the previous frame and prior that a tracker would have given."""

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.detection.heatmap import gaussian, peak_sigma, render_prior
from line_tracker_ros.training.mosaic import Crop

_MISS_RATE = 0.4
_FALSE_PEAK_RATE = 0.1
_JITTER = 0.05
_EMPTY_PRIOR_RATE = 0.15


def top_of(boxes: Floats) -> Floats:
    """Return the middle of each corner box's upper edge."""
    return np.column_stack([(boxes[:, 0] + boxes[:, 2]) / 2, boxes[:, 1]])


def corrupt_prior(rng: Generator, boxes: Floats) -> Floats:
    """Return the boxes with a tracker's faults (CenterTrack, 4.3): misses, false peaks, jitter."""
    if rng.random() < _EMPTY_PRIOR_RATE:
        return boxes[:0]
    kept = boxes[rng.random(len(boxes)) > _MISS_RATE]
    false = boxes[rng.random(len(boxes)) < _FALSE_PEAK_RATE]
    both = np.concatenate([kept, false])
    spread = np.repeat([_JITTER, 0.8], [len(kept), len(false)])[:, None]
    shift = rng.normal(size=(len(both), 2)) * spread * (both[:, 2:] - both[:, :2])
    return both + np.tile(shift, 2)


def make_targets(crop: Crop, stride: int) -> dict[str, Array]:
    """Return (channels, rows, columns) maps, with lengths in cells.

    heat: centre and top peaks. taught: 0 where people are unlabelled. box, open_sides, weight:
    each cell's person, with weights that fall off from the peak. top_offset: valid at top peaks.
    A peak sits in the middle of the visible part, so it is always inside the image.
    """
    shape = (crop.image.shape[0] // stride, crop.image.shape[1] // stride)
    channels = {"heat": 2, "box": 4, "open_sides": 4, "weight": 1, "top_offset": 2}
    maps = {name: np.zeros((count, *shape), np.float32) for name, count in channels.items()}
    maps["taught"] = np.ones((1, *shape), np.float32)
    for left, top, right, bottom in crop.ignored / stride:
        maps["taught"][0, int(top) : int(bottom) + 1, int(left) : int(right) + 1] = 0
    boxes, visible = crop.boxes / stride, crop.visible / stride
    sizes, tops = visible[:, 2:] - visible[:, :2], top_of(boxes)
    last = np.array(shape[::-1]) - 1
    strongest = np.zeros(shape, np.float32)
    for i in np.argsort(-sizes.prod(axis=1)):
        sigma = peak_sigma(sizes[i])
        cell = np.minimum(np.floor(visible[i, :2] + sizes[i] / 2), last) + 0.5
        peak = gaussian(shape, cell, sigma)
        np.maximum(maps["heat"][0], peak, out=maps["heat"][0])
        share = gaussian(shape, cell, sigma + 0.25)
        owned = (share > 0.1) & (share >= strongest)
        strongest[owned] = share[owned]
        maps["box"][:, owned] = boxes[i, :, None]
        maps["open_sides"][:, owned] = crop.open_sides[i, :, None]
        maps["weight"][0, owned] = share[owned] / share[owned].sum()
        if boxes[i, 1] >= visible[i, 1] and visible[i, 0] <= tops[i, 0] < visible[i, 2]:
            cell = np.minimum(np.floor(tops[i]), last) + 0.5
            peak = gaussian(shape, cell, np.full(2, sigma[0]))
            np.maximum(maps["heat"][1], peak, out=maps["heat"][1])
            maps["top_offset"][:, int(cell[1]), int(cell[0])] = tops[i] - cell
    return maps


def make_sample(rng: Generator, crop: Crop, stride: int) -> dict[str, Array]:
    """Return the targets with `image`, `previous` (RGB, channels last), `prior` and `motion`.

    The previous frame is the crop, shifted and scaled (CenterTrack, 4.4). `motion` is that
    zoom and its shift in cells: previous = zoom * current + shift.
    """
    sample = make_targets(crop, stride)
    side = crop.image.shape[0]
    reach = rng.uniform(0.1, 1.0)
    zoom = 1 + reach * rng.uniform(-0.06, 0.06)
    shift = reach * rng.normal(0, [12, 6]) + (1 - zoom) * side / 2
    matrix = np.column_stack([zoom * np.eye(2), shift + (zoom - 1) / 2])
    image = cv2.cvtColor(crop.image, cv2.COLOR_BGR2RGB)
    before = (crop.visible * zoom + np.tile(shift, 2)) / stride
    return sample | {
        "image": image,
        "previous": cv2.warpAffine(image, matrix, (side, side), borderMode=cv2.BORDER_REPLICATE),
        "prior": render_prior((side // stride, side // stride), corrupt_prior(rng, before))[None],
        "motion": np.array([zoom, *shift / stride], np.float32),
    }
