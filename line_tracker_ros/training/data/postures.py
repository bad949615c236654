"""Postures for a pasted person: an upright body jointed at the hips and knees, or a turned one."""

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats

_JOINTED = {
    "lying": (0.38, (-90, 90, 90), (4, 4, 6), 1.0),
    "lying with the knees up": (0.11, (-85, 130, 50), (10, 12, 12), 1.0),
    "lying propped on the arms": (0.07, (-58, 92, 88), (12, 8, 10), 1.0),
    "bent sideways": (0.19, (80, 8, -4), (22, 10, 8), 1.0),
    "bent towards or away from the camera": (0.06, (0, 0, 0), (20, 7, 5), 0.45),
    "crouching": (0.05, (32, 90, -30), (15, 14, 12), 0.9),
    "sitting on the floor": (0.06, (-12, 105, 75), (18, 15, 15), 1.0),
    "kneeling forwards": (0.08, (82, 10, -88), (14, 20, 8), 0.95),
}
"""Each one's share; the mean and deviation in degrees of the trunk, thighs and shins from the
vertical, with the forward direction positive; and how much of the trunk's length shows."""
_WHOLE = {
    "lying": (0.68, (-90,), (14,), 1.0),
    "falling": (0.22, (40,), (15,), 1.0),
    "as photographed": (0.1, (0,), (8,), 1.0),
}
"""The same for a body that is not straight, and so keeps its own joints."""
_FLOOR_ANGLE, _MAX_FLOOR_ANGLE = np.radians(28), np.radians(58)
"""The deviation and limit of a lying body's direction on the floor, from square to the camera."""
_CAMERA_ELEVATIONS = np.radians([10, 50])


def draw_posture(rng: Generator, *, jointed: bool) -> Floats:
    """Return (parts, 2, 2): the linear maps of the trunk, thighs and shins, or of the body."""
    postures = list((_JOINTED if jointed else _WHOLE).values())
    _, means, deviations, trunk = postures[rng.choice(len(postures), p=[p[0] for p in postures])]
    lying = means[0] < -45
    angles = rng.normal(means, deviations) * (1, -1, -1)[: len(means)] + rng.normal(0, 5 * lying)
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    maps: Floats = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    maps[0, :, 1] *= trunk * rng.uniform(0.7, 1.3) if trunk < 0.9 else trunk
    view = np.diag(rng.uniform((0.8, 0.95), 1.05))
    if lying:
        # A body that points away from the camera looks shorter, and rises towards the horizon.
        angle = np.clip(rng.normal(0, _FLOOR_ANGLE), -_MAX_FLOOR_ANGLE, _MAX_FLOOR_ANGLE)
        rise = np.sin(angle) * np.sin(rng.uniform(*_CAMERA_ELEVATIONS))
        view = np.array([[np.cos(angle), 0], [rise, rng.uniform(0.65, 1.05)]])
    seen: Floats = (view * [[rng.choice([-1, 1])], [1]]) @ maps
    return seen
