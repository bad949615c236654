"""The time of each frame, from its stamp held against its time of arrival.

The stamps are believed wherever they can be true, since transport delays frames unevenly. But
transport cannot stop a stamp, send it back, deliver a frame early, or even out uneven stamps.
Those are faults of the stamps, and the arrivals then give the time.
"""

import math
from collections import deque
from typing import NamedTuple

from line_tracker_ros.frames import Frame
from line_tracker_ros.settings.stages import ImageSettings
from line_tracker_ros.spatial.verdict import Verdict
from line_tracker_ros.tracking.clock import SAME_STAMP

_RECOVERY = 5.0
"""Seconds of sound stamps after which they are believed again."""
_IN_STEP = 2
"""After so many steps on which both clocks agree, the arrivals overrule a single odd stamp."""
_JITTER = 0.015
"""Seconds by which a step of the arrivals varies on a sound computer."""
_STEADY = 0.2
"""The share by which two steps of a steady clock differ at most."""
_MIN_LEAP, _MAX_PERIOD = 0.15, 10.0
"""Seconds: the least that a frame must be early to be odd, and a period that no camera has."""
_BACKLOG_TIME = 10.0
"""Seconds after which a longer delay counts as the usual one, and not as a queue that may empty."""
_MAX_CARRY = 1.5
"""Seconds. A wrong carry into the seconds moves a stamp by one; a looped recording goes further."""
_RATE_SECONDS, _RATE_STEPS, _RATE_TOLERANCE = 1.0, 8, 1.25
"""Two clocks differ in rate once they do so by this factor, over this time and so many steps."""
_MAX_STEPS = 256
_WRONG = (
    "the stamps stand still, go back or leap while the frames arrive in order, so the times of"
    " arrival are used; fix the stamps in the camera's driver"
)
_SET_BACK = (
    "the stamps went back by {:.1f} s, so everyone is forgotten; unless a recording started again,"
    " keep the camera's clock from being set back, or set image.time_source to arrivals"
)
_OTHER_RATE = (
    "the stamps advance {:.3g} s for each second in which frames arrive, so velocities are"
    " uncertain; set image.time_source to stamps for a replay or a simulator, or else to arrivals"
)


class Timing(NamedTuple):
    """When a frame was taken."""

    stamp_ns: int
    """The stamp in its header."""
    seconds: float
    """The time for tracking. It equals the stamp until the stamps have had a fault."""
    believed: bool = True
    """Whether the stamp finds the frame's depth and pose. If not, its arrival must."""
    rate: float = 1.0
    """As `Frame.clock_rate`."""
    fault: str = ""

    def apply(self, frame: Frame) -> None:
        """Give the frame this time."""
        frame.stamp, frame.stamp_ns, frame.clock_rate = self.seconds, self.stamp_ns, self.rate
        if self.fault:
            frame.faults["stamps"] = self.fault

    def exposure_ns(self, arrival_ns: int, settings: ImageSettings) -> int:
        """Return the time at which to look up the pose. `arrival_ns` is on TF's clock."""
        return (self.stamp_ns if self.believed else arrival_ns) - round(settings.stamp_delay * 1e9)


class Timekeeper:
    """Times the frames of one sensor, for a bag and for the node alike. Give it all, in order."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._first_stamp = 0
        self._correction = self._settled = 0
        """Nanoseconds that are added to the stamps: now, and when the clocks last agreed."""
        self._agreed = self._even = 0
        """The steps in a row on which both clocks agreed, and on which the arrivals were even."""
        self._bridging = False
        self._steps = (0.0, 0.0)
        self._backlog = 0.0
        """Seconds by which the last frame came later than usual."""
        self._set_back = 0.0
        self._verdict, self._rate = Verdict(recovery=_RECOVERY), _Rate()

    def time(self, stamp_ns: int, arrival_ns: int, source: str = "auto") -> Timing:
        """Return a frame's time. `source` is `image.time_source`."""
        last, self._last = self._last, (stamp_ns, arrival_ns)
        fault, rate, believed = "", 1.0, source != "arrivals"
        if last is None:
            self._first_stamp = stamp_ns
        elif source != "stamps":
            step, wait = stamp_ns - last[0], arrival_ns - last[1]
            if believed:
                fault = self._judge(stamp_ns, step / 1e9, wait / 1e9)
                believed = not (self._bridging or self._verdict.fault)
            if believed:
                rate, doubt = self._rate.update(step / 1e9, wait / 1e9, self._backlog)
                fault = fault or doubt
            else:
                self._correction += wait - step
        return Timing(stamp_ns, (stamp_ns + self._correction) / 1e9, believed, rate, fault)

    def _judge(self, stamp_ns: int, step: float, wait: float) -> str:
        """Take the steps of the stamps and of the arrivals, and return the stamps' fault."""
        in_step, (last_step, last_wait) = self._agreed >= _IN_STEP, self._steps
        agrees = step >= SAME_STAMP and abs(step - wait) <= max(step, wait) / 3 + _JITTER
        self._agreed, self._steps = self._agreed + 1 if agrees else 0, (step, wait)
        set_back, self._set_back = self._set_back, 0.0
        # Stamps that are being bridged and jump back are only returning from their leap.
        if wait < 0 or (step < -_MAX_CARRY and self._verdict.is_clear):
            self._bridging, self._backlog = False, 0.0
            self._set_back = 0.0 if stamp_ns == self._first_stamp or wait < 0 else -step
            return self._verdict.fault
        early = step - wait - self._backlog * math.exp(-wait / _BACKLOG_TIME)
        self._backlog = max(-early, 0) if step > 0 else 0.0
        leaps = early > max(1.5 * wait, _MIN_LEAP) and (in_step or early > _MAX_PERIOD)
        self._even = self._even + 1 if abs(wait - last_wait) < _STEADY * wait else 0
        bunches = 2 * step < min(wait, last_step) and self._even > _IN_STEP
        odd = wait > 0 and (step < SAME_STAMP or leaps or bunches)
        fault = self._verdict.weigh(_WRONG if odd else "", wait)
        self._bridging = not agrees and (self._bridging or (in_step and odd))
        if not agrees:
            return fault
        # One odd stamp is no fault, but a lasting jump is.
        shift, self._settled = self._correction - self._settled, self._correction
        if set_back:
            return _SET_BACK.format(set_back)
        return _WRONG if abs(shift) > _MIN_LEAP * 1e9 else fault


class _Rate:
    """Finds stamps that run steadily at another rate than the arrivals.

    Either clock may be the true one: a replay or a simulator has a pace of its own.
    """

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float]] = deque()
        self._stamped = self._waited = 0.0
        self._rate, self._verdict = 1.0, Verdict(recovery=2 * _RATE_SECONDS)

    def update(self, step: float, wait: float, backlog: float) -> tuple[float, str]:
        """Take the steps of the stamps and of the arrivals, and return the rate and its fault."""
        steps = self._steps
        if step < 0 or wait < 0 or (step > wait and backlog > _MIN_LEAP):
            steps.clear()
            self._stamped = self._waited = 0.0
        else:
            steps.append((step, wait))
            self._stamped, self._waited = self._stamped + step, self._waited + wait
        while len(steps) > _RATE_STEPS and (
            self._waited - steps[0][1] >= _RATE_SECONDS or len(steps) > _MAX_STEPS
        ):
            step, oldest = steps.popleft()
            self._stamped, self._waited = self._stamped - step, self._waited - oldest
        doubt = ""
        if len(steps) >= _RATE_STEPS and self._waited >= _RATE_SECONDS and self._stamped > 0:
            rate = self._stamped / self._waited
            if max(rate, 1 / rate) > _RATE_TOLERANCE and self._is_steady(rate):
                self._rate, doubt = rate, _OTHER_RATE.format(rate)
        fault = self._verdict.weigh(doubt, max(wait, 0))
        return self._rate if fault else 1.0, fault

    def _is_steady(self, rate: float) -> bool:
        """A pause or a burst also changes the sums, but leaves most steps far from their ratio."""
        fits = sum(abs(step - rate * wait) < _STEADY * step for step, wait in self._steps)
        return fits >= 0.75 * len(self._steps)
