"""The time that several cameras agree on."""

import math

_PATIENCE = 10
"""The tolerances for which cameras with the right clock may be silent before another leads."""


class Timeline:
    """Follows the newest stamp of the cameras that are in step, and jumps when most of them do.

    One camera with a wrong clock cannot silence the others. Cameras that agree with this
    computer's clock outvote the rest. Where none does, a bag may be paused or played at any speed.
    """

    def __init__(self) -> None:
        self.now = -math.inf
        """The newest stamp, in seconds."""
        self._on_time = False
        """Whether that stamp agreed with its time of arrival."""
        self._stamps: dict[str, float] = {}
        self._alone_since: dict[str, float] = {}

    def admit(self, camera: str, stamp: float, tolerance: float, arrival: float = math.nan) -> bool:
        """Return whether a stamp is within `tolerance` seconds of `now`, which may move to it."""
        self._stamps[camera], on_time = stamp, abs(stamp - arrival) <= tolerance
        if abs(stamp - self.now) <= tolerance:
            self.now, self._on_time = max(self.now, stamp), self._on_time or on_time
        else:
            agreeing = {c: t for c, t in self._stamps.items() if abs(t - stamp) <= tolerance}
            staying = sum(abs(t - self.now) <= tolerance for t in self._stamps.values())
            patience = tolerance * (_PATIENCE if self._on_time and not on_time else 1)
            others_stopped = abs(stamp - self._alone_since.setdefault(camera, stamp)) > patience
            if (on_time, len(agreeing)) <= (self._on_time, staying) and not others_stopped:
                return False
            self.now, self._stamps, self._on_time = stamp, agreeing, on_time
        self._alone_since.clear()
        return True
