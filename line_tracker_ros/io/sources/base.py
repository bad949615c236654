"""The base class of all sources of frames."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.images.compressed import NeededScale
from line_tracker_ros.io.sources.span import Span
from line_tracker_ros.logs import Throttle

RECONNECT_TIME = 30.0


class CameraLostError(UserError):
    """A live camera gives no more frames, which is where its recording ends."""


class Source(ABC):
    """An iterable of `Frame`s, as `open_source` returns it. `frame_rate` is in Hz.

    A frame that cannot be decoded is skipped and counted in `skipped`. The later frames keep
    their numbers.
    """

    def __init__(self, files: list[Path], frame_rate: float | None, length: int | None) -> None:
        self.files = files
        """The files that it reads. No output may overwrite them."""
        self.frame_rate = frame_rate
        self.length = length
        """The number of frames, if that is known ahead."""
        self.live = False
        """Whether it is a live camera, which delivers frames at its own rate."""
        self.needs_network = True
        """If not, every frame brings its detections."""
        self.span = Span()
        """The part that is wanted."""
        self.applies_span = False
        """Whether the source itself leaves out the other frames, which saves decoding them."""
        self.needed_scale: NeededScale | None = None
        """Assign a pipeline's `needed_scale`, and JPEGs are decoded no larger than it needs."""
        self.with_links = False
        """Set it, and a bag's frames hold its whole TF tree in `links`."""
        self.reconnect_time = RECONNECT_TIME
        """Seconds for which a network camera that is lost is tried again."""
        self.stopping = threading.Event()
        """Set it to end a network camera's frames, also while it is silent."""
        self.skipped = 0
        self._throttle = Throttle(logging.getLogger(__name__))

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]:
        """Yield the frames, from the start each time."""

    def skip(self, number: int, cause: object) -> None:
        """Count a frame that cannot be used, and log the cause at a limited rate."""
        self.skipped += 1
        self._throttle.warn(f"skipping frame {number}: {cause}")
