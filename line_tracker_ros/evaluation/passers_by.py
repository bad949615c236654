"""The tracker's memory and time while ever new people pass, with re-identification on."""

import time
from pathlib import Path

import numpy as np

from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections, create_tracker
from line_tracker_ros.tracking.feature_maps import unit_rows
from line_tracker_ros.tracking.reid.encoder import FEATURES

_GROUP, _SIZE = 50, (1920, 1080)
_BOXES = np.array([[100 + 170 * (n % 10), 50 + 200 * (n // 10), 50, 150] for n in range(_GROUP)])
_SEEN, _GONE = (0.0, 0.2), (1.0, 3.0)
"""Seconds from a group's arrival: its frames, and the empty frames after it."""
_PERIOD = 4.0


def _memory() -> float:
    """Return the process's resident memory in MB."""
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def passers_by(settings: Settings, count: int) -> dict[str, float]:
    """Let `count` strangers with random features pass in groups of 50.

    The early figures are those of the second tenth of the run, and the late ones of the last.
    """
    rng, tracker = np.random.default_rng(0), create_tracker(settings=settings)
    groups, highest_id = -(-count // _GROUP), 0
    nobody = Detections.from_boxes([], []).replace(reid_features=np.zeros((0, FEATURES), "f4"))
    seconds, tenth, early_memory = np.zeros(groups), max(groups // 10, 1), 0.0
    for group in range(groups):
        people = Detections.from_boxes(_BOXES, [0.9] * _GROUP)
        people.reid_features = unit_rows(rng.standard_normal((_GROUP, FEATURES), np.float32))
        start = time.process_time()
        for offset in (*_SEEN, *_GONE):
            found = people if offset in _SEEN else nobody
            tracks = tracker.track(found, _PERIOD * group + offset, _SIZE)
            highest_id = max(highest_id, int(tracks.ids.max(initial=0)))
        seconds[group] = (time.process_time() - start) / len(_SEEN + _GONE)
        early_memory = _memory() if group == min(2 * tenth, groups) - 1 else early_memory
    return {
        "people": groups * _GROUP,
        "IDs": highest_id,
        "memory early (MB)": early_memory,
        "memory late (MB)": _memory(),
        "frame early (ms)": 1000 * float(np.median(seconds[: 2 * tenth][-tenth:])),
        "frame late (ms)": 1000 * float(np.median(seconds[-tenth:])),
    }
