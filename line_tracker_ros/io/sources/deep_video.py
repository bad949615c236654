"""Videos of more than 8 bits whose scene uses little of the range, which OpenCV would flatten."""

import logging
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.install_hints import extra_command
from line_tracker_ros.io.images.encodings import as_bgr
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.video_packets import frame_pixels

_log = logging.getLogger(__name__)
_DEEP = (9, 10, 12, 14, 16)


def needs_tone_mapping(path: Path, capture: cv2.VideoCapture) -> bool:
    """Return whether `read_deep_video` should read the file. It takes a frame from `capture`."""
    good, image = capture.read()
    if not good or np.ptp(np.percentile(image[::7, ::7], (5, 95))) >= 128:
        return False
    if find_spec("av") is None:
        # FFmpeg's tag of a deep format has its bits at one end, such as Y1\0\x10 for 16-bit grey.
        tag = (int(capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT)) % 2**32).to_bytes(4, "little")
        if tag[0] in _DEEP or tag[3] in _DEEP:
            fix = extra_command("video")
            _log.warning("%s has more than 8 bits and is read with little contrast: %s", path, fix)
        return False
    import av

    try:
        with av.open(str(path.resolve())) as container:
            form = container.streams.video[0].codec_context.format
            return form is not None and form.components[0].bits > 8
    except (av.FFmpegError, IndexError, UnicodeError):
        return False


def read_deep_video(path: Path) -> Iterator[tuple[Image | None, float]]:
    """Yield each upright 8-bit picture, or None for a damaged one, with its time in seconds."""
    import av

    tone, start = ToneMapper(), None
    with av.open(str(path.resolve())) as container:
        try:
            for packet in container.demux(container.streams.video[0]):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    yield None, 0.0
                    continue
                for frame in frames:
                    seconds = frame.time or 0.0
                    start = seconds if start is None else start
                    pixels = np.rot90(frame_pixels(frame), round(frame.rotation / 90))
                    yield as_bgr(np.ascontiguousarray(pixels), tone), seconds - start
        except av.FFmpegError:  # The caller notices that the file is cut short.
            return
