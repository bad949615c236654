"""How a check's doubts about single frames become a fault, and how the fault ends."""

import math

_MAX_WEIGHT = 0.4
"""One frame's share of a fault at most, so that it takes three, however slow the camera is."""


class Verdict:
    """Evidence of one fault, which is weighed per second and bounded on both sides.

    The fault begins after `onset` seconds of doubt, and ends after `recovery` seconds without.
    """

    def __init__(self, onset: float = 0.0, recovery: float = 0.0) -> None:
        self.onset, self._recovery = onset, recovery
        self.fault = ""
        """The cause and the cure; empty while the source is sound."""
        self._level, self._unchecked = 0.0, math.inf

    @property
    def is_clear(self) -> bool:
        """Whether no doubt is left."""
        return not self._level

    def weigh(self, doubt: str, seconds: float) -> str:
        """Take a frame's doubt, which is empty if it has none, and return `fault`."""
        if doubt:
            weight = seconds / self.onset if self.onset else 1.0
            self._level = min(self._level + min(weight, _MAX_WEIGHT), 1.0)
        else:
            self._level = max(self._level - (seconds / self._recovery if self._recovery else 1), 0)
        if doubt and self._level > 1 - 1e-6:
            self.fault = doubt
        elif not self._level:
            self.fault = ""
        self._unchecked = 0.0
        return self.fault

    def is_due(self, seconds: float, period: float) -> bool:
        """Return whether a costly check must run on this frame, `seconds` after the last one.

        It runs on every frame while the verdict is open, and else once in `period` seconds.
        """
        self._unchecked += seconds
        return 0 < self._level < 1 or self._unchecked >= period
