"""Keeps the last seconds of what the pipeline measured and decided, and saves them on request."""

import copy
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import Settings
from line_tracker_ros.visualization.blurring import Blur

MAX_BYTES, MAX_BYTES_WITH_IMAGES = 100 * 2**20, 400 * 2**20
_FRAME_BYTES, _TRACK_BYTES = 12_000, 1_100
"""What a result takes in memory besides its detections, scans and picture."""
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 85)
_PAUSE = 0.002
"""Seconds between two frames on their way to the writer, in which tracking has Python to itself."""


class Entry(NamedTuple):
    """One frame. Its result has no image and no depth."""

    result: Result
    settings: Settings
    jpeg: bytes
    missed: dict[str, int]
    """The frames that were dropped, skipped or lost since the frame before."""
    time: float
    size: int


class Recorder:
    """`add` and `save` may run on different threads."""

    def __init__(self) -> None:
        self.model: ModelInfo | None = None
        self._entries: deque[Entry] = deque()
        self._lock, self._bytes, self._blur = threading.Lock(), 0, Blur()

    def add(self, result: Result, settings: Settings, missed: dict[str, int] | None = None) -> None:
        """Keep a frame, and drop those that are too old or do not fit."""
        seconds, images = settings.recorder.seconds, settings.recorder.images
        if not seconds:
            self.clear()
            return
        jpeg = b""
        if images != "none" and (image := result.frame.image) is not None:
            image = self._blur.image(result, image) if images == "blurred" else image
            jpeg = cv2.imencode(".jpg", image, _JPEG)[1].tobytes()
        kept = _without_pictures(result, with_maps=images == "full")
        size, entries = _size_of(kept) + len(jpeg), self._entries
        with self._lock:
            # The clock goes on where the stamps go back, as in a looped bag.
            step = result.frame.stamp - entries[-1].result.frame.stamp if entries else 0
            now = entries[-1].time + min(max(step, 0), seconds / 2) if entries else 0
            entries.append(Entry(kept, settings, jpeg, missed or {}, now, size))
            self._bytes += size
            most = MAX_BYTES if images == "none" else MAX_BYTES_WITH_IMAGES
            while len(entries) > 1 and (self._bytes > most or entries[0].time < now - seconds):
                self._bytes -= entries.popleft().size

    def clear(self) -> None:
        """Forget every frame."""
        with self._lock:
            self._entries.clear()
            self._bytes = 0

    def save(self, settings: Settings, name: str = "line_tracker") -> Path:
        """Write the frames to a new file, and return its path.

        Another process writes it, since a thread would take Python's time from the tracking.
        """
        with self._lock:
            entries = list(self._entries)
        if not entries:
            cause = "no frame has been tracked" if settings.recorder.seconds else "it is set to 0"
            raise UserError(f"there is nothing to save within recorder.seconds: {cause}")
        folder = Path(os.path.expanduser(settings.recorder.folder)).absolute()  # noqa: PTH111
        path = folder / f"{name}_{datetime.now():%Y-%m-%d_%H-%M-%S.%f}"[:-3]
        path = path.with_name(f"{path.name}.mcap")
        command = [sys.executable, "-m", "line_tracker_ros.incidents.writer"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=environment, **pipes) as writer:  # type: ignore[call-overload]
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, writer.pid, 10)
            with suppress(BrokenPipeError):  # It has failed, and says why.
                span = entries[-1].time - entries[0].time
                rate = (len(entries) - 1) / span if span else 0.0
                pickler = pickle.Pickler(writer.stdin)  # It sends what frames share only once.
                pickler.dump((path, self.model, rate, len(entries)))
                for entry in entries:
                    # Pictures that were kept before `recorder.images` was tightened stay unsaved.
                    allowed = settings.recorder.images in ("full", entry.settings.recorder.images)
                    pickler.dump(entry if allowed else _withheld(entry))
                    time.sleep(_PAUSE)
            cause = writer.communicate()[0].decode(errors="replace").strip()
        if writer.returncode:
            raise UserError(cause or f"cannot write {path}: its writer was stopped")
        return path


def _withheld(entry: Entry) -> Entry:
    return entry._replace(result=_without_pictures(entry.result, with_maps=False), jpeg=b"")


def _without_pictures(result: Result, *, with_maps: bool) -> Result:
    """A network's feature maps show the scene, so they count as pictures."""
    kept, frame = copy.copy(result), copy.copy(result.frame)
    frame.image = frame.depth = frame.decode_full = frame.detections = None
    frame.reduction, frame.links, kept.frame = 1, [], frame
    if not with_maps and result.detections.maps and (readings := result.readings):
        kept.detections, kept.readings = result.detections.replace(maps=None), copy.copy(readings)
        kept.readings.detections = readings.detections.replace(maps=None)
    return kept


def _size_of(result: Result) -> int:
    found = result.detections
    arrays = [value for value in vars(found).values() if type(value) is np.ndarray]
    arrays += [grid.values for grid in (found.maps or {}).values()]
    arrays += [scan.ranges for scan in result.frame.scans]
    # A turned image has its detections twice, and a map of zones may be new in every frame.
    size = sum(array.nbytes for array in arrays) * (2 if result.rotation else 1)
    size += result.frame.zones[0].cells.nbytes // 30 if result.frame.zones else 0
    return size + _FRAME_BYTES + _TRACK_BYTES * len(result.tracks)
