"""A crop's training targets, and the previous frame and prior that a tracker would have given."""

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Array, Floats
from line_tracker_ros.detection.linenet.heatmap import gaussian, peak_sigma, render_prior
from line_tracker_ros.training.data.frame_pairs import draw_motion, earlier_frame
from line_tracker_ros.training.data.tiles import Crop

_MISS_RATE, _FALSE_PEAK_RATE, _JITTER = 0.4, 0.1, 0.05
"""CenterTrack's (4.3). The jitter is a share of the box."""
_SIZE_JITTER = 0.15
_EMPTY_PRIOR_RATE = 0.3
_DISTRACTOR_PEAK_RATE = 0.45
"""Nearly as often as people get one, so that a false track that is fed back gains little by it."""
_STRAY_PEAKS = 0.4
"""In a crop, on average: where somebody was who has gone."""
_MIN_TOP_WEIGHT = 0.45
"""The least trust in an axis at which its top is a peak of the heatmap."""


def top_of(boxes: Floats, axes: Floats) -> Floats:
    """Return the end of each corner box's axis."""
    return (boxes[:, :2] + boxes[:, 2:] + axes * (boxes[:, 2:] - boxes[:, :2])) / 2


def corrupt_prior(rng: Generator, boxes: Floats, crop: Crop) -> Floats:
    """Return the people's corner boxes with a tracker's faults: missed, false and shifted."""
    if rng.random() < _EMPTY_PRIOR_RATE:
        return boxes[:0]
    size, count = np.array(crop.image.shape[1::-1]), rng.poisson(_STRAY_PEAKS)
    halves = (
        size.min() * rng.uniform(0.08, 0.4, (count, 1)) * rng.uniform((0.3, 0.7), 1, (count, 2))
    )
    strays = np.tile(rng.random((count, 2)) * size, 2) + np.hstack([-halves, halves])
    kept = [
        boxes[rng.random(len(boxes)) < _FALSE_PEAK_RATE],
        boxes[rng.random(len(boxes)) > _MISS_RATE],
        crop.distractors[rng.random(len(crop.distractors)) < _DISTRACTOR_PEAK_RATE],
        strays,
    ]
    peaks = np.concatenate(kept)
    spreads = np.where(np.arange(len(peaks)) < len(kept[0]), 0.8, _JITTER)[:, None]
    sizes = peaks[:, 2:] - peaks[:, :2]
    centers = peaks[:, :2] + sizes * (0.5 + spreads * rng.normal(size=sizes.shape))
    halves = sizes / 2 * np.exp(rng.normal(0, _SIZE_JITTER, sizes.shape))
    return np.hstack([centers - halves, centers + halves])


def make_targets(
    crop: Crop, before: Floats, stride: int, tops_before: Floats | None = None
) -> dict[str, Array]:
    """Return (channels, rows, columns) maps, with lengths in cells.

    heat: centre and top peaks. labelled: 0 where the loss ignores them. box, class, open_sides,
    weight: each cell's object, with weights that fall off from the peak. top_offset: at top peaks.
    displacement: from each cell's person to their box `before`, for the centre and the top,
    which moves with the box unless `tops_before` are given.
    A peak sits in the middle of the visible part, so it is always inside the image.
    """
    shape = (crop.image.shape[0] // stride, crop.image.shape[1] // stride)
    channels = {"heat": 2, "box": 4, "open_sides": 4, "weight": 1, "top_offset": 2}
    channels |= {"displacement": 4, "class": 1}
    maps = {name: np.zeros((count, *shape), np.float32) for name, count in channels.items()}
    maps["labelled"] = np.ones((2, *shape), np.float32)
    for left, top, right, bottom in crop.ignored / stride:
        maps["labelled"][:, int(top) : int(bottom) + 1, int(left) : int(right) + 1] = 0
    boxes, visible = crop.boxes / stride, crop.visible / stride
    sizes, tops = visible[:, 2:] - visible[:, :2], top_of(boxes, crop.axes)
    moved = before / stride - boxes
    moves = np.hstack([(moved[:, :2] + moved[:, 2:]) / 2, top_of(moved, crop.axes)])
    if tops_before is not None:
        moves[:, 2:] = tops_before / stride - tops
    last = np.array(shape[::-1]) - 1
    strongest = np.zeros(shape, np.float32)
    for i in np.argsort(-sizes.prod(axis=1)):
        sigma = peak_sigma(sizes[i])
        cell = np.minimum(np.floor(visible[i, :2] + sizes[i] / 2), last) + 0.5
        peak = gaussian(shape, cell, sigma)
        np.maximum(maps["heat"][0], peak, out=maps["heat"][0])
        share = gaussian(shape, cell, sigma + 0.25)
        assigned = (share > 0.1) & (share >= strongest)
        strongest[assigned] = share[assigned]
        maps["box"][:, assigned] = boxes[i, :, None]
        maps["displacement"][:, assigned] = moves[i, :, None]
        maps["class"][0, assigned] = crop.classes[i]
        maps["open_sides"][:, assigned] = crop.open_sides[i, :, None]
        maps["weight"][0, assigned] = share[assigned] / share[assigned].sum()
        if crop.axis_weights[i] < _MIN_TOP_WEIGHT:
            left, top, right, bottom = visible[i].astype(int)
            maps["labelled"][1, max(top - 1, 0) : bottom + 1, left : right + 1] = 0
        elif max(*(visible[i, :2] - tops[i]), *(tops[i] - visible[i, 2:])) < 1e-4:
            cell = np.clip(np.floor(tops[i]), 0, last) + 0.5
            peak = gaussian(shape, cell, np.full(2, sigma.min()))
            np.maximum(maps["heat"][1], peak, out=maps["heat"][1])
            maps["top_offset"][:, int(cell[1]), int(cell[0])] = tops[i] - cell
    return maps


def make_sample(
    rng: Generator, crop: Crop, stride: int, *, paired: bool = True
) -> dict[str, Array]:
    """Return the targets with `image` (RGB, channels last), `prior` and if `paired` `previous`."""
    previous, before, tops = crop.previous, crop.previous_boxes, None
    if previous is None or before is None:
        motion = draw_motion(rng, crop)
        before, tops = motion.boxes(crop.boxes), motion.points(top_of(crop.boxes, crop.axes))
        previous = earlier_frame(rng, crop, motion) if paired else crop.image
    grid = crop.image.shape[0] // stride, crop.image.shape[1] // stride
    tracked = corrupt_prior(rng, crop.visible + before - crop.boxes, crop)
    frames = {"image": crop.image} | ({"previous": previous} if paired else {})
    return (
        make_targets(crop, before, stride, tops)
        | {name: cv2.cvtColor(frame, cv2.COLOR_BGR2RGB) for name, frame in frames.items()}
        | {"prior": render_prior(grid, tracked / stride)[None]}
    )


def make_batch(
    rng: Generator, crops: list[Crop], stride: int, *, paired: bool = True
) -> dict[str, Array]:
    """Return the crops' samples, stacked. `people_*` have a row per person, padded with zeros."""
    samples = [make_sample(rng, crop, stride, paired=paired) for crop in crops]
    rows = max(1, *(len(crop.boxes) for crop in crops))
    for sample, crop in zip(samples, crops, strict=True):
        people = {"box": crop.boxes, "visible": crop.visible, "open_sides": crop.open_sides}
        people |= {
            "axis": crop.axes,
            "axis_weight": crop.axis_weights,
            "box_weight": crop.box_weights,
            "joints": crop.joints,
            "score": crop.scores,
        }
        for name, values in people.items():
            sample[f"people_{name}"] = padded = np.zeros((rows, *values.shape[1:]), np.float32)
            padded[: len(values)] = values
    return {name: np.stack([sample[name] for sample in samples]) for name in samples[0]}
