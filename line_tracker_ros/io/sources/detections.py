"""A file's detections as frames, with or without images."""

import logging
from collections.abc import Iterator
from pathlib import Path

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.formats.detections import DetectionFile
from line_tracker_ros.io.sources.base import Source

_log = logging.getLogger(__name__)


class DetectionSource(Source):
    """A file's detections, on the frames of `images` or on frames with no image."""

    def __init__(
        self,
        path: Path,
        images: Source | None,
        frame_rate: float,
        length: int | None,
        size: tuple[int, int] | None,
        labels: str = "",
    ) -> None:
        self._file = DetectionFile(path, labels, images.length if images else length)
        self._images, self._size = images, size
        self._period = 1 / frame_rate
        if images:
            super().__init__([path, *images.files], images.frame_rate, images.length)
        else:
            super().__init__(
                [path], frame_rate, self._file.last_frame if length is None else length
            )
        self.needs_network = False

    def __iter__(self) -> Iterator[Frame]:
        numbers = range(1, (self.length or 0) + 1)
        blanks = (Frame(None, (n - 1) * self._period, n, size=self._size) for n in numbers)
        last = 0
        for frame in self._images or blanks:
            frame.detections, last = self._file.detections(frame.number, frame.size), frame.number
            yield frame
        self.skipped += self._images.skipped if self._images else 0
        if self._file.last_frame > max(last, self.length or 0):
            ends = f"go on to frame {self._file.last_frame}, but the source ends at {last}"
            _log.warning("the detections in %s %s", self.files[0], ends)
