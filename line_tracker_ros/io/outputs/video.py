"""Results as an annotated `.mp4`."""

import logging
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.frames import Result
from line_tracker_ros.io.outputs.base import Output
from line_tracker_ros.io.sources.video import quieten_opencv
from line_tracker_ros.visualization.birds_eye import BirdsEyeView
from line_tracker_ros.visualization.drawing import annotate

_log = logging.getLogger(__name__)
_MAX_VIDEO_SIDE = 4096
_JITTER = 0.9
"""Periods by which a frame may be early or late, and still be written once."""
_MAX_PAUSE = 60.0
"""Seconds. A longer step between stamps is taken for a jump of the clock."""


class VideoOutput(Output):
    """Writes annotated frames to an `.mp4` file, all at the size of the first frame.

    The file's rate is constant, so frames are repeated or left out to keep their own times.
    With `birds_eye`, a square view from above is added on the right.
    """

    _SUFFIX = ".mp4"

    def __init__(self, path: Path, frame_rate: float, *, birds_eye: bool = False) -> None:
        super().__init__(path)
        self._birds_eye = BirdsEyeView() if birds_eye else None
        self._frame_rate = round(min(max(frame_rate, 0.1), 240), 2)
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)
        self._last: tuple[Image, float | None] | None = None
        self._lag = 0.0
        """How many frames the file is behind the stamps."""

    def _write(self, result: Result) -> None:
        image = annotate(result)
        if self._birds_eye:
            if result.located is None and not self._written:
                _log.warning(
                    "the bird's-eye view is empty without a calibration; use --camera-info"
                )
            image = np.hstack([image, self._birds_eye.draw(result, len(image))])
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
        return True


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
