"""A webcam as frames."""

import itertools
import time
from collections.abc import Iterator

import cv2

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.sources.base import CameraLostError, Source
from line_tracker_ros.io.sources.video import DEFAULT_RATE, quieten_opencv


class Webcam(Source):
    """Reads a webcam. Its frames are stamped with the system time."""

    def __init__(self, device: int | str) -> None:
        quieten_opencv()
        self._device, self._capture = device, cv2.VideoCapture(device)
        if not self._capture.isOpened():
            raise UserError(f"cannot open the webcam {device}: it is absent, busy or not permitted")
        self._capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)
        stated = self._capture.get(cv2.CAP_PROP_FPS)
        super().__init__([], stated if stated > 0 else DEFAULT_RATE, None)
        self.live = True

    def __iter__(self) -> Iterator[Frame]:
        for number in itertools.count(1):
            good, image = self._capture.read()
            if not good:
                raise CameraLostError(f"the webcam {self._device} stopped giving frames")
            yield Frame(image, time.time(), number)
