"""Opening whatever a user names as the source."""

import logging
import queue
import threading
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.files import bag_files, find_child
from line_tracker_ros.io.footage import PICTURES, Pictures, Video, Webcam, list_pictures
from line_tracker_ros.io.mot import DetectionFile, read_sequence_info
from line_tracker_ros.io.source import Source
from line_tracker_ros.settings import Settings

_log = logging.getLogger(__name__)


def open_source(
    name: str | Path | None,
    settings: Settings | None = None,
    *,
    frame_rate: float | None = None,
    topic: str | None = None,
    detections: Path | None = None,
) -> Source:
    """Return a video, picture, folder, MOTChallenge sequence, bag, or webcam by its index.

    `frame_rate` overrides the source's own, `topic` picks a bag's images, and `detections` is a
    MOTChallenge file whose boxes come with the frames; with it the images may be absent.
    """
    settings = settings or Settings()
    path = None if name is None else Path(name).expanduser()
    info = read_sequence_info(path) if path and path.is_dir() else None
    frame_rate = frame_rate or (info.frame_rate if info else None)
    images: Source | None = None
    if path and info:
        folder, video = find_child(path, info.image_folder), find_child(path, "video.mp4")
        files = list_pictures(folder) if folder else []
        if files:
            images = Pictures(files, frame_rate or settings.image.frame_rate)
        images = images or (Video(video, frame_rate) if video else None)
    elif path:
        images = _open_images(path, settings, frame_rate, topic)
    if detections:
        rate = frame_rate or settings.image.frame_rate
        length, size = (info.length, info.size) if info else (None, None)
        return Detected(detections, images, rate, length, size)
    if images is None:
        raise UserError(f"{name} holds no pictures, video.mp4 or bag; for boxes, give --detections")
    return images


def _open_images(
    path: Path, settings: Settings, frame_rate: float | None, topic: str | None
) -> Source | None:
    name = str(path)
    if name.startswith("/dev/video") or (name.isdecimal() and len(name) < 4 and not path.exists()):
        return Webcam(int(name) if name.isdecimal() else name)
    if not path.exists():
        raise UserError(f"the source {path} does not exist")
    single = [path] if path.suffix.lower() in PICTURES else []
    pictures = list_pictures(path) if path.is_dir() else single
    if bag_files(path) and (not pictures or (path / "metadata.yaml").exists()):
        from line_tracker_ros.io.bags.source import BagSource

        return BagSource(path, bag_files(path), settings, topic, frame_rate)
    if topic:
        raise UserError(f"a topic was given, but {path} is not a bag")
    if pictures:
        return Pictures(pictures, frame_rate or settings.image.frame_rate)
    return None if path.is_dir() else Video(path, frame_rate)


class Detected(Source):
    """A file's detections, on the frames of `images` or on frames with no image."""

    def __init__(
        self,
        path: Path,
        images: Source | None,
        frame_rate: float,
        length: int | None,
        size: tuple[int, int] | None,
    ) -> None:
        self._file, self._images, self._size = DetectionFile(path), images, size
        self._period = 1 / frame_rate
        if images:
            super().__init__([path, *images.files], images.frame_rate, images.length)
        else:
            super().__init__(
                [path], frame_rate, self._file.last_frame if length is None else length
            )

    def __iter__(self) -> Iterator[Frame]:
        numbers = range(1, (self.length or 0) + 1)
        blanks = (Frame(None, (n - 1) * self._period, n, size=self._size) for n in numbers)
        last = 0
        for frame in self._images or blanks:
            frame.detections, last = self._file[frame.number], frame.number
            yield frame
        self.skipped += self._images.skipped if self._images else 0
        if self._file.last_frame > max(last, self.length or 0):
            ends = f"go on to frame {self._file.last_frame}, but the source ends at {last}"
            _log.warning("the detections in %s %s", self.files[0], ends)


def read_ahead(frames: Iterable[Frame]) -> Generator[Frame, None, None]:
    """Yield the same frames, decoding the next in a thread while the caller works on one."""
    ready: queue.Queue[Frame | Exception | None] = queue.Queue(1)
    stopping = threading.Event()

    def produce() -> None:
        try:
            for frame in frames:
                ready.put(frame)
                if stopping.is_set():
                    return
            ready.put(None)
        except Exception as error:  # Raised again in the caller's thread.
            ready.put(error)

    thread = threading.Thread(target=produce, daemon=True)
    thread.start()
    try:
        while (item := ready.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        stopping.set()
        while thread.is_alive():
            while not ready.empty():
                ready.get()
            thread.join(0.01)
