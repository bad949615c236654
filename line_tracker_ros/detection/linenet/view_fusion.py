"""One set of detections from several views of one image, each at its own zoom."""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, finite
from line_tracker_ros.detection.linenet.classes import people_in
from line_tracker_ros.detection.linenet.pyramid_decoding import tops_along
from line_tracker_ros.detection.peaks import suppress_overlaps
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import boxes_between, corners_of, iou_matrix, overlap_matrix

_SAME_PERSON_IOU = 0.55
_EXACT_LENGTH = 90.0
"""Network pixels. A view's weight for a box grows with the square of the body's length to this."""
_VISIBLE_LENGTHS, _VISIBLE_WEIGHTS = (12.0, 36.0), (0.02, 1.0)
"""A body's length in network pixels, and the weight that a view of it has for its score."""
_SMALL_LENGTHS, _SMALL_POWERS = (24.0, 80.0), (1.4, 1.0)
"""Pixels of the largest whole pass, and the powers to which the score of such a body is raised."""
_LONG_LENGTHS, _LONG_WEIGHTS = (130.0, 200.0), (1.0, 0.02)
"""Network pixels, and the weights of an enlarged pass over the whole image. It is there for small
people, and doubts large ones who lie."""
_LYING_ASPECTS, _LYING_EXCESS = (1.5, 3.0), (0.0, 0.11)
"""Widths over heights, and the share by which the network makes such a box too long."""
_KEY_IOU, _MAX_GROWTH = 0.3, 1.3
"""A key track's body overlaps its box this much, and is at most this many times as long."""
_BENT_ASPECTS = (0.5, 0.8)
"""Widths over heights between which its score moves from the views' mean to the best view's."""
_FLAT_ASPECTS, _FLAT_POWERS = (0.8, 1.4), (1.0, 0.55)
"""Widths over heights, and the powers to which its score is then raised."""
_MAX_COVERED = 0.7
"""The share of a box that a better one may cover, times that one's score."""


def fuse_views(
    found: Detections,
    views: Ints,
    zooms: Floats,
    regions: Floats,
    size: tuple[int, int],
    passes: int = 1,
    key_boxes: Floats | None = None,
) -> tuple[Detections, Ints]:
    """Return one detection for each person, best first, and their sharpest view.

    `views` gives each detection's row in `zooms` and in the (m, 4) corners `regions`. The first
    `passes` rows are passes over the whole image, the coarse one first, and the others are windows.
    A person's score is the weighted mean over the views that show them, in which a view that found
    nobody there counts as 0. So a closer look can confirm or refute a detection.
    """
    if not len(found):
        return found, views
    corners = corners_of(found.boxes)
    visible = np.clip(corners, 0, (*size, *size))
    lengths = (visible[:, 2:] - visible[:, :2]).max(axis=1)
    enlarged = (np.arange(len(zooms)) < passes) & (zooms > zooms[0])
    trust = np.interp(lengths[:, None] * zooms * enlarged, _LONG_LENGTHS, _LONG_WEIGHTS)
    strengths = found.scores * np.minimum(lengths * zooms[views] / _EXACT_LENGTH, 1) ** 2
    strengths = strengths * trust[np.arange(len(found)), views] + 1e-12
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
    cut = boxes[:, 2] * np.interp(boxes[:, 2] / boxes[:, 3], _LYING_ASPECTS, _LYING_EXCESS)
    fused = Detections(boxes, scores, None if found.labels is None else found.labels[kept])
    human = people_in(fused)
    boxes += (cut * human)[:, None] * (0.5, 0, -1, 0)
    if key_boxes is not None and len(key_boxes):
        raised = _of_known_bodies(boxes, scores, seen.max(axis=1), key_boxes)
        fused.scores = scores = np.where(human, raised, scores)
    if found.tops is not None:
        axes = finite(found.axes())
        fused.tops = tops_along(boxes, (votes[..., None] * axes[members]).sum(axis=1))
    if found.top_scores is not None:
        fused.top_scores = (found.top_scores[members] * (members >= 0)).max(axis=1)
    order = (-scores).argsort(kind="stable")
    # Joints gain from zoom, but not in a view that hardly found the person.
    sharpest = (seen * np.sqrt(zooms)).argmax(axis=1)
    return fused.take(order), sharpest[order]


def _of_known_bodies(boxes: Floats, scores: Floats, best: Floats, key_boxes: Floats) -> Floats:
    """Return the scores, raised where a key track's body bends or lies.

    The network doubts these postures, most of all in the whole image. Only a box that it found can
    gain, and a faint one stays faint, so a track still ends when its person has gone.
    """
    growth = boxes[:, 2:].max(axis=1) / key_boxes[:, 2:].max(axis=1, keepdims=True)
    overlaps = iou_matrix(corners_of(key_boxes), corners_of(boxes))
    fits = overlaps * ((overlaps > _KEY_IOU) & (growth < _MAX_GROWTH)) * best
    own, scores = fits.argmax(axis=1)[fits.max(axis=1) > 0], scores.copy()
    aspects = boxes[own, 2] / boxes[own, 3]
    scores[own] += (best - scores)[own] * np.interp(aspects, _BENT_ASPECTS, (0, 1))
    scores[own] **= np.interp(aspects, _FLAT_ASPECTS, _FLAT_POWERS)
    return scores


def discounted(found: Detections, zoom: float) -> Detections:
    """Return the detections, best first, with lower scores for small ones and for covered ones.

    The scores are calibrated on single views. Windows are put on whatever looks most like a person,
    so they overrate small clutter and parts of people. A power leaves a sure score nearly as it is.
    """
    corners, scores = corners_of(found.boxes), found.scores
    covered = overlap_matrix(corners, corners) * ((scores > scores[:, None]) * scores)
    if found.labels is not None:
        covered *= found.labels == found.labels[:, None]
    powers = np.interp(found.boxes[:, 2:].max(axis=1) * zoom, _SMALL_LENGTHS, _SMALL_POWERS)
    powers += covered.max(axis=1, initial=0) > _MAX_COVERED * found.boxes[:, 2] * found.boxes[:, 3]
    scores = scores**powers
    return found.replace(scores=scores).take((-scores).argsort(kind="stable"))
