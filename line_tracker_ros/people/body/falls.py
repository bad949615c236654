"""Whether a person has fallen: their top drops faster than anyone lowers it, and they stay down.

Someone who bends or sits down stays too high. Someone who lies down on purpose is too slow.
"""

import numpy as np

from line_tracker_ros.arrays import Floats, Ints, Mask
from line_tracker_ros.people.body import shapes
from line_tracker_ros.people.body.shapes import Posture
from line_tracker_ros.people.person import Tracklet
from line_tracker_ros.spatial.filtering.state import BodyStates, Descents
from line_tracker_ros.spatial.measurements import Measurements
from line_tracker_ros.spatial.ranges import RangeSource

_LOWERING = 0.25
"""Statures a second at which people lower themselves on purpose: about 0.45 m/s."""
_DROP, _DROP_ONTO_BED = 0.25, 0.36
"""Statures. A top that gets this far ahead of that has dropped. People let themselves sink onto a
bed, so a drop that ends above the floor must be deeper than that from sitting."""
_LANDING_TIME, _DOWN_TIME = 1.5, 0.25
"""Seconds within which the body is down after a drop, and for which it stays down."""
_UPRIGHT_TOP, _LOW_TOP = 0.6, 0.33
"""Statures above the floor: the top of someone on a low chair, and of someone below all fours."""
_BROAD = 0.5
"""Statures: more than a walker's width."""
_SURE = 0.85
_HOLD_TIME = 3.0
"""The time constant, in seconds, with which a body that is not upright leaves its last range."""
SINKING = 0.08
"""Statures: the drop from which a body may be falling."""
_HANDOVER_TIME, _REACH = 1.2, 0.7
"""Such a body, if lost, is expected for so many seconds, and so many statures to either side."""
_ERECT = np.isin(shapes.POSTURES, (Posture.STANDING, Posture.SITTING)).astype(float)


def update_falls(
    states: BodyStates,
    m: Measurements,
    ranges: Floats,
    statures: Floats,
    floors: Floats,
    interval: float,
) -> None:
    """Update the detected bodies, `interval` seconds after the frame before.

    `floors` is the camera's height above their feet, or NaN.
    """
    past, erect, level = states.descents, states.weights.dot(_ERECT), ~m.steep
    seconds, past.unseen = past.unseen, np.zeros(len(m))
    # The box of a falling body says little about its range, so the range before the fall counts.
    by_depth = states.biases.sources == RangeSource.DEPTH
    measured = (erect > _SURE) | by_depth
    held = past.ranges + (ranges - past.ranges) * np.minimum(seconds / _HOLD_TIME, 1)
    past.ranges = np.where(measured | np.isnan(held), ranges, held)
    # A body that was lost on its way down has landed at any time since: on average, halfway.
    tops, step = m.top * past.ranges, _LOWERING * statures * (seconds + interval) / 2
    # Where the feet were never seen, the floor is at most a stature below an upright body's top.
    steady = (erect > _SURE) & ~(past.drops > SINKING) & ~states.fallen & ~m.cut[:, 0]
    past.floors = np.where(floors > 0, floors, np.where(steady, statures - tops, past.floors))
    heights = (tops + past.floors) / statures
    upright = (erect > 0.5) & ~(heights < _UPRIGHT_TOP) & level
    # One box that is too tall must not pass for a body that rose and then dropped.
    reached = np.where(upright, tops, np.fmin(tops, past.tops + step))
    past.tops = np.where(level, np.fmax(past.tops - step, reached), np.nan)
    past.drops = (past.tops - tops) / statures
    # A body that is caught on its way falls as far as one that is not, so the deepest drop counts.
    past.deepest = np.where(past.drops > _DROP / 2, np.fmax(past.deepest, past.drops), 0)
    dropped = past.deepest > np.where(heights > _LOW_TOP, _DROP_ONTO_BED, _DROP)
    past.since = np.where(dropped, 0, past.since + seconds)
    partial = m.cut[:, :2].any(axis=1) | (states.shapes == shapes.PART)
    own = np.where(partial, np.nan, m.height * past.ranges / statures)
    low = (np.fmin(heights, own) < _LOW_TOP) & (erect < 0.5)
    down = (low | (states.weights.dot(shapes.LIES) > 0.5)) & level
    # Someone who walks out through the image's lower edge also sinks, but stays narrow.
    down &= ~m.cut[:, 1] | by_depth | (m.width * past.ranges > _BROAD * statures)
    counted = np.minimum(seconds, _DOWN_TIME / 2)
    past.down = np.clip(past.down + np.where(down, counted, -counted), 0, _DOWN_TIME)
    states.fallen |= (past.down >= _DOWN_TIME) & (past.since <= _LANDING_TIME)
    states.fallen &= ~(upright & (erect > _SURE))


class LostFallers:
    """A detector often loses a falling body, and then finds it on the floor as somebody new."""

    def __init__(self) -> None:
        self._last: dict[Tracklet, tuple[float, Floats, Descents]] = {}
        """By body: when it was last known to be falling or fallen, its place, and its descent."""

    def note(self, bodies: list[Tracklet], states: BodyStates, now: float) -> None:
        """Call this after each frame, with the published bodies."""
        self._last = {b: v for b, v in self._last.items() if now - v[0] < _HANDOVER_TIME}
        past = states.descents
        for row in np.flatnonzero(((past.drops > SINKING) & (past.unseen == 0)) | states.fallen):
            descent = past.take(np.array([row]))
            descent.since[states.fallen[row : row + 1]] = 0
            self._last[bodies[row]] = now, states.motions.states[row, :3].copy(), descent

    def hand_over(
        self,
        states: BodyStates,
        new: Mask,
        lefts: Floats,
        camera: Floats,
        detected: set[Tracklet],
        now: float,
        stature: float,
    ) -> None:
        """Let `new` bodies continue the descents of those that were lost on their line of sight.

        `lefts` holds the level unit vector across each line, and `camera` is where they start.
        """
        rows: Ints = np.flatnonzero(new)
        for body in [body for body in self._last if body not in detected]:
            stamp, place, descent = self._last[body]
            misses = np.abs(lefts[rows].dot(place - camera))
            if misses.min() < _REACH * stature:
                descent.unseen[:], descent.down[:] = now - stamp, 0
                states.descents.put(rows[[misses.argmin()]], descent)
                del self._last[body]
