"""Whether the picture turns when the camera's pose does, or earlier or later."""

import math
from collections import deque

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Frame
from line_tracker_ros.health.picture import Thumbnail
from line_tracker_ros.spatial.verdict import Verdict

_WINDOW, _MIN_STEPS, _MAX_STEPS = 3.0, 5, 256
"""The seconds over which the two turns are compared, and the steps that this takes."""
_DELAYS = np.linspace(-0.3, 0.6, 46)
"""The seconds by which a stamp may follow its exposure."""
_PERIOD, _CALM_PERIOD = 0.25, 1.0
"""Seconds between two estimates: while a delay is suspected, and while none is."""
_MIN_DELAY, _MIN_ERROR = 0.05, 0.05
"""Seconds, and rad/s: with less, someone who stands 3 m away hardly seems to move."""
_EXPLAINED = 0.7
"""The share of the squared difference between the turns that a delay must explain."""
_REACH, _MIN_MATCH = 32, 0.5
"""The samples by which a thumbnail may shift, and the correlation at which the shift counts."""
_LATE = (
    "the images and TF disagree in turns: the stamps are {:.2f} s {}, so standing people seem to"
    " move; set image.stamp_delay to {:.2f}, or stamp the images at their exposure"
)


class TurnCheck:
    """Estimates the delay of the stamps against TF. Call `fault` with every upright frame.

    A delay shows only while the rate of turn changes, so the verdict stands in between.
    """

    def __init__(self) -> None:
        self._verdict = Verdict(recovery=4 * _PERIOD)
        self._before: tuple[Floats | None, Floats] | None = None
        self._steps: deque[tuple[float, float, float, float]] = deque(maxlen=_MAX_STEPS)
        """A step's start and end, the poses' heading at its end, and the picture's turn."""
        self._turned = -math.inf
        """When the poses last turned."""
        self._now = self._estimated = self._heading = self._delay = 0.0
        self.errors = (0.0, 0.0)
        """What the delay now adds to a bearing, in radians, and to its rate, in rad/s."""

    def fault(self, frame: Frame, image: Thumbnail | None, seconds: float, allowed: float) -> str:
        """Take a frame and its samples. `allowed` is `image.stamp_delay`."""
        before, steps, camera, pose = self._before, self._steps, frame.camera, frame.pose
        self._now += seconds
        if image is None or camera is None or pose is None:
            steps.clear()
            self._before, self.errors = None, (0.0, 0.0)
            return ""
        last_profile, last_rotation = before or (None, pose[:3, :3])
        x, _, z = last_rotation[:, 2].dot(pose[:3, :3]).tolist()
        self._heading += (step := math.atan2(x, z))
        self._turned = self._now if abs(step) > _MIN_ERROR * seconds / 2 else self._turned
        profile, turn = None, math.nan
        if self._now < self._turned + _CALM_PERIOD:
            means = cv2.reduce(image.grey, 0, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[0]
            profile = means[1:] - means[:-1]
            if last_profile is not None:
                sample = camera.size[0] / len(means) / float(camera.matrix[0, 0])
                turn = _shift(last_profile, profile) * sample
        self._before = profile, pose[:3, :3].copy()
        steps.append((self._now - seconds, self._now, self._heading, turn))
        while steps[0][1] < self._now - _WINDOW - _DELAYS[-1]:
            steps.popleft()
        if profile is not None and self._now >= self._estimated + (
            _CALM_PERIOD if self._verdict.is_clear else _PERIOD
        ):
            self._estimated = self._now
            self._estimate(allowed)
        if self._verdict.fault:
            recent = [s for s in steps if s[1] > self._now - 2 * abs(self._delay)]
            rates = np.diff([s[2] for s in steps][-len(recent) - 1 :]) / seconds
            if len(rates):
                self.errors = float(np.abs(rates).max()) * abs(self._delay), float(np.ptp(rates))
        return self._verdict.fault

    def _estimate(self, allowed: float) -> None:
        starts, ends, headings, turns = np.array(self._steps).T
        used = (starts >= ends[0] + _DELAYS[-1]) & (ends <= ends[-1] + _DELAYS[0])
        used &= np.isfinite(turns)
        if np.count_nonzero(used) < _MIN_STEPS or np.ptp(headings) < _MIN_ERROR / 2:
            return
        times = np.array([starts[used], ends[used]])
        first, last = np.interp(times[:, None] - _DELAYS[:, None], ends, headings)
        errors = np.square((last - first - turns[used]) / (times[1] - times[0])).mean(axis=1)
        delay, present = float(_DELAYS[errors.argmin()]), errors[np.abs(_DELAYS).argmin()]
        if abs(delay) < _MIN_DELAY:
            if errors.min() < (1 - _EXPLAINED) * errors.max() and errors.max() > _MIN_ERROR**2:
                self._verdict.weigh("", _PERIOD)
        elif present > _MIN_ERROR**2 and errors.min() < (1 - _EXPLAINED) * present:
            way = "late" if delay > 0 else "early"
            self._delay, cure = delay, round(100 * (allowed + delay)) / 100
            self._verdict.weigh(_LATE.format(abs(delay), way, cure), _PERIOD)


def _shift(before: Floats, after: Floats) -> float:
    """Return the samples by which a profile has moved to the right, or NaN if that is unclear."""
    middle = len(before) - 1
    match = np.correlate(after, before, "full")[middle - _REACH : middle + _REACH + 1]
    best = int(match.argmax())
    energy = math.sqrt(before.dot(before) * after.dot(after))
    if best in (0, 2 * _REACH) or match[best] <= _MIN_MATCH * energy:
        return math.nan
    left, peak, right = match[best - 1 : best + 2].tolist()
    return float(best - _REACH + (right - left) / (2 * (2 * peak - left - right) + 1e-9))
