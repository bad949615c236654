"""The posture that is published, and whether the person has fallen.

A fall is a quick way from standing or sitting to the floor. Someone who bends or sits down does not
reach the floor. Someone who lies down there takes longer, and on a bed they first sit.
"""

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.spatial.filtering.state import BodyStates
from line_tracker_ros.spatial.measurements import Measurements

_NAMED, _KEPT = 0.85, 0.3
"""A posture is named from the first probability on, and kept down to the second."""
_FALL_TIME, _COLLAPSE_TIME = 2.0, 1.3
"""Seconds from upright to the floor, and from standing to lying anywhere. A free fall takes one."""
_UPRIGHT_HEAD, _LOW_HEAD = 0.6, 0.36
"""Statures above the floor: the top of someone on a low chair, and of someone on all fours."""
_MEMBERS = (shapes.POSTURES[:, None] == np.arange(len(Posture))).astype(float)
_MEMBERS[shapes.STOOPING] = 0, 0.5, 0.5, 0, 0  # Or perched on a high seat.
_WITHOUT_FLOOR = _MEMBERS.copy()
_WITHOUT_FLOOR[shapes.LEGS_HIDDEN] = _MEMBERS[shapes.STOOPING]
"""Where the legs are hidden, only the head's height above the floor tells who stands."""
_ON_FLOOR = (shapes.POSTURES == Posture.LYING) & (shapes.BASES == 0)


def update_postures(states: BodyStates, m: Measurements, heads: Floats) -> None:
    """Update bodies whose tops are so many statures above the floor, or NaN if that is unknown."""
    weights, rows, level = states.weights, np.arange(len(states)), ~m.steep
    chances = np.where(np.isnan(heads)[:, None], weights.dot(_WITHOUT_FLOOR), weights.dot(_MEMBERS))
    kept = np.where(chances[rows, states.postures] >= _KEPT, states.postures, Posture.UNKNOWN)
    named = np.where(chances.max(axis=1) >= _NAMED, chances.argmax(axis=1), kept)
    states.postures = np.where(m.jointed & level, named, Posture.UNKNOWN)
    erect = chances[:, Posture.STANDING] + chances[:, Posture.SITTING]
    upright = (erect > 0.5) & ~(heads < _UPRIGHT_HEAD) & level
    states.last_up[upright, 0] = 0
    states.last_up[upright & (weights.dot(_MEMBERS[:, Posture.STANDING]) > 0.5), 1] = 0
    lies = chances[:, Posture.LYING] * level
    on_floor = (weights.dot(_ON_FLOOR) > _NAMED) & ~(heads > _LOW_HEAD)
    on_floor = np.where(heads < _LOW_HEAD, lies > 0.5, on_floor & level)
    states.fallen |= on_floor & (states.last_up[:, 0] <= _FALL_TIME)
    states.fallen |= (lies > _NAMED) & (states.last_up[:, 1] <= _COLLAPSE_TIME)
    states.fallen &= ~(upright & (erect > _NAMED))
