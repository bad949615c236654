"""A network camera as frames: RTSP, or MJPEG over HTTP."""

import logging
import threading
import time
import weakref
from collections.abc import Iterator
from typing import Any

from line_tracker_ros.errors import FrameError, UserError, require
from line_tracker_ros.frames import Frame
from line_tracker_ros.image_limits import MAX_PIXELS
from line_tracker_ros.io.images.encodings import as_bgr
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.video_packets import frame_pixels
from line_tracker_ros.io.sources.base import CameraLostError, Source
from line_tracker_ros.io.sources.video import DEFAULT_RATE
from line_tracker_ros.io.urls import SCHEMES
from line_tracker_ros.user_text import host_of, public_name

_log = logging.getLogger(__name__)
TIMEOUT = 5.0
"""Seconds of silence after which a connection counts as lost."""
_RETRY = 0.5
_POLL = 0.1
_MAX_DELAY = 1.0
"""Seconds by which the camera's clock may fall behind ours before its stamps are given up."""
_MAX_DRIFT = 1.01
_OPTIONS = {
    "rtsp_transport": "tcp",  # UDP loses packets, which smears the picture.
    "analyzeduration": "200000",
    "protocol_whitelist": "http,https,tcp,tls,rtp,crypto,httpproxy",
}


def _cause(error: Exception) -> str:
    """PyAV's own text quotes the URL, with its password."""
    if type(error).__name__ == "ExitError":
        return f"no answer for {TIMEOUT:g} s"
    return str(getattr(error, "strerror", None) or type(error).__name__)


class _Connection:
    """Decodes every packet in a thread of its own, and keeps only the newest picture."""

    def __init__(self, url: str) -> None:
        import av

        try:
            # Where a program has turned on FFmpeg's log, that quotes the URL too.
            with av.logging.Capture():
                self._container = av.open(url, options=_OPTIONS, timeout=(2 * TIMEOUT, TIMEOUT))
        except (av.FFmpegError, UnicodeError) as error:
            raise ConnectionError(_cause(error)) from None
        videos, form = self._container.streams.video, self._container.format.name
        seconds = (self._container.duration or 0) / av.time_base
        if not videos or (form != "rtsp" and (videos[0].frames > 1 or seconds > 1)):
            self._container.close()
            raise ConnectionError(
                "it is a file; download it first" if videos else "it has no video"
            )
        self._video = videos[0]
        self._video.codec_context.thread_type = "SLICE"
        self._video.codec_context.options = {"max_pixels": str(MAX_PIXELS)}
        self._has_clock = "jpeg" not in form  # FFmpeg makes up 25 Hz for MJPEG.
        self.frame_rate = float(self._video.average_rate or 0)
        self.ended = ""
        """Why no more pictures will come."""
        self._newest: tuple[Any, float] | None = None
        self._last: tuple[float, float] | None = None
        self._closing, self._changed = False, threading.Condition()
        self._thread = threading.Thread(target=self._read, name="stream", daemon=True)
        self._thread.start()

    def take(self) -> tuple[Any, float] | None:
        """Wait briefly for a picture that was not taken yet, and return it with its stamp."""
        with self._changed:
            self._changed.wait_for(lambda: self._newest or self.ended, _POLL)
            newest, self._newest = self._newest, None
        return newest

    def close(self) -> None:
        """Hang up."""
        self._closing = True
        if threading.current_thread() is not self._thread:
            self._thread.join(TIMEOUT + 1)

    def _read(self) -> None:
        import av

        cause = "the camera closed the connection"
        with av.logging.Capture() as log:
            try:
                for packet in self._container.demux(self._video):
                    log.clear()
                    if self._closing:
                        break
                    self._decode(packet)
            except Exception as error:  # The consumer must learn that the thread has ended.
                cause = _cause(error)
            finally:
                self._container.close()
                with self._changed:
                    self.ended = cause
                    self._changed.notify_all()

    def _decode(self, packet: Any) -> None:
        import av

        try:
            frames = [] if packet.is_corrupt else packet.decode()
        except av.FFmpegError:  # Such as the packets before the first key frame.
            return
        for frame in (frame for frame in frames if not frame.is_corrupt):
            with self._changed:
                self._newest = frame, self._stamp(frame.time if self._has_clock else None)
                self._changed.notify_all()

    def _stamp(self, own: float | None) -> float:
        """Return the system time, spaced by the camera's clock, since packets come in bursts."""
        stamp = now = time.time()
        if own is not None and self._last and own > self._last[0]:
            stamp = min(now, self._last[1] + (own - self._last[0]) * _MAX_DRIFT)
            stamp = stamp if now - stamp < _MAX_DELAY else now
        self._last = None if own is None else (own, stamp)
        return stamp


class Stream(Source):
    """Reads a network camera. Each frame is the newest there is, stamped with the system time."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.strip().partition(":")
        self._url, self._name = f"{scheme.lower()}:{rest}", public_name(url)
        if scheme.lower() not in SCHEMES:
            raise UserError(f"the stream {self._name} is not one of {', '.join(SCHEMES)}")
        if host_of(url) is None:
            fix = "in a password, write / ? and # as %2F, %3F and %23"
            raise UserError(f"the stream's URL has no valid host and port; {fix}")
        require("av", "video", "reading a network stream")
        try:
            self._connect()
        except ConnectionError as error:
            raise UserError(f"cannot open the stream {self._name}: {error}") from None
        rate = self._connection.frame_rate
        super().__init__([], rate if 0.01 < rate < 1000 else DEFAULT_RATE, None)
        self.live = True

    def _connect(self) -> None:
        self._connection = _Connection(self._url)
        self._hang_up = weakref.finalize(self, self._connection.close)

    def __iter__(self) -> Iterator[Frame]:
        tone, number, seen, lost = ToneMapper(), 0, time.monotonic(), False
        try:
            while not self.stopping.is_set():
                cause = self._connection.ended  # Read first, so that no last picture is missed.
                if newest := self._connection.take():
                    if lost:
                        _log.info("the stream %s is back", self._name)
                    number, lost = number + 1, False
                    try:
                        yield Frame(as_bgr(frame_pixels(newest[0]), tone), newest[1], number)
                    except FrameError as error:
                        self.skip(number, error)
                    seen = time.monotonic()
                    continue
                if time.monotonic() - seen > self.reconnect_time + (0 if cause else TIMEOUT):
                    late = f"gave no picture for {self.reconnect_time:g} s"
                    cause = cause or "none decodes"
                    raise CameraLostError(f"the stream {self._name} {late}: {cause}")
                if cause:
                    if not lost and self._hang_up.alive:
                        _log.warning("lost the stream %s: %s; reconnecting", self._name, cause)
                    lost = True
                    self._reconnect()
        finally:
            self._hang_up()

    def _reconnect(self) -> None:
        self._hang_up()
        try:
            if not self.stopping.wait(_RETRY):
                self._connect()
        except ConnectionError as error:
            self._connection.ended = str(error)
