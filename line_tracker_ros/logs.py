"""Messages about faults that repeat with every frame."""

import logging
import re
import time
from collections.abc import Mapping

from line_tracker_ros.user_text import clean

_NUMBERS = re.compile(r"[\d.]+")
_MAX_KINDS = 64
_FORGET_SECONDS = 60.0


class Throttle:
    """Logs each kind of message once per period. Messages that differ in numbers are one kind."""

    def __init__(self, log: logging.Logger, period: float = 10.0) -> None:
        self._log, self._period = log, period
        self._due: dict[str, float] = {}

    def warn(self, message: str, level: int = logging.WARNING) -> None:
        """Log `message` unless its kind was logged within the period."""
        now, kind = time.monotonic(), _NUMBERS.sub("#", message)
        if now < self._due.get(kind, 0):
            return
        self._due = {other: due for other, due in self._due.items() if due > now}
        if len(self._due) < _MAX_KINDS:
            self._due[kind] = now + self._period
            self._log.log(level, "%s", clean(message))


class FaultLog:
    """Warns once of each input that is ignored or distrusted.

    Messages that differ in numbers are one fault. It is logged again only if it comes back after
    a minute without it.
    """

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._last_seen: dict[str, float] = {}

    def report(self, faults: Mapping[str, str]) -> None:
        """Log the new ones among a frame's `faults`."""
        for message in faults.values():
            now, kind = time.monotonic(), _NUMBERS.sub("#", message)
            since = now - _FORGET_SECONDS
            self._last_seen = {k: seen for k, seen in self._last_seen.items() if seen > since}
            if kind not in self._last_seen:
                if len(self._last_seen) >= _MAX_KINDS:
                    continue
                self._log.warning("%s", clean(message))
            self._last_seen[kind] = now
