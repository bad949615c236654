"""The recent messages of a topic that goes with the frames, such as depth."""

import math
from collections import deque
from typing import Any

from line_tracker_ros.messages import nanoseconds_of

_MAX_BYTES, _MAX_MESSAGES = 2**29, 4096
"""The most that is kept for frames that are still to come."""
_NEARLY = 10**7
"""Nanoseconds within which two stamps belong to one exposure."""


class MessageBuffer:
    """Keeps the last `length` messages and, if `patient`, all that a later frame may need.

    `add` may run on another thread than the rest. Times of arrival are seconds, on any clock.
    """

    def __init__(self, length: int, *, patient: bool = False) -> None:
        self._length, self._patient = length, patient
        self._entries: deque[tuple[int, float, Any]] = deque()
        self._bytes, self._asked = 0, -math.inf
        self.count = 0
        """The messages so far."""

    @property
    def entries(self) -> list[tuple[int, float, Any]]:
        """Each message's stamp in nanoseconds, its arrival, and itself; the oldest comes first."""
        return list(self._entries)

    def add(self, message: Any, arrival: float) -> None:
        """Keep a message."""
        entries = self._entries
        entries.append((nanoseconds_of(message.header.stamp), arrival, message))
        self._bytes, self.count = self._bytes + len(getattr(message, "data", ())), self.count + 1
        while len(entries) > self._length:
            fits = self._bytes <= _MAX_BYTES and len(entries) <= _MAX_MESSAGES
            if self._patient and fits and entries[1][0] > self._asked:
                break
            self._bytes -= len(getattr(entries.popleft()[2], "data", ()))

    def has_caught_up(self, stamp_ns: int) -> bool:
        """Return whether no message that is still to come can be much nearer to the stamp."""
        return bool(self._entries) and self._entries[-1][0] > stamp_ns - _NEARLY

    def nearest(self, stamp_ns: int, max_offset: float, arrival: float | None = None) -> Any:
        """Return the message stamped nearest, the later of equals, or None if none is near enough.

        Give the frame's `arrival` if its stamp is wrong, and the arrivals are compared instead.
        """
        best, least, self._asked = None, max_offset, stamp_ns
        for stamp, arrived, message in self.entries:
            offset = abs(stamp - stamp_ns) / 1e9 if arrival is None else abs(arrived - arrival)
            if offset <= least:
                best, least = message, offset
        return best
