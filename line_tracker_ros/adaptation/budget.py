"""How the wall-clock time of one run is shared between its stages."""

import time
from collections.abc import Callable

_READING_END, _LABELLING_END = 0.15, 0.35
"""Shares of the whole budget. What a stage does not use goes to the later ones."""
_MIN_READING = 20.0
"""Seconds, so that even the smallest budget reads a short clip whole."""
_EXPORT_SHARE, _MAX_EXPORT = 0.2, 180.0
"""What is kept for the export and the comparison, whose time does not depend on the budget."""


class Budget:
    """Gives each stage its deadline. All times are in seconds on `clock`."""

    def __init__(self, minutes: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.seconds, self.clock = 60 * minutes, clock
        self._start = clock()

    def leave_out(self, seconds: float) -> None:
        """Do not count this much of the time so far, such as a download that happens once."""
        self._start += seconds

    def reading_deadline(self, sources_left: int) -> float:
        """Return when to stop reading the next source."""
        end = self._start + max(_READING_END * self.seconds, _MIN_READING)
        return self._part(end, 1 / sources_left)

    def labelling_deadline(self, share: float) -> float:
        """Return when to stop labelling a source that has this share of the frames left."""
        return self._part(self._start + _LABELLING_END * self.seconds, share)

    def training_time(self) -> float:
        """Return the time from now that is left for training."""
        export = min(_EXPORT_SHARE * self.seconds, _MAX_EXPORT)
        return max(self._start + self.seconds - export - self.clock(), 0.0)

    def _part(self, end: float, share: float) -> float:
        now = self.clock()
        return now + share * max(end - now, 0.0)
