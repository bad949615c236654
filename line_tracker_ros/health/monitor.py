"""The one record of every source's health, which the log and the diagnostics read.

A source is an input, such as `picture`, `stamps`, `depth` or `transform`. It is sound, or it has
one fault: a sentence with the cause and the cure. A frame carries its sources' faults by name.

To add a source, weigh a check's doubts with a `Verdict`, and put its fault into `Frame.faults`.
A fault that belongs to no frame goes to `Health.report`.
"""

import logging
import math
import threading
import time
from collections.abc import Mapping

from line_tracker_ros.logs import kind_of
from line_tracker_ros.user_text import clean

BLINDING = ("frames", "pixels", "picture", "frame_id", "camera_info", "detections")
"""With a fault in one of these sources, someone in view may have no position, or a wrong one."""
_SHOWN = 3.0
"""Seconds for which a fault of one frame shows, so that a report once a second has it."""
_FORGOTTEN = 60.0
"""Seconds without a fault, after which it is worth another warning."""
_MAX_KINDS = 64


def blinding_fault(faults: Mapping[str, str]) -> str:
    """Return the first of the faults that makes the tracker blind, or an empty text."""
    return next((faults[source] for source in BLINDING if source in faults), "")


class Health:
    """Holds each source's fault, and warns of it once. Any thread may call it.

    Messages that differ only in their numbers are one fault.
    """

    def __init__(self, log: logging.Logger) -> None:
        self._log, self._lock = log, threading.Lock()
        self._present: dict[str, str] = {}
        self._of_frame: set[str] = set()
        self._recent: dict[str, tuple[str, float]] = {}
        """By source: a fault that may have passed, and when it was last seen."""
        self._warned: dict[str, float] = {}
        """By kind of message: when it was last seen."""

    def report(self, source: str, fault: str) -> None:
        """Set a source's fault, which lasts until it is set again. An empty one means sound."""
        with self._lock:
            self._set(source, fault)

    def report_frame(self, faults: Mapping[str, str]) -> None:
        """Set a frame's faults, which replace those of the frame before."""
        with self._lock:
            for source in self._of_frame - faults.keys():
                self._set(source, "")
            for source, fault in faults.items():
                self._set(source, fault)
                self._recent[source] = fault, time.monotonic()
            self._of_frame = set(faults)

    def notice(self, source: str, fault: str) -> None:
        """Note a fault that is over at once, such as a message that cannot be read."""
        with self._lock:
            self._warn(fault)
            self._recent[source] = fault, time.monotonic()

    def clear(self) -> None:
        """Drop every fault, because the sources are no longer read."""
        with self._lock:
            self._present, self._of_frame, self._recent = {}, set(), {}

    @property
    def faults(self) -> dict[str, str]:
        """By source: the present faults, and those of the last few seconds' frames."""
        with self._lock:
            since = time.monotonic() - _SHOWN
            recent = {source: fault for source, (fault, at) in self._recent.items() if at > since}
            return {source: clean(fault) for source, fault in (recent | self._present).items()}

    @property
    def blind(self) -> str:
        """The present fault that makes the tracker blind, or an empty text."""
        with self._lock:
            return blinding_fault(self._present)

    def _set(self, source: str, fault: str) -> None:
        before = self._present.pop(source, "")
        if before and (kind := kind_of(before)) in self._warned:
            self._warned[kind] = time.monotonic()
        if fault:
            self._present[source] = fault
            self._warn(fault)

    def _warn(self, fault: str) -> None:
        now, kind = time.monotonic(), kind_of(fault)
        if self._warned.get(kind, -math.inf) < now - _FORGOTTEN:
            self._warned = {k: at for k, at in self._warned.items() if at >= now - _FORGOTTEN}
            if len(self._warned) >= _MAX_KINDS:
                return
            self._log.warning("%s", clean(fault))
        self._warned[kind] = now
