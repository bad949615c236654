"""The posture that is published."""

import numpy as np

from line_tracker_ros.arrays import Mask
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.measurements import Measurements

_NAMED, KEPT = 0.85, 0.3
"""A posture is named from the first probability on, and kept down to the second."""
_MEMBERS = (shapes.POSTURES[:, None] == np.arange(len(Posture))).astype(float)
_MEMBERS[shapes.STOOPING] = 0, 0.5, 0.5, 0, 0  # Or perched on a high seat.
_WITHOUT_FLOOR = _MEMBERS.copy()
_WITHOUT_FLOOR[[shapes.UPPER_BODY, shapes.AT_DESK]] = _MEMBERS[shapes.STOOPING]
"""Where the legs are hidden, only the head's height above the floor tells who stands."""


def update_postures(states: BodyStates, m: Measurements, floored: Mask) -> None:
    """Update the detected bodies. The floor below those that are `floored` is known."""
    weights, rows = states.weights, np.arange(len(states))
    chances = np.where(floored[:, None], weights.dot(_MEMBERS), weights.dot(_WITHOUT_FLOOR))
    kept = np.where(chances[rows, states.postures] >= KEPT, states.postures, Posture.UNKNOWN)
    named = np.where(chances.max(axis=1) >= _NAMED, chances.argmax(axis=1), kept)
    states.postures = np.where(m.jointed & ~m.steep, named, Posture.UNKNOWN)
