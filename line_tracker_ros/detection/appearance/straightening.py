"""A bent, seated or lying person as if they stood, so that like body parts are compared."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Mask
from line_tracker_ros.tracking.skeleton import ANKLES, HIPS, IN_VIEW, JOINTS, KNEES, SHOULDERS

_WIDTH, _HEIGHT = 64, 128
BOX = np.array([[12.0, 0, 40, _HEIGHT]])
"""Where the body is in a straightened picture."""
_ROWS = (0, 64, 92, _HEIGHT)
"""Of the crown, the hips, the knees and the soles there."""
_MIDDLES = np.zeros((4, JOINTS))
for _row, _pair in enumerate((SHOULDERS, HIPS, KNEES, ANKLES)):
    _MIDDLES[_row, _pair] = 0.5
_CHAIN = np.array([[1.62, -0.62, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -0.25, 1.25]]) @ _MIDDLES
"""From the joints to the crown, the hips, the knees and the soles."""
_UPRIGHT = np.cos(np.radians(20))
"""A trunk or a thigh within this angle of the vertical fills the box's stripes as usual."""
_MIN_LENGTH = 100.0
"""Pixels. The joints of a shorter body are less exact than its box."""
_BREADTH = 0.4
"""The picture's width, in body lengths."""


def is_bent(keypoints: Floats) -> Mask:
    """Return who is not upright, and shows enough joints to be straightened."""
    parts = np.diff(_CHAIN @ keypoints[..., :2], axis=1)
    lengths = np.hypot(parts[..., 0], parts[..., 1])
    shown = (keypoints[..., 2] @ _MIDDLES[:3].T).min(axis=1) >= IN_VIEW
    tilted = (parts[:, :2, 1] < _UPRIGHT * lengths[:, :2]).any(axis=1)
    bent: Mask = shown & tilted & (lengths.sum(axis=1) >= _MIN_LENGTH) & (lengths.min(axis=1) > 0)
    return bent


def straightened(image: Image, keypoints: Floats) -> Image:
    """Return the picture of one person, given their (17, 2) joints in the image's pixels."""
    chain, picture = _CHAIN @ keypoints, np.empty((_HEIGHT, _WIDTH, 3), np.uint8)
    parts = np.diff(chain, axis=0)
    lengths = np.hypot(*parts.T)
    for start, part, length, top, bottom in zip(
        chain, parts, lengths, _ROWS, _ROWS[1:], strict=False
    ):
        across = part[::-1] * (1, -1) * (_BREADTH * lengths.sum() / (length * _WIDTH))
        matrix = np.column_stack([across, part / (bottom - top), start - across * _WIDTH / 2])
        flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (_WIDTH, bottom - top)
        cv2.warpAffine(image, matrix, size, picture[top:bottom], flags, cv2.BORDER_REPLICATE)
    return picture
