"""Results as an annotated `.mp4`."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.health.rejections import Rejection
from line_tracker_ros.io.outputs.base import Output
from line_tracker_ros.io.sources.span import time_of_day
from line_tracker_ros.io.sources.video import quieten_opencv
from line_tracker_ros.visualization.birds_eye import BirdsEyeView
from line_tracker_ros.visualization.drawing import annotate, draw_rejections, write_caption

_log = logging.getLogger(__name__)
_MAX_VIDEO_SIDE, _SIDE = 4096, 720
_JITTER = 0.9
"""Periods by which a frame may be early or late, and still be written once."""
_MAX_PAUSE = 60.0
"""Seconds. A longer step between stamps is taken for a jump of the clock."""


class VideoOutput(Output):
    """Writes annotated frames to an `.mp4` file, all at the size of the first frame.

    The file's rate is constant, so frames are repeated or left out to keep their own times.
    With `birds_eye`, a square view from above is added on the right. A recording without pictures
    has that view alone.
    """

    _SUFFIX = ".mp4"

    def __init__(self, path: Path, frame_rate: float, *, birds_eye: bool = False) -> None:
        super().__init__(path)
        self.rejected: Callable[[Result], list[Rejection]] | None = None
        """Assign it, and the detections that it returns are drawn too."""
        self._above, self._birds_eye = BirdsEyeView(), birds_eye
        self._frame_rate = round(min(max(frame_rate, 0.1), 240), 2)
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)
        self._last: tuple[Image, float | None] | None = None
        self._lag = 0.0
        """How many frames the file is behind the stamps."""

    def _write(self, result: Result) -> None:
        frame = result.frame
        if frame.readings is not None and frame.image is None:
            image = self._above.draw(
                replace(result, located=result.located or result.guessed), _SIDE
            )
            guessed = "" if result.located else "  (no calibration: a usual webcam is assumed)"
            write_caption(image, _caption(frame) + guessed)
            self.write_image(image, frame.stamp)
            return
        image = annotate(result, scores=True)
        if self.rejected:
            draw_rejections(image, self.rejected(result))
        write_caption(image, _caption(frame))
        if self._birds_eye:
            if result.located is None and not self._written:
                _log.warning(
                    "the bird's-eye view is empty without a calibration; use --camera-info"
                )
            image = np.hstack([image, self._above.draw(result, len(image))])
        self.write_image(image, result.frame.stamp)

    def write_image(self, image: Image, stamp: float | None = None) -> None:
        """Add a frame that is already drawn. Without a `stamp` in seconds, it lasts one period."""
        if self._writer is None:
            quieten_opencv()
            shrink = min(1, _MAX_VIDEO_SIDE / max(image.shape))
            width, height = (max(int(side * shrink) // 2 * 2, 16) for side in image.shape[1::-1])
            self._size, codec = (width, height), cv2.VideoWriter.fourcc(*"mp4v")
            path = str(self._partial.path)
            self._writer = cv2.VideoWriter(path, codec, self._frame_rate, self._size)
        if not self._writer.isOpened():
            raise OSError("the disk is full, or this OpenCV has no MPEG-4 encoder")
        image = cv2.resize(image, self._size)
        if self._last and self._last[1] is not None and stamp is not None:
            step = stamp - self._last[1]
            self._lag += step * self._frame_rate - 1 if 0 < step <= _MAX_PAUSE else 0
        while self._last and self._lag > _JITTER:
            self._writer.write(self._last[0])
            self._lag -= 1
        if self._lag < -_JITTER:
            self._lag += 1
        else:
            self._writer.write(image)
        self._last = image, stamp

    def _finish(self) -> bool:
        if self._writer is None or not self._writer.isOpened():
            return False
        self._writer.release()
        if not _is_whole(self._partial.path):
            raise OSError("the video could not be finished; is the disk full?")
        if self.made_by:  # Players skip a `free` box.
            text = json.dumps({"made_by": self.made_by}).encode()
            with self._partial.path.open("ab") as file:
                file.write((len(text) + 8).to_bytes(4, "big") + b"free" + text)
        return True


def _caption(frame: Frame) -> str:
    """`frame` and `stamp`, as in a `.jsonl`."""
    return f"frame {frame.number}  {frame.stamp:.2f} s  {time_of_day(frame.stamp)}".rstrip()


def _is_whole(path: Path) -> bool:
    """OpenCV reports no failed write. A whole file's boxes end with it, and hold its index."""
    size, at, kinds = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while at < size:
            file.seek(at)
            head = file.read(16)
            length = int.from_bytes(head[:4], "big")
            length = int.from_bytes(head[8:], "big") if length == 1 else length
            if length < 8:
                return False
            at += length
            kinds.add(head[4:8])
    return at == size and b"moov" in kinds
