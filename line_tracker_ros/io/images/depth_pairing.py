"""Finding the depth image that goes with a colour image, for a bag and for the node alike."""

import re
from dataclasses import dataclass

import numpy as np

from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.images.camera_info import frame_name
from line_tracker_ros.io.images.depth import decode_depth
from line_tracker_ros.io.images.message_buffer import MessageBuffer
from line_tracker_ros.settings import SpatialSettings
from line_tracker_ros.spatial.camera import Camera

_TRANSPORT = re.compile("/(compressed|compressedDepth|zstd)$")
_ALIGNED = re.compile(r"(.*?/?)[^/]*(?<!un)(?<!not_)aligned(?:_depth_to_([a-z0-9]+))?")
"""Gives the namespace of the camera, and the stream that the depth is aligned to."""
_SDK_STREAM = re.compile(r"/sensor_\d+/Depth_\d+/")
_SAME_VIEW, _SAME_CALIBRATION = 0.05, 0.002
"""The most that two cameras' focal lengths and principal points differ, as shares of a side."""
_MIN_UNPAIRED_FRAMES, _MIN_UNPAIRED_DEPTHS = 5, 3
_MAX_SILENCE = 2.0
_ALIGN = "use the driver's depth that is aligned to this image, or set spatial.depth_aligned"


def base_topic(topic: str) -> str:
    """Return a topic without image_transport's ending."""
    return _TRANSPORT.sub("", topic)


@dataclass(frozen=True)
class Stream:
    """What tells the view of a stream of images: its topic, its TF frame and its calibration."""

    topic: str
    frame_id: str
    camera: Camera | None = None


def _difference(first: Camera | None, second: Camera | None) -> float | None:
    if first is None or second is None or not all(first.size + second.size):
        return None
    one, other = (c.matrix[:2] / np.array(c.size)[:, None] for c in (first, second))
    return float(np.abs(one - other).max() / max(one[0, 0], 1))


def _named_aligned(depth: Stream, image: Stream) -> bool:
    found = _ALIGNED.match(depth.topic)
    if not found or not image.topic.startswith(found[1]):
        return False
    sides = {side for side in ("left", "right") if side in depth.frame_id + image.frame_id}
    return len(sides) < 2 and (found[2] or "") in f"{image.topic} {image.frame_id}"


def check_view(depth: Stream, image: Stream) -> str:
    """Raise a `FrameError` if the depth shows another view. Return a doubt, or an empty text."""
    own, other = frame_name(image.frame_id), frame_name(depth.frame_id)
    if _named_aligned(depth, image):
        return ""
    if own and other and own != other:
        raise FrameError(f"its frame is '{other}' and the image's is '{own}'; {_ALIGN}")
    named, difference = own and other, _difference(image.camera, depth.camera)
    if difference is not None and difference > (_SAME_VIEW if named else _SAME_CALIBRATION):
        raise FrameError(f"its camera_info describes another view than the image's; {_ALIGN}")
    if named or difference is not None:
        return ""
    if _SDK_STREAM.search(depth.topic) or _ALIGNED.match(depth.topic):
        raise FrameError(f"it is not aligned to {image.topic}; {_ALIGN}")
    return (
        "it is used, but no frame_id shows that it is aligned to the image; if it is, set"
        " spatial.depth_aligned, and if not, its ranges are wrong"
    )


class DepthPairing:
    """Gives each frame its own of the depth `messages`, or the reason why it has none."""

    def __init__(self, messages: MessageBuffer) -> None:
        self.messages = messages
        self._unpaired, self._unpaired_since = 0, 0.0
        self._paired = False

    def attach(
        self,
        frame: Frame,
        arrival: float,
        topics: tuple[str, str],
        depth_camera: Camera | None,
        settings: SpatialSettings,
        *,
        last: bool = False,
        unstamped: float | None = None,
    ) -> None:
        """Set the frame's depth, or note a fault. `topics` are the image's and the depth's.

        `unstamped` is the image's own time of arrival, if its stamp is wrong.
        """
        (image_topic, topic), stamp = topics, frame.nanoseconds
        message = self.messages.nearest(stamp, settings.max_depth_offset, unstamped)
        try:
            if message is None:
                self._check_unpaired(stamp, arrival, last=last)
                return
            self._unpaired, self._paired = 0, True
            depth = Stream(topic, message.header.frame_id, depth_camera)
            image = Stream(image_topic, frame.frame_id, frame.camera)
            if not settings.depth_aligned and (doubt := check_view(depth, image)):
                frame.faults["depth"] = f"doubting the depth on {topic}: {doubt}"
            frame.depth = decode_depth(message)
        except FrameError as error:
            frame.faults["depth"] = f"ignoring the depth on {topic}: {error}"

    def _check_unpaired(self, stamp: int, arrival: float, *, last: bool) -> None:
        """Depth that is merely slower than the images is no fault."""
        if not self._unpaired:
            self._unpaired_since = arrival
        self._unpaired += 1
        never = last and not self._paired
        if self._unpaired < _MIN_UNPAIRED_FRAMES and not never:
            return
        kept = self.messages.entries
        fresh = [time for _, time, _ in kept if self._unpaired_since < time <= arrival]
        if len(fresh) >= _MIN_UNPAIRED_DEPTHS or (never and kept):
            offset = min(abs(other - stamp) for other, _, _ in kept) / 1e9
            raise FrameError(
                f"its stamps differ from the images' by {offset:.2f} s or more; synchronise them,"
                " or raise spatial.max_depth_offset (node.transform_wait if it only arrives late)"
            )
        if never or (not fresh and arrival - self._unpaired_since > _MAX_SILENCE):
            raise FrameError("none arrives; check the depth camera and its driver")
