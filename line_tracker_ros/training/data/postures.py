"""Postures for a pasted person: an upright body, jointed at the hips and at the knees."""

import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Floats

HIP, KNEE = 0.5, 0.73
"""Shares of an upright body's height, from its top."""
_POSTURES = {
    "lying": (0.42, (-90, 90, 90), (4, 4, 6), 1.0),
    "lying with the knees up": (0.11, (-85, 130, 50), (10, 12, 12), 1.0),
    "bent sideways": (0.19, (80, 8, -4), (22, 10, 8), 1.0),
    "bent towards or away from the camera": (0.1, (0, 0, 0), (20, 7, 5), 0.45),
    "crouching": (0.06, (32, 90, -30), (15, 14, 12), 0.9),
    "sitting on the floor": (0.06, (-12, 105, 75), (18, 15, 15), 1.0),
    "kneeling forwards": (0.06, (82, 10, -88), (14, 20, 8), 0.95),
}
"""Each one's share; the mean and deviation in degrees of the trunk, thighs and shins from the
vertical, with the forward direction positive; and how much of the trunk's length shows."""


def draw_posture(rng: Generator) -> Floats:
    """Return (3, 2, 2): the linear maps of the trunk, the thighs and the shins."""
    postures = list(_POSTURES.values())
    _, means, deviations, trunk = postures[rng.choice(len(postures), p=[p[0] for p in postures])]
    lying = means[0] < -45
    angles = np.radians(rng.normal(means, deviations) * (1, -1, -1) + rng.normal(0, 10 * lying))
    cos, sin = np.cos(angles), np.sin(angles)
    maps: Floats = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    maps[0, :, 1] *= trunk * rng.uniform(0.7, 1.3) if trunk < 0.9 else trunk
    # From a low camera, a body on the floor looks flat, and often shortened.
    squeeze = rng.uniform((0.75, 0.62), (1.0, 1.1)) if lying else rng.uniform((0.8, 0.95), 1.05)
    return maps * (squeeze * (rng.choice([-1, 1]), 1))[:, None]
