"""The room that a body takes up, once its shape and its range are known. It is always a human's."""

import math
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.arrays import Floats, finite
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.shapes import Fit, Posture
from line_tracker_ros.spatial.depth.surfaces import MAX_LENGTH
from line_tracker_ros.spatial.measurements import Measurements

UNKNOWN_HEADING = math.pi**2 / 3
_AXIS_VARIANCE = 0.35**2
"""Of the heading of a lying or bent body whose head is shown by the key line."""
_LIMITS = np.array(
    [
        # depth in metres; the least and the most height in statures; the same for the width
        [0.35, 1.00, 1.00, 0.15, 0.60],
        [0.35, 0.78, 1.15, 0.15, 0.60],
        [0.60, 0.55, 0.85, 0.22, 0.55],
        [0.50, 0.38, 0.80, 0.25, 0.66],
        [0.50, 0.14, 0.33, 0.22, 1.10],
    ]
)
"""A row for each posture."""
LEAST_UPRIGHT = 0.65
"""Metres: a toddler who sits or crouches."""
_MIN_LEAN = 0.3
"""The key line shows where the head is if it leaves the centre by this share of the half box."""


@dataclass
class Extents:
    """Each body's upright box, in metres and in its own level frame."""

    rises: Floats
    """Of the centre above the camera."""
    half_depths: Floats
    """From the centre to the box's lower edge, along the view."""
    sizes: Floats
    """(n, 3), as in `Located`."""
    heads: Floats
    """(n, 3), as `Located.head_offsets`."""
    turns: Floats
    """Of the box's x from ahead, to the left; NaN where that is the way the person walks."""
    turn_variances: Floats


def extents(
    m: Measurements, fit: Fit, ranges: Floats, statures: Floats, floors: Floats, before: Floats
) -> Extents:
    """Return the boxes at these ranges.

    `floors` is the camera's height above the feet, and `before` the last height in this posture.
    Either may be NaN.
    """
    postures, above = shapes.POSTURES[fit.shapes], m.cut[:, 0]
    postures = np.where(m.steep, 0, np.where(fit.shapes == shapes.PART, Posture.SITTING, postures))
    depths, limits = _LIMITS[postures, 0], _LIMITS[postures, 1:] * statures[:, None]
    half = statures * shapes.DEPTHS[fit.shapes] / 2
    top = m.top * (ranges - half * np.sign(m.top))
    bottom = m.bottom * np.maximum(ranges + half * np.sign(m.bottom), 0.05)
    usual = statures * shapes.HEIGHTS[fit.shapes]
    usual = np.where(above & (postures != Posture.STANDING) & (before > 0), before, usual)
    base = np.where(fit.legless, statures * shapes.BASES[fit.shapes] - floors, bottom)
    heights = np.where(above | np.isnan(base) | fit.whole, usual, top - base)
    heights = np.clip(heights, limits[:, 0], limits[:, 1])
    heights = np.clip(heights, LEAST_UPRIGHT * (postures != Posture.LYING), MAX_LENGTH)
    rises = np.where(fit.legless & ~above, top - heights / 2, base + heights / 2)
    rises = np.where(np.isnan(rises) | ~(fit.legless | above), (top + bottom) / 2, rises) * ~m.steep
    widths = np.minimum(np.clip(m.width * ranges, limits[:, 2], limits[:, 3]), MAX_LENGTH)
    sizes, (turns, variances) = (
        np.column_stack([depths, widths, heights]),
        np.full((2, len(m)), np.nan),
    )
    result = Extents(rises, half, sizes, sizes * (0, 0, 0.5), turns, variances)
    for row in np.flatnonzero(postures >= Posture.CROUCHING).tolist():
        _lay_out(result, row, m, int(fit.shapes[row]), float(statures[row]))
    return result


def _lay_out(result: Extents, row: int, m: Measurements, shape: int, stature: float) -> None:
    """Turn a lying or bent body's box so that its x runs along the body, towards the head."""
    depth, across, height = result.sizes[row].tolist()
    left, rise = finite(m.head[row]).tolist()
    left /= m.width[row] / 2
    away = (
        0.0 if np.isnan(m.head[row, 1]) else (2 * rise - m.top[row] - m.bottom[row]) / m.height[row]
    )
    sideways, lengthways = abs(left) > _MIN_LEAN, abs(away) > _MIN_LEAN
    length, shown = 0.97 * stature, sideways
    size, turn = (across, depth), math.copysign(math.pi / 2, left)
    if shape == shapes.IN_BED_OBLIQUE:
        shape = shapes.ALONG if across < 1.6 * depth else shapes.OBLIQUE
    if shape == shapes.LOW and across < 1.6 * depth:
        return
    if shape == shapes.ALONG:
        size, turn, shown = (length, min(across, depth)), math.pi * (away < 0), lengthways
    elif shape == shapes.OBLIQUE and sideways and lengthways:
        size, turn = (length, depth), math.atan2(math.copysign(1, left), math.copysign(1, away))
    elif shape == shapes.OBLIQUE:  # Nothing shows which way it lies, so the box covers both.
        size, shown = (across, stature * shapes.DEPTHS[shape]), False
    result.sizes[row, :2], result.turns[row] = size, turn
    result.turn_variances[row] = _AXIS_VARIANCE if shown else UNKNOWN_HEADING
    if shown:
        result.heads[row] = size[0] / 2, 0, height / 2 * away * (shape == shapes.LOW)
