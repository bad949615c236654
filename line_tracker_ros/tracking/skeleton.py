"""COCO's 17 joints, and the key line that they give.

Keypoints are (n, 17, 3): x, y and the probability that the joint is in view.
"""

from collections.abc import Callable

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.tracking.geometry import centers_of

_PAIRS = ("eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle")
NAMES = ("nose", *(f"{side}_{name}" for name in _PAIRS for side in ("left", "right")))
JOINTS = len(NAMES)
HEAD, SHOULDERS, ELBOWS, WRISTS = slice(0, 5), slice(5, 7), slice(7, 9), slice(9, 11)
HIPS, KNEES, ANKLES = slice(11, 13), slice(13, 15), slice(15, 17)
MIRRORED = np.array([0, *(joint + 1 if joint % 2 else joint - 1 for joint in range(1, JOINTS))])
"""The joint that each one looks like in a mirror."""
BONES = (
    *((0, 1), (0, 2), (1, 3), (2, 4), (5, 6), (5, 11), (6, 12), (11, 12)),
    *((5, 7), (7, 9), (6, 8), (8, 10), (11, 13), (13, 15), (12, 14), (14, 16)),
)
IN_VIEW = 0.5
"""The probability from which a joint counts as in view."""
TOLERANCES = np.repeat([26, 25, 35, 79, 72, 62, 107, 87, 89], [1] + [2] * 8) * 0.002 * 0.53**0.5
"""The spread of COCO's object keypoint similarity, over the root of the box's area. A body fills
0.53 of its box on average."""

_PARTS = np.zeros((3, JOINTS))
_PARTS[0, HEAD] = _PARTS[1, SHOULDERS] = _PARTS[2, HIPS] = 1
_CROWN = np.array([[1.6, -0.6, 0], [1.15, 0, -0.15], [0, 1.55, -0.55]])
"""The top of the head as a sum of the middles of the head, the shoulders and the hips. The first
row whose parts are all in view counts."""
_MIN_REACH = 0.3
"""Of half the box. A head that is nearer to the centre points at the camera."""


def unknown_keypoints(count: int) -> Floats:
    """Return the keypoints of people whose joints nothing has found."""
    return np.full((count, JOINTS, 3), (np.nan, np.nan, 0.0))


def mapped(keypoints: Floats, move: Callable[[Floats], Floats]) -> Floats:
    """Return the keypoints at the places that `move` gives for (m, 2) points."""
    places = move(keypoints[..., :2].reshape(-1, 2)).reshape(-1, JOINTS, 2)
    return np.concatenate([places, keypoints[..., 2:]], axis=2)


def head_axes(boxes: Floats, keypoints: Floats) -> Floats:
    """Return the way from each box's centre over the head to its edge, in halves of its sides.

    It is NaN where the joints that are in view show no direction.
    """
    seen = keypoints[..., 2] >= IN_VIEW
    counts = seen @ _PARTS.T
    sums = _PARTS @ np.where(seen[..., None], keypoints[..., :2], 0)
    usable = (counts == 0) @ (_CROWN != 0).T == 0
    shares = _CROWN[usable.argmax(axis=1)] / np.maximum(counts, 1)
    axes = ((shares[:, None] @ sums)[:, 0] - centers_of(boxes)) / (boxes[:, 2:] / 2)
    reach = np.abs(axes).max(axis=1)
    known: Floats = (
        axes / np.where(usable.any(axis=1) & (reach > _MIN_REACH), reach, np.nan)[:, None]
    )
    return known


def similarity(found: Floats, truth: Floats, box: Floats) -> Floats:
    """Return COCO's similarity of each of the `found` to one person's (17, 2) joints in `box`.

    Joints that are NaN in the truth do not count.
    """
    placed = np.isfinite(truth[:, 0])
    errors = np.square(found[:, placed, :2] - truth[placed]).sum(axis=2)
    fits: Floats = np.exp(-errors / (2 * TOLERANCES[placed] ** 2 * box[2] * box[3])).mean(axis=1)
    return fits
