"""One set of detections from several views of one image, each at its own zoom."""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask, finite
from line_tracker_ros.detection.linenet.pyramid_decoding import tops_along
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import (
    boxes_between,
    corners_of,
    iou_matrix,
)

_SAME_PERSON_IOU = 0.55
_FED_BACK_WEIGHT = 0.25
"""Of a box from the coarse pass beside a key track, whose peak draws it to where the body was."""
_EXACT_LENGTH = 90.0
"""Network pixels. A view's weight for a box grows with the square of the body's length to this."""
_VISIBLE_LENGTHS, _VISIBLE_WEIGHTS = (12.0, 36.0), (0.02, 1.0)
"""A body's length in network pixels, and the weight that a view of it has for its score."""
_LONG_LENGTHS, _LONG_WEIGHTS = (130.0, 200.0), (1.0, 0.02)
"""Network pixels, and the weights of an enlarged pass over the whole image. It is there for small
people, and doubts large ones who lie."""


def fuse_views(
    found: Detections,
    views: Ints,
    zooms: Floats,
    regions: Floats,
    size: tuple[int, int],
    passes: int = 1,
    fed_back: Mask | None = None,
) -> tuple[Detections, Floats, Ints]:
    """Return one detection for each person, best first, their best score and their sharpest view.

    `views` gives each detection's row in `zooms` and in the (m, 4) corners `regions`. The first
    `passes` rows are passes over the whole image, the coarse one first, and the others are windows.
    A person's score is the weighted mean over the views that show them, in which a view that found
    nobody there counts as 0. So a closer look can confirm or refute a detection. `fed_back` says
    which of the coarse pass's detections, which come first, lie beside a peak in its heatmap.
    """
    if not len(found):
        return found, found.scores, views
    corners = corners_of(found.boxes)
    visible = np.clip(corners, 0, (*size, *size))
    lengths = (visible[:, 2:] - visible[:, :2]).max(axis=1)
    enlarged = (np.arange(len(zooms)) < passes) & (zooms > zooms[0])
    trust = np.interp(lengths[:, None] * zooms * enlarged, _LONG_LENGTHS, _LONG_WEIGHTS)
    strengths = found.scores * np.minimum(lengths * zooms[views] / _EXACT_LENGTH, 1) ** 2
    strengths = strengths * trust[np.arange(len(found)), views] + 1e-12
    if fed_back is not None:
        strengths[fed_back.nonzero()[0]] *= _FED_BACK_WEIGHT
    kept = suppress_overlaps(boxes_between(visible), strengths, _SAME_PERSON_IOU)
    overlaps = iou_matrix(visible[kept], visible)
    overlaps[np.arange(len(kept)), kept] = 2
    people = overlaps.argmax(axis=0)

    # Of each view, only the strongest detection of a person counts.
    members = np.full((len(kept), len(zooms)), -1)
    weakest_first = strengths.argsort(kind="stable")
    members[people[weakest_first], views[weakest_first]] = weakest_first
    votes = np.where(members >= 0, strengths[members], 0)
    own = visible[kept, None]
    shown = ((own[..., :2] >= regions[:, :2]) & (own[..., 2:] <= regions[:, 2:])).all(axis=2)
    weights = np.interp(lengths[kept, None] * zooms, _VISIBLE_LENGTHS, _VISIBLE_WEIGHTS)
    weights *= trust[kept] * (shown | (members >= 0))
    seen = found.scores[members] * (members >= 0)
    scores = (seen * weights).sum(axis=1) / weights.sum(axis=1)
    votes /= votes.sum(axis=1, keepdims=True)
    boxes = boxes_between((votes[..., None] * corners[members]).sum(axis=1))
    fused = Detections(boxes, scores, None if found.labels is None else found.labels[kept])
    if found.tops is not None:
        axes = finite(found.axes())
        fused.tops = tops_along(boxes, (votes[..., None] * axes[members]).sum(axis=1))
    if found.top_scores is not None:
        fused.top_scores = (found.top_scores[members] * (members >= 0)).max(axis=1)
    order = (-scores).argsort(kind="stable")
    # Joints gain from zoom, but not in a view that hardly found the person.
    sharpest = (seen * np.sqrt(zooms)).argmax(axis=1)
    return fused.take(order), seen.max(axis=1)[order], sharpest[order]
