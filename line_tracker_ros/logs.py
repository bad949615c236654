"""Messages about faults that repeat with every frame."""

import logging
import re
import time

from line_tracker_ros.user_text import clean

_NUMBERS = re.compile(r"[\d.]+")
_MAX_KINDS = 64


def kind_of(message: str) -> str:
    """Return what messages that differ only in their numbers have in common."""
    return _NUMBERS.sub("#", message)


class Throttle:
    """Logs each kind of message once per period. Messages that differ in numbers are one kind."""

    def __init__(self, log: logging.Logger, period: float = 10.0) -> None:
        self._log, self._period = log, period
        self._due: dict[str, float] = {}

    def warn(self, message: str, level: int = logging.WARNING) -> None:
        """Log `message` unless its kind was logged within the period."""
        now, kind = time.monotonic(), kind_of(message)
        if now < self._due.get(kind, 0):
            return
        self._due = {other: due for other, due in self._due.items() if due > now}
        if len(self._due) < _MAX_KINDS:
            self._due[kind] = now + self._period
            self._log.log(level, "%s", clean(message))
