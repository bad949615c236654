"""Video that travels in messages, one packet each, decoded by PyAV."""

import re
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from line_tracker_ros.arrays import Array
from line_tracker_ros.errors import FrameError, require
from line_tracker_ros.image_limits import MAX_PIXELS, check_size
from line_tracker_ros.io.images.h264 import LossDetector, nal_units
from line_tracker_ros.messages import nanoseconds_of

VIDEO_TRANSPORTS = {
    "ffmpeg": "ffmpeg_image_transport_msgs/msg/FFMPEGPacket",
    "foxglove": "foxglove_msgs/msg/CompressedVideo",
}
"""The message type of each of image_transport's video plugins, by the ending of its topics."""
_DECODERS = {
    "h264": r"[hx]\.?264|\bavc",
    "hevc": r"[hx]\.?265|hevc",
    "vp8": r"vp8|libvpx$",
    "vp9": r"vp9",
    "libdav1d": r"av1",
}
"""By the codec's or the encoder's name, such as `h264`, `libx264` or `hevc_nvenc`."""
_MAX_PENDING = 18
"""A decoder holds back at most 16 pictures, to put them in order."""
_MAX_PARAMETER_BYTES = 2**16
_REWIND = 10**9
_FIRST_STEPS, _KEPT_STEPS, _GAP_FACTOR = 3, 16, 1.5
_MAX_B_FRAMES = 8
_HEVC_WRAP = 12
"""Frames that may be missing before H.265's count, which its decoder checks, can have wrapped."""
_NO_KEY_FRAME = "the video began mid-stream or lost a packet, and waits for its next key frame"


def header_of(message: Any) -> Any:
    """Return a message's header. CompressedVideo has the header's fields without one."""
    if hasattr(message, "header"):
        return message.header
    return SimpleNamespace(stamp=message.timestamp, frame_id=message.frame_id)


def _codec_name(message: Any) -> str:
    """Newer FFMPEGPackets list pixel formats after the codec: `h264;yuv420p;bgr8;bgr8`."""
    name = str(message.format if hasattr(message, "format") else message.encoding).lower()
    parts = [part.strip() for part in re.split("[;,]", name)]
    known = (d for d, pattern in _DECODERS.items() for p in parts if re.search(pattern, p))
    return next(known, parts[0])


def is_video(message: Any) -> bool:
    """Return whether a message is a packet of video, which needs the packets before it."""
    if hasattr(message, "pts") or hasattr(message, "timestamp"):
        return True
    return hasattr(message, "format") and _codec_name(message) in _DECODERS


def frame_pixels(frame: Any) -> Array:
    """Return a PyAV frame as BGR or grey, in 16 bits if it has more than 8."""
    check_size(frame.width, frame.height)
    components = frame.format.components
    deep = components[0].bits > 8
    if deep and len(components) == 1:
        return np.asarray(frame.to_ndarray(format="gray16le"))
    pixels = frame.to_ndarray(format="rgb48le")[..., ::-1] if deep else None
    return np.ascontiguousarray(frame.to_ndarray(format="bgr24") if pixels is None else pixels)


@dataclass(frozen=True)
class VideoPicture:
    """A decoded packet, which `decode_image` takes in place of an image message."""

    header: Any
    frame: Any
    """PyAV's frame. It is converted to BGR only if it is tracked."""
    width: int
    height: int


class Decoded(NamedTuple):
    """What became of one packet: its picture, or why it has none."""

    tag: Any
    picture: VideoPicture | FrameError


class _Pending(NamedTuple):
    stamp: int
    header: Any
    tag: Any


class PacketDecoder:
    """Decodes one topic's video. Give it every packet, in the order of arrival.

    Pictures come in the order of display, so a stream with B-frames gives them a few packets late.
    After a lost or damaged packet there are none until the decoder has a whole picture again.
    """

    def __init__(self) -> None:
        require("av", "video", "decoding video in messages")
        self._name, self._parameters = "", b""
        self._codec: Any = None
        self._losses = LossDetector()
        self._pending: list[_Pending] = []
        self._stamps: deque[int] = deque(maxlen=_KEPT_STEPS + 1)
        self._started = False

    def decode(self, message: Any, tag: Any = None) -> list[Decoded]:
        """Take a packet, and return those that are now settled, each with its own `tag`."""
        import av

        header, data, done = header_of(message), bytes(message.data), []
        if (name := _codec_name(message)) != self._name or self._codec is None:
            done = self.flush()
            try:
                self._open(name)
            except ValueError:
                return [*done, Decoded(tag, FrameError(f"PyAV cannot decode '{name:.40}' video"))]
        if not data:
            return [*done, Decoded(tag, FrameError("the video packet is empty"))]
        if self._has_no_picture(data):
            self._parameters = (self._parameters + data)[-_MAX_PARAMETER_BYTES:]
            return done
        data, self._parameters = self._parameters + data, b""
        stamp = nanoseconds_of(header.stamp)
        if rewound := bool(self._stamps) and stamp < self._stamps[-1] - _REWIND:
            self._stamps.clear()
        if self._follows_loss(data, self._missing_before(stamp)) or rewound:
            done += self.flush()
        self._stamps.append(stamp)
        packet = av.Packet(data)
        packet.pts = stamp
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            cause = "the video packet is corrupt" if self._started else _NO_KEY_FRAME
            done += self.flush() if self._started else []
            return [*done, Decoded(tag, FrameError(cause))]
        self._pending.append(_Pending(stamp, header, tag))
        self._pending.sort(key=lambda entry: entry.stamp)
        done += self._settle(frames)
        if any(frame.is_corrupt for frame in frames):
            self._codec.flush_buffers()
            self._started = False
        return done + self._give_up(len(self._pending) - _MAX_PENDING)

    def flush(self) -> list[Decoded]:
        """Settle the packets that the decoder holds back. It then waits for a key frame."""
        import av

        if self._codec is None:
            return []
        try:
            done = self._settle(self._codec.decode(None))
        except av.FFmpegError:
            done = []
        self._codec.flush_buffers()
        self._started = False
        return done + self._give_up(len(self._pending))

    def _missing_before(self, stamp: int) -> int:
        """Return how many frames fit into the step to this stamp, if it is unusually long."""
        steps = np.sort(np.diff(sorted(self._stamps)))
        if len(steps) < _FIRST_STEPS or (period := steps[len(steps) // 2]) <= 0:
            return 0
        # The longest step may have been a gap too.
        if (step := stamp - max(self._stamps)) <= _GAP_FACTOR * steps[-2]:
            return 0
        missing = round(step / int(period)) - 1
        return 0 if self._codec.has_b_frames and missing <= _MAX_B_FRAMES else missing

    def _follows_loss(self, data: bytes, missing: int) -> bool:
        if self._name == "h264":
            return self._losses.follows_loss(data, missing)
        return missing >= (_HEVC_WRAP if self._name == "hevc" else 1)

    def _open(self, name: str) -> None:
        import av

        self._name, self._codec, self._losses = name, None, LossDetector()
        codec: Any = av.CodecContext.create(name, "r")
        if codec.type != "video":
            raise ValueError(name)
        # Threads that work on several frames at once would each delay the picture by a frame.
        codec.thread_type = "SLICE"
        codec.options = {"max_pixels": str(MAX_PIXELS), "max_frame_delay": "1"}
        self._codec = codec

    def _has_no_picture(self, data: bytes) -> bool:
        """Some encoders send the stream's parameters in a message of their own."""
        firsts = [unit[0] for unit in nal_units(data)] if self._name in ("h264", "hevc") else []
        return bool(firsts) and all(
            first & 31 > 5 if self._name == "h264" else first >> 1 > 31 for first in firsts
        )

    def _settle(self, frames: list[Any]) -> list[Decoded]:
        """Give each picture the earliest stamp, as some publishers stamp in decoding order."""
        done = []
        for frame in frames:
            if frame.key_frame or not self._started or not self._codec.has_b_frames:
                done += self._give_up(sum(p.stamp < (frame.pts or 0) for p in self._pending))
            if not self._pending:
                break
            _, header, tag = self._pending.pop(0)
            if frame.is_corrupt:
                return [*done, Decoded(tag, FrameError("the video packet is corrupt"))]
            self._started = True
            done.append(Decoded(tag, VideoPicture(header, frame, frame.width, frame.height)))
        return done

    def _give_up(self, count: int) -> list[Decoded]:
        return [Decoded(self._pending.pop(0).tag, FrameError(_NO_KEY_FRAME)) for _ in range(count)]
