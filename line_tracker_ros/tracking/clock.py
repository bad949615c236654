"""Time steps from stamps that may be zero, repeated, odd, or sent back by a looped bag."""

import math

from line_tracker_ros.errors import FrameError

_REWIND = 0.5
"""Seconds. A smaller step back is a frame out of order, not a new recording."""
_PAUSE, _PAUSE_PERIODS = 3.0, 5
"""Seconds, and frame periods. A longer step would end every track, so one stamp cannot prove it."""
SAME_STAMP = 1.5e-3
"""Seconds. Frames closer than this were stamped in a burst, not taken that fast."""


class Clock:
    """Where a stamp says nothing new, a frame takes the usual period.

    So does a frame whose stamp jumps. The jump is believed once the next stamp goes on from it.
    """

    def __init__(self) -> None:
        self.jumped = False
        """Whether the latest stamp made a jump that is not yet believed."""
        self._last: float | None = None
        self._period: float | None = None
        self._repeats, self._lent = 0, 0.0
        """The frames that took the usual period since `_last`, and their seconds."""
        self._odd = math.nan
        """The latest stamp, if it went back or jumped."""
        self._before = math.nan
        """The stamp before `_last`."""

    def rewinds(self, stamp: float) -> bool:
        """Return whether `stamp` shows that the recording has started again."""
        if not math.isfinite(stamp):
            raise FrameError(f"the stamp must be a finite number of seconds, not {stamp}")
        if self._last is None or stamp >= self._last - _REWIND or self._resumes(stamp):
            return False
        return 0 < stamp - self._odd < max(_PAUSE, _PAUSE_PERIODS * (self._period or 0))

    def advance(self, stamp: float, frame_rate: float) -> float:
        """Return the seconds since the frame before, always above 0."""
        stamp = float(stamp)
        period, odd = self._period or 1 / frame_rate, self._odd
        if self._last is None:
            self._last = stamp
            return period
        elapsed, self._odd, self.jumped = stamp - self._last, math.nan, False
        if odd < self._last and abs(stamp - odd - period) < period / 2:
            self._go_on_from(stamp)  # The clock was set back.
            return stamp - odd
        if self._resumes(stamp):
            self._go_on_from(stamp)
            return period
        if elapsed > max(_PAUSE, _PAUSE_PERIODS * (self._period or math.inf)):
            self.jumped = not self._last < odd < stamp
        self.jumped |= elapsed < -_REWIND
        if elapsed < SAME_STAMP or self.jumped:
            self._odd = stamp if abs(elapsed) > SAME_STAMP else math.nan
            self._repeats, self._lent = self._repeats + 1, self._lent + period
            return period
        measured = elapsed / (self._repeats + 1)
        step = max(elapsed - self._lent, min(measured, period) / 2)
        if self._period is None:
            self._period = min(measured, 1.0)
        else:
            self._period += 0.2 * (min(measured, 3 * period) - period)
        self._go_on_from(stamp, self._last)
        return step

    def _resumes(self, stamp: float) -> bool:
        """Return whether `stamp` goes on from the last but one, so that the last was late."""
        late = self._last is not None and stamp < self._last - SAME_STAMP
        return late and 0 < stamp - self._before < _PAUSE_PERIODS * (self._period or 0)

    def _go_on_from(self, stamp: float, before: float = math.nan) -> None:
        self._last, self._before, self._repeats, self._lent = stamp, before, 0, 0.0
