"""The shapes that a body can take, and how well each explains what is in view.

A shape turns the box's height, its width and the joints into ranges, and says where the box meets
the floor. The right shape makes these agree with each other, and with what else is known. What is
cut off or hidden is missing evidence, not a shorter person. This is the only place that reads a
posture from a box; without joints, the box alone decides.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask, finite
from line_tracker_ros.spatial.measurements import ANKLES, HEAD, HIPS, KNEES, SHOULDERS, Measurements


class Posture(IntEnum):
    """The values of `Bodies.postures`. Someone who bends low counts as crouching."""

    UNKNOWN = 0
    STANDING = 1
    SITTING = 2
    CROUCHING = 3
    LYING = 4


WHOLE, STOOPING, UPPER_BODY, SEATED, AT_DESK, LOW, ACROSS, OBLIQUE, ALONG = range(9)
IN_BED, IN_BED_OBLIQUE, PART = 9, 10, 11
"""`PART` is a box that no body explains, such as one round a limb."""
_TABLE = np.array(
    [
        # posture, prior, height, in view, its sigma, width, its sigma, depth, base
        [1, 0.55, 1.00, 1.00, 0.03, 0.34, 0.22, 0.07, 0],
        [1, 0.03, 0.87, 0.87, 0.06, 0.36, 0.22, 0.07, 0],
        [1, 0.12, 1.00, 0.55, 0.35, 0.31, 0.22, 0.00, 0],
        [2, 0.10, 0.74, 0.74, 0.08, 0.40, 0.22, 0.20, 0],
        [2, 0.10, 0.73, 0.40, 0.30, 0.31, 0.22, 0.00, 0],
        [3, 0.04, 0.58, 0.58, 0.18, 0.52, 0.28, 0.22, 0],
        [4, 0.02, 0.18, 0.18, 0.45, 0.97, 0.10, 0.26, 0],
        [4, 0.01, 0.17, 0.17, 0.30, 0.82, 0.15, 0.84, 0],
        [4, 0.02, 0.17, 0.17, 0.30, 0.27, 0.18, 0.97, 0],
        [4, 0.02, 0.18, 0.18, 0.45, 0.95, 0.14, 0.26, 0.31],
        [4, 0.005, 0.18, 0.18, 0.35, 0.50, 0.45, 0.84, 0.31],
        [0, 0.02, 0.74, 0.40, 0.70, 0.35, 0.70, 0.00, 0],
    ]
)
"""Lengths are in statures, from the usual proportions of adults. The width is across the view and
the depth along it. The base is the height of what the body rests on, such as a bed. A sigma is
relative."""
POSTURES = _TABLE[:, 0].astype(int)
PRIORS, HEIGHTS, _SHOWN, _SHOWN_SIGMAS, _WIDTHS, _WIDTH_SIGMAS, DEPTHS, BASES = _TABLE[:, 1:].T
LEGS_HIDDEN, _UPRIGHT = _SHOWN < HEIGHTS, np.isin(POSTURES, (Posture.STANDING, Posture.SITTING))
LIES, _STANDS = POSTURES == Posture.LYING, POSTURES == Posture.STANDING
DOWN, RAISED = ~_UPRIGHT, BASES > 0
SPANS = np.array([1.12, np.inf, 0.9, 1.12, 1.12])[POSTURES]
"""Statures: the longest `span` of a box. Someone who stands may spread their arms."""
_NEAR_END = np.where(np.arange(len(_TABLE)) == ALONG, DEPTHS / 2, 0)
"""How much nearer than the centre the widest part of the box is."""
_RATES = PRIORS**0.5 * np.where(POSTURES[:, None] == POSTURES, 3.0, 0.5)
"""Changes of shape in a second. Those within a posture only need the view to change."""
np.fill_diagonal(_RATES, 0)
_WHEN_CUT = np.eye(len(_TABLE))
"""The shape that each becomes where the image's edge cuts the legs off."""
_WHEN_CUT[[WHOLE, STOOPING, SEATED]] = _WHEN_CUT[[UPPER_BODY, UPPER_BODY, AT_DESK]]
_LOG_PRIORS = np.log([PRIORS, PRIORS.dot(_WHEN_CUT) + 1e-9])
_ANCHOR_SIGMAS = np.where(LEGS_HIDDEN, 0.06, np.where(RAISED, 0.08, 0.03 * DEPTHS))
"""Statures: of the height of the head where the legs are hidden, and else of the lower edge."""

_TOP_SIGMAS = HEIGHTS * np.where(LEGS_HIDDEN, 0.08, _SHOWN_SIGMAS)
_TOP_SIGMAS[PART] = 0.4
CENTER_SIGMAS = np.array([0, 0.1, 0.1, 0.12, 0.12, 0.3, 0.15, 0.25, 0.3, 0.2, 0.3, 0.3])
"""Metres by which each shape may misplace the body's centre."""

_DROPS = np.array([0, 0.08, 0.18, 0.48, 0.715, 0.93])
"""Statures from the crown down to each landmark: the usual proportions of adults."""
_LANDMARK_SIGMA, _TRUNK_SIGMA = 0.025, 0.07
"""Statures by which a landmark is misplaced, and the share by which trunks differ."""
_CUT_SHARE, _CUT_SIGMA = 0.6, 0.5
"""The share of a length that the image's edge leaves in view, and its relative sigma."""
_CUT_TRUNK = 0.8
"""Statures. How much of a standing or seated body the edge leaves does not tell them apart."""
_BUILD_SIGMA = 0.14
"""Relative: how much the width of one person varies as they walk."""
_REACH_SIGMA = 0.16
"""What their arms add to that, on the wide side. Without joints, only the width shows a seat."""
_OTHER_BOXES = 2.0
"""Detectors differ in how wide they draw a walker, which adds this to a box without joints."""
_CHILDREN, _CHILD_RATIO, _CHILD_SIGMA = 0.1, 0.7, 0.2
"""The share of people who are children, their stature over an adult's, and its relative sigma."""
_HEAD_SIGMA = 0.2
"""Box heights by which an upright body's head is below the box's upper edge."""
_THIGH, _THIGH_SIGMA = 0.7, 0.22
"""In trunks: the least drop from a standing body's hips to its knees, and how far they swing."""
_LEAN_SIGMA = 0.45
"""Radians by which the trunk of someone who stands or sits leans."""
_TAIL = 6.0
"""The degrees of freedom of the errors, which have heavy tails."""
_STEP_TAIL = 3.0
"""The same for the height above the floor, since there are steps and platforms."""
_EVIDENCE_TIME = 0.2
"""Seconds within which the errors of a body's boxes repeat, so that they count once."""
_RARITY, _KNOWN_RARITY = 0.5, 0.12
"""The power of a shape's prior in each frame's evidence, and the same once the stature is known.
All of a body's boxes have the same build, so time alone must not wear down the prior."""
_ROLL_DOUBT = 3.0
"""A box that is rolled by 45 degrees counts for one in this many, and one more."""
_SURE = 0.6
"""The probability from which a box is taken to show a whole, standing body."""
MISSING = 100.0
"""The relative variance of a range that nothing gives."""


@dataclass
class Beliefs:
    """What is known of each body before this frame's box counts. All are (n,)."""

    stood: Mask
    """Whether it has stood in full view, so that its stature is known."""
    stature: Floats
    stature_variance: Floats
    """Relative, and against the scale of `range`."""
    build: Floats
    range: Floats
    range_variance: Floats
    """Relative."""
    floor: Floats
    """The camera's height above the feet."""
    floor_variance: Floats


@dataclass
class Fit:
    """The shape that each box is read as."""

    shapes: Ints
    ranges: Floats
    """From the size of the box and the joints, if the body has that shape."""
    variances: Floats
    """Relative, without that of the stature."""
    doubts: Floats
    """The relative variance of the range over all shapes."""
    seated: Floats
    """The relative variance of a standing body's range, since the same box may show a seat."""
    legless: Mask
    """Whether the box's lower edge is not where the body rests."""
    whole: Mask
    """Whether the body surely stands in full view, so that its box shows its stature."""


def standing_ranges(m: Measurements) -> Floats:
    """Return the ranges in statures if each box shows a whole, standing body."""
    ranges: Floats = (1 + DEPTHS[WHOLE] / 2 * (np.abs(m.top) + np.abs(m.bottom))) / m.height
    return ranges


def fit(m: Measurements, known: Beliefs, weights: Floats, seconds: Floats) -> tuple[Fit, Floats]:
    """Return the fit, and the shapes' new probabilities. Each box stands for so many `seconds`."""
    stature, rows = known.stature[:, None], np.arange(len(m))
    size, variance, fits = _size_ranges(m, known)
    fits += _by_joints(m)
    # An earlier range that came from the same box cannot say that this box shows a standing body.
    odds = np.exp(np.minimum(fits[:, SEATED] - fits[:, WHOLE], 20)) * PRIORS[SEATED] / PRIORS[WHOLE]
    seated = odds / (1 + odds) * math.log(HEIGHTS[SEATED]) ** 2
    miss = size - np.log(known.range)[:, None]
    spread = variance + (known.stature_variance + known.range_variance)[:, None]
    adult = _density(miss * miss / spread, spread)
    wider = spread + _CHILD_SIGMA**2
    child = _density((miss + math.log(_CHILD_RATIO)) ** 2 / wider, wider) + math.log(_CHILDREN)
    fits += np.logaddexp(adult, np.where(known.stood[:, None], -np.inf, child))
    share = (variance + known.stature_variance[:, None]) / spread
    ranges, errors = np.exp(size - share * miss), share * known.range_variance[:, None]

    legless = LEGS_HIDDEN | m.cut[:, 1:2]
    slopes = np.where(legless, m.top[:, None], m.bottom[:, None])
    reach = ranges + stature * DEPTHS / 2 * np.where(legless, -np.sign(slopes), np.sign(slopes))
    miss = slopes * reach + known.floor[:, None] - stature * (BASES + HEIGHTS * legless)
    spread = known.floor_variance[:, None] + (slopes * ranges) ** 2 * errors
    spread += stature**2 * (_ANCHOR_SIGMAS**2 + legless * _TOP_SIGMAS**2)
    fits += _density(miss * miss / spread, spread, tail=_STEP_TAIL) * ~(m.cut[:, :1] & legless)
    rarity = np.where(known.stood, _KNOWN_RARITY, _RARITY) * np.isfinite(seconds)
    fits += rarity[:, None] * _LOG_PRIORS[m.cut[:, 1].astype(int)]

    fits -= fits.max(axis=1, keepdims=True)
    # A rolled box shows little of a body's shape, and detectors learn from upright pictures.
    trust = np.where(np.isfinite(seconds), 1 / (1 + _ROLL_DOUBT * m.rolled), 1)[:, None]
    steps = np.where(np.isfinite(seconds), np.minimum(seconds, 0.2), 0)[:, None] * trust
    fits *= trust
    weights = weights + (weights.dot(_RATES) - weights * _RATES.sum(axis=1)) * steps
    possible = np.where(m.cut[:, 1:2], weights.dot(_WHEN_CUT), weights) + 1e-9
    now = possible * np.exp(fits)
    now /= now.sum(axis=1, keepdims=True)
    weights = possible * np.exp(fits * np.minimum(seconds / _EVIDENCE_TIME, 1)[:, None])
    shapes = now.argmax(axis=1)
    doubts = (now * (size - size[rows, shapes, None]) ** 2).sum(axis=1)
    chosen = np.exp(size[rows, shapes]), variance[rows, shapes], doubts, seated
    weights /= weights.sum(axis=1, keepdims=True)
    whole = (shapes == WHOLE) & (weights[:, WHOLE] > _SURE) & ~m.cut[:, 0] & ~m.steep
    return Fit(shapes, *chosen, legless[rows, shapes], whole), weights


def _density(squares: Floats, variances: Floats, count: int = 1, tail: float = _TAIL) -> Floats:
    """The log density of `count` errors, up to a constant."""
    density: Floats = -(tail + count) / 2 * np.log1p(squares / tail) - np.log(variances) / 2
    return density


def _size_ranges(m: Measurements, known: Beliefs) -> tuple[Floats, Floats, Floats]:
    """Return (n, shapes) each: the log range by size, its variance, and the sizes' log density."""
    above, below, aside = m.cut.T[:, :, None]
    cut, usual = above | below, _STANDS & (known.build > 0)[:, None]
    foreshortened = DEPTHS / 2 * (np.abs(m.top) + np.abs(m.bottom))[:, None]
    tall = (
        np.where(cut, _CUT_SHARE * np.where(LEGS_HIDDEN, _CUT_TRUNK, _SHOWN), _SHOWN)
        + foreshortened
    )
    tall_sigmas = np.hypot(_SHOWN_SIGMAS * _SHOWN, 0.2 * foreshortened) / (_SHOWN + foreshortened)
    wide = np.where(usual, known.build[:, None], _WIDTHS) * np.where(aside, _CUT_SHARE, 1)
    sigmas = _WIDTH_SIGMAS * np.where(
        ~m.jointed[:, None] & np.where(LEGS_HIDDEN, cut, _STANDS), _OTHER_BOXES, 1
    )
    trunk, trunk_variance = _trunk_ranges(m)
    logs, variances = np.empty((2, 3, *tall.shape))
    logs[0], variances[0] = tall / m.height[:, None], np.where(cut, _CUT_SIGMA, tall_sigmas) ** 2
    logs[1] = wide / m.width[:, None] + _NEAR_END
    variances[1] = np.where(usual, _BUILD_SIGMA, sigmas) ** 2 + aside * _CUT_SIGMA**2
    variances[1] += (usual & m.jointed[:, None] & (logs[1] < logs[0])) * _REACH_SIGMA**2
    logs[2], variances[2] = trunk[:, None], trunk_variance[:, None] + ~_UPRIGHT * 0.5**2
    logs, variances = np.log(logs), variances + m.noise[:, None]
    variance = 1 / (1 / variances).sum(axis=0)
    size = (logs / variances).sum(axis=0) * variance
    squares = ((logs - size) ** 2 / variances).sum(axis=0)
    size = np.minimum(size, np.log((1.1 * HEIGHTS + foreshortened) / m.height[:, None]) + ~_UPRIGHT)
    size = np.minimum(size, np.log((SPANS + foreshortened) / m.span[:, None]))
    densities = _density(squares, variances.prod(axis=0) / variance, 2)
    return size + np.log(known.stature)[:, None], variance, densities


def _trunk_ranges(m: Measurements) -> tuple[Floats, Floats]:
    """Return the range in statures of a trunk, which may lean, by a line through its landmarks."""
    weights = np.column_stack(
        [m.jointed & ~m.cut[:, 0], np.clip(2 * m.landmarks[..., 2] - 0.8, 0, 1) ** 2]
    )
    weights[:, 1 + KNEES :] *= 1 - m.landmarks[:, SHOULDERS, 2:].round()  # Legs may be bent.
    weights += 1e-9
    drops = _DROPS - weights.dot(_DROPS)[:, None] / weights.sum(axis=1, keepdims=True)
    spread = (weights * drops * drops).sum(axis=1)
    slope = -(weights * drops * np.column_stack([m.top, m.landmarks[..., 1]])).sum(axis=1) / spread
    lefts = np.column_stack([finite(m.head[:, 0]), m.landmarks[..., 0]])
    slope = np.hypot(slope, (weights * drops * lefts).sum(axis=1) / spread) * (slope > 0)
    usable = m.jointed & (slope > m.height / 2)
    variances = np.where(usable, _LANDMARK_SIGMA**2 / spread + _TRUNK_SIGMA**2, MISSING)
    return 1 / np.where(usable, slope, m.height), np.minimum(variances, MISSING)


def _by_joints(m: Measurements) -> Floats:
    """Return each shape's log likelihood, by which joints are in view and where the head is."""
    seen, lowness = m.landmarks[..., 2], finite((m.top - m.head[:, 1]) / m.height)
    chances = np.where(_UPRIGHT, np.exp(-((lowness / _HEAD_SIGMA) ** 2) / 2)[:, None] + 0.02, 0.6)
    feet = np.where(m.jointed, np.minimum(seen[:, ANKLES] / 0.6, 1), 0.85)[:, None]
    chances *= np.where(LEGS_HIDDEN | m.cut[:, 1:2], 1.02 - feet * ~m.cut[:, 1:2], feet + 0.05)
    # Thighs hang down from a standing body's hips, and lie level in a seated one's lap.
    thigh = m.landmarks[:, HIPS, :2] - m.landmarks[:, KNEES, :2]
    left, rise = (m.landmarks[:, SHOULDERS, :2] - m.landmarks[:, HIPS, :2]).T
    trunk = np.hypot(left, rise) + 1e-9
    bend = np.hypot(np.maximum(_THIGH - thigh[:, 1] / trunk, 0), thigh[:, 0] / trunk)
    straight = np.exp(-((bend / _THIGH_SIGMA) ** 2) / 2)[:, None]
    shown = (seen[:, SHOULDERS : KNEES + 1].min(axis=1) >= 0.6)[:, None]
    chances *= np.where(shown, np.where(_STANDS, straight + 0.03, 1 - 0.6 * straight), 1)
    vertical = np.exp(-((np.arctan2(left, rise) / _LEAN_SIGMA) ** 2) / 2)[:, None]
    shown = (seen[:, SHOULDERS : HIPS + 1].min(axis=1) >= 0.6)[:, None]
    chances *= np.where(shown & _UPRIGHT, vertical + 0.03, 1)
    # A head above its shoulders, with no legs in view, is not a lying person's.
    left, rise = (m.landmarks[:, HEAD, :2] - m.landmarks[:, SHOULDERS, :2]).T
    erect = seen[:, HEAD] * seen[:, SHOULDERS] * (rise > np.abs(left)) * (1 - seen[:, KNEES])
    # Such a box has any joints, and seldom a high score.
    chances[:, PART] = np.clip(1.5 * (1 - m.scores), 0.05, 0.75)
    likelihoods: Floats = np.log(chances * (1 - 0.98 * erect[:, None] * LIES))
    return likelihoods
