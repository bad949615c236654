"""The hand-over of frames from the executor's thread to the worker's."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from line_tracker_ros.health.timekeeper import Timing

_LENGTH, _MAX_LENGTH = 64, 1024


class Delivery(NamedTuple):
    """An image or detections, with their time."""

    message: Any
    timing: Timing
    arrived: float
    """When the executor took it, in seconds of `time.monotonic`."""
    arrived_ns: int
    """The same on the node's clock."""


class FrameQueue:
    """Holds the newest frame only; or, if `lossless`, makes the sender wait when it is full."""

    def __init__(self, *, lossless: bool) -> None:
        self._lossless, self._closed, self._length = lossless, False, _LENGTH
        self._waiting: deque[Delivery] = deque(maxlen=None if lossless else 1)
        self._changed = threading.Condition()

    @property
    def has_backlog(self) -> bool:
        """Whether frames are waiting."""
        return bool(self._waiting)

    def put(self, delivery: Delivery) -> bool:
        """Add a frame, and return whether it displaced one."""
        with self._changed:
            if self._lossless:
                self._changed.wait_for(lambda: self._closed or len(self._waiting) < self._length)
            full = len(self._waiting) == self._waiting.maxlen
            self._waiting.append(delivery)
            self._changed.notify_all()
        return full

    def take(self) -> Delivery | None:
        """Wait for a frame and return it, or None once closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._waiting)
            self._changed.notify_all()
            return None if self._closed else self._waiting.popleft()

    @contextmanager
    def overflowing(self) -> Iterator[None]:
        """Let the sender go on while the worker waits, since it also delivers depth and TF."""
        with self._changed:
            self._length = _MAX_LENGTH
            self._changed.notify_all()
        try:
            yield
        finally:
            self._length = _LENGTH

    def close(self) -> None:
        """Wake everyone who waits."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
