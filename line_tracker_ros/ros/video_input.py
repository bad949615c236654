"""Video packets on the node's image topic."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from line_tracker_ros.errors import UserError
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.io.images.video_packets import VIDEO_TRANSPORTS, PacketDecoder, is_video

PACKET_QUEUE = 64
"""A subscription's depth for video, since one dropped packet spoils the pictures after it."""
_KINDS = {ending: kind.replace("/msg/", "/") for ending, kind in VIDEO_TRANSPORTS.items()}


def may_carry_video(kind: str) -> bool:
    """Return whether a type such as `sensor_msgs/CompressedImage` can hold video packets."""
    return kind == "sensor_msgs/CompressedImage" or kind in _KINDS.values()


def video_candidates(topic: str) -> list[tuple[str, str]]:
    """Return the topics and types on which `topic`'s video may come, of the installed types."""
    installed = {end: kind for end, kind in _KINDS.items() if find_spec(kind.partition("/")[0])}
    return [(name, kind) for end, kind in installed.items() for name in (topic, f"{topic}/{end}")]


def install_hint(kind: str) -> str:
    """Return the end of a message about a topic's type: how to install it, if it is video."""
    if kind not in VIDEO_TRANSPORTS.values():
        return ""
    return f"; to decode it, {ros_command(kind.partition('/')[0])}"


class VideoInput:
    """An image subscription's callback, which passes on images as they are and video as pictures.

    It decodes every packet as it arrives, before a slow tracker drops any frames.
    """

    def __init__(self, deliver: Callable[[Any], None], fail: Callable[[str], None]) -> None:
        self._deliver, self._fail = deliver, fail
        self._decoder: PacketDecoder | None = None

    def __call__(self, message: Any) -> None:
        """Take the topic's next message."""
        if not is_video(message):
            self._deliver(message)
            return
        try:
            self._decoder = self._decoder or PacketDecoder()
        except UserError as error:
            self._fail(str(error))
            return
        for _, picture in self._decoder.decode(message):
            if isinstance(picture, UserError):
                self._fail(str(picture))
            else:
                self._deliver(picture)
