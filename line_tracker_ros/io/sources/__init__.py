"""Sources of frames: videos, pictures, MOTChallenge sequences, bags and cameras."""

from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import bag_files, find_child
from line_tracker_ros.io.formats.mot import read_sequence_info
from line_tracker_ros.io.formats.recording import INPUTS_TOPIC
from line_tracker_ros.io.sources.base import Source
from line_tracker_ros.io.sources.detections import DetectionSource
from line_tracker_ros.io.sources.folder import PICTURES, Pictures, list_pictures, number_pictures
from line_tracker_ros.io.sources.prefetch import read_ahead
from line_tracker_ros.io.sources.stream import Stream
from line_tracker_ros.io.sources.video import Video
from line_tracker_ros.io.sources.webcam import Webcam
from line_tracker_ros.io.urls import is_url
from line_tracker_ros.settings import Settings
from line_tracker_ros.user_text import may_hold_password

__all__ = ["Source", "open_source", "read_ahead"]


def open_source(
    name: str | Path | None,
    settings: Settings | None = None,
    *,
    frame_rate: float | None = None,
    topic: str | None = None,
    detections: Path | None = None,
) -> Source:
    """Return a video, picture, folder, MOTChallenge sequence, bag, webcam's index or URL.

    `frame_rate` overrides the source's own, `topic` picks a bag's images, and `detections` is a
    MOTChallenge file whose boxes come with the frames; with it the images may be absent.
    """
    settings = settings or Settings()
    if is_url(name):
        if topic or detections:
            raise UserError("a network stream goes with neither a topic nor a file of detections")
        return Stream(str(name))
    if name is not None and may_hold_password(str(name)):
        raise UserError(
            "the source does not exist as a file, and is no URL, which starts with rtsp:// or"
            " http://; it is not shown, since it may hold a password"
        )
    path = None if name is None else Path(name).expanduser()
    info = read_sequence_info(path) if path and path.is_dir() else None
    frame_rate = frame_rate or (info.frame_rate if info else None)
    images: Source | None = None
    if path and info:
        folder, video = find_child(path, info.image_folder), find_child(path, "video.mp4")
        files = list_pictures(folder) if folder else []
        if files:
            rate = frame_rate or settings.image.frame_rate
            images = Pictures(files, rate, number_pictures(files, info.length), info.length)
        images = images or (Video(video, frame_rate) if video else None)
    elif path:
        images = _open_images(path, settings, frame_rate, topic, numbered=bool(detections))
    if detections:
        rate = frame_rate or settings.image.frame_rate
        length, size = (info.length, info.size) if info else (None, None)
        return DetectionSource(detections, images, rate, length, size, settings.detector.labels)
    if images is None:
        raise UserError(f"{name} holds no pictures, video.mp4 or bag; for boxes, give --detections")
    return images


def _open_images(
    path: Path, settings: Settings, frame_rate: float | None, topic: str | None, *, numbered: bool
) -> Source | None:
    name = str(path)
    if name.startswith("/dev/video") or (name.isdecimal() and len(name) < 4 and not path.exists()):
        return Webcam(int(name) if name.isdecimal() else name)
    if not path.exists():
        raise UserError(f"the source {path} does not exist")
    single = [path] if path.suffix.lower() in PICTURES else []
    pictures = list_pictures(path) if path.is_dir() else single
    if bag_files(path) and (not pictures or (path / "metadata.yaml").exists()):
        from line_tracker_ros.io.bags.reader import Bag
        from line_tracker_ros.io.sources.bag import BagSource
        from line_tracker_ros.io.sources.recording import RecordingSource

        bag = Bag(path, files := bag_files(path))
        if INPUTS_TOPIC in bag.kinds and not topic:
            if frame_rate:
                raise UserError("a recording has its own stamps, so it takes no other frame rate")
            return RecordingSource(bag, files)
        return BagSource(bag, files, settings, topic, frame_rate)
    if topic:
        raise UserError(f"a topic was given, but {path} is not a bag")
    if pictures:
        folder = path.resolve()
        info = read_sequence_info(folder.parent) if folder.name.lower() == "img1" else None
        numbers = None
        if path.is_dir() and (numbered or folder.name.lower() == "img1"):
            numbers = number_pictures(pictures, info.length if info else None)
        return Pictures(pictures, frame_rate or settings.image.frame_rate, numbers)
    return None if path.is_dir() else Video(path, frame_rate)
