"""The node's counters, timings and health, for `/diagnostics`."""

import logging
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Mapping

import numpy as np

from line_tracker_ros.health.monitor import Health

OK, WARN, ERROR = 0, 1, 2
_log = logging.getLogger(__name__)
_WINDOW = 200
_RATE_SECONDS = 5.0
_PERSISTENT_FAILURES = 5
_COUNTS = ("received", "processed", "dropped", "skipped", "lost")


class Diagnostics:
    """Counts frames: dropped for a newer one, skipped after an error, or lost in transport."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.health = Health(_log)
        self._counts: Counter[str] = Counter()
        self._event_times: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_WINDOW))
        self._timings: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_WINDOW))
        self._taken: Counter[str] = Counter()
        self._failures, self._failure, self._number = 0, "", 0
        self.last_blind = "no frame has been tracked yet"
        """The last result's `blind_cause`."""

    def received(self, *, displaced: bool, lost: int) -> None:
        """Note a frame's arrival, and the frames that were lost before it."""
        with self._lock:
            self._count("received")
            self._counts.update(dropped=displaced, lost=lost)

    def processed(self, timings: Mapping[str, float]) -> None:
        """Note a frame that gave tracks, with its seconds by stage."""
        with self._lock:
            self._count("processed")
            self._failures = 0
            for stage, seconds in timings.items():
                self._timings[stage].append(seconds)

    def take_missed(self) -> tuple[int, dict[str, int]]:
        """Return the present frame's number, and the frames that gave no tracks since the last."""
        with self._lock:
            missed = {name: self._counts[name] - self._taken[name] for name in _COUNTS[2:]}
            self._taken.update(missed)
            self._number += 1 + sum(missed.values())
            return self._number, missed

    def failed(self, cause: str) -> None:
        """Note a frame that was skipped."""
        with self._lock:
            self._count("skipped")
            self._failures, self._failure = self._failures + 1, cause
        self.health.notice("skipped frames", f"skipping a frame: {cause}")

    @property
    def blind(self) -> str:
        """Why people in front of the camera would get no position now; empty if they would."""
        with self._lock:
            return self._blind()

    def _blind(self) -> str:
        failing = self._failures >= _PERSISTENT_FAILURES
        return self.health.blind or (self._failure if failing else self.last_blind)

    def _count(self, name: str) -> None:
        self._counts[name] += 1
        self._event_times[name].append(time.monotonic())

    def status(self) -> tuple[int, str, dict[str, str]]:
        """Return the level, a summary, and the figures by name."""
        with self._lock:
            now = time.monotonic()
            values = {f"frames {name}": str(self._counts[name]) for name in _COUNTS}
            for name, label in (("received", "input"), ("processed", "output")):
                recent = [t for t in self._event_times[name] if t > now - _RATE_SECONDS]
                span = recent[-1] - recent[0] if recent else 0
                values[f"{label} rate (Hz)"] = f"{(len(recent) - 1) / span if span else 0:.1f}"
            for stage, seconds in self._timings.items():
                values[f"{stage} (ms)"] = f"{1000 * np.median(seconds):.2f}"
                if stage in ("latency", "overhead"):
                    values[f"{stage} p99 (ms)"] = f"{1000 * np.percentile(seconds, 99):.2f}"
            faults = self.health.faults
            values |= {f"fault in {source}": fault for source, fault in faults.items()}
            values["blind"] = self._blind() or "no"
            if self._failures >= _PERSISTENT_FAILURES:
                return ERROR, f"{self._failures} frames in a row failed: {self._failure}", values
            return (
                (WARN, "; ".join(faults.values()), values) if faults else (OK, "tracking", values)
            )
