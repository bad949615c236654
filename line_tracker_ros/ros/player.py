"""A node that publishes a video, a folder, a bag or a webcam as a camera."""

import itertools
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.frames import Frame, Link
from line_tracker_ros.health.monitor import Health
from line_tracker_ros.io.files import bag_files
from line_tracker_ros.io.formats.calibration import read_camera
from line_tracker_ros.io.sources import open_source, read_ahead
from line_tracker_ros.io.surroundings import grid_message, scan_message
from line_tracker_ros.messages import header_message, transform_message
from line_tracker_ros.ros import entry_point
from line_tracker_ros.ros.images import camera_info_message, image_message
from line_tracker_ros.ros.launch.arguments import expand_home
from line_tracker_ros.ros.parameters import declare_parameters
from line_tracker_ros.ros.runtime import log_through, make, message_class, ros_session
from line_tracker_ros.settings import PLAYER_SPECS, PlayerSettings, Settings
from line_tracker_ros.settings.schema import Value
from line_tracker_ros.spatial.zones import ZoneMap

_log = logging.getLogger(__name__)
_SETTLE = 0.5
"""Seconds for the listener to discover this node's publishers in turn."""
_ANSWER_TIME = 30.0
_SAME_TIME = 1e-3
_MAX_PAUSE = 5.0
_MAX_LAG = 0.5
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _refuse(changes: dict[str, Value]) -> None:
    if changes:
        raise UserError(f"{next(iter(changes))} cannot change while the player runs")


def _tf_message(frame: Frame, links: list[Link]) -> Any:
    transforms = [transform_message(make, frame, *link[:3]) for link in links]
    return make("tf2_msgs/TFMessage", transforms=transforms)


class PlayerNode(Node):  # type: ignore[misc]
    """Publishes a source as a camera's topics.

    A bag keeps its stamps, drives `/clock`, and gives all its TF at each image's stamp. Other
    footage is stamped from the current time.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("player", allow_undeclared_parameters=True, **options)
        log_through(self)
        values: dict[str, Any] = declare_parameters(self, PLAYER_SPECS, _refuse)
        self._settings = settings = PlayerSettings(**values)
        if not settings.source:
            raise UserError("give the player a source: --ros-args -p source:=FILE")
        reading = {
            "spatial.fixed_frame": settings.fixed_frame,
            "image.rectified": settings.rectified,
            "image.encoding": settings.encoding,
            "spatial.depth_aligned": settings.depth_aligned,
        }
        try:
            self._source = entry_point.interruptible(
                lambda: open_source(
                    settings.source,
                    Settings().with_values(reading),
                    frame_rate=settings.frame_rate or None,
                    topic=settings.topic or None,
                )
            )
        except UserError:
            self.destroy_node()  # Before Kilted, a node holds DDS's shared memory until this.
            raise
        if not self._source.needs_network:
            self.destroy_node()
            cure = "play it with ros2 bag play, or use line-tracker track"
            raise UserError(f"{settings.source} is no footage of a camera; {cure}")
        self._source.stopping, self._source.reconnect_time = entry_point.stopping, float("inf")
        file = settings.camera_info_file
        self._camera = None
        if file:
            self._camera = read_camera(expand_home(file), settings.rectified, settings.topic)
        self._health = Health(_log)
        self._recorded = bool(bag_files(expand_home(settings.source)))
        self._topic_publishers: dict[str, Any] = {}
        self._answers = 0
        self._zones_sent: ZoneMap | None = None
        self._static_sent: list[tuple[str, str, bytes]] = []
        self._source.with_links = find_spec("tf2_msgs") is not None
        if settings.lossless:
            self.create_subscription(
                message_class("line_tracker_ros/TrackArray"), "tracks", self._count, 10
            )

    def _count(self, _: Any) -> None:
        self._answers += 1

    def play(self) -> None:
        """Publish the frames in time, until they end or a signal comes."""
        settings, count = self._settings, 0
        due, start, previous = 0.0, 0, None
        for _ in itertools.count() if settings.loop else [0]:
            for frame in self._source if self._source.live else read_ahead(self._source):
                if abs(frame.stamp - frame.nanoseconds / 1e9) > _SAME_TIME:
                    frame.stamp_ns = None  # The bag's stamps were wrong, so pass on the true time.
                if previous is None:
                    self._wait_for_subscriber(frame)
                    due, start = time.monotonic(), time.time_ns() - frame.nanoseconds
                step = frame.stamp - (frame.stamp if previous is None else previous)
                if previous is not None and step <= 0:
                    period = 1 / (self._source.frame_rate or 30)
                    start, step = start + round((period - step) * 1e9), period
                previous = frame.stamp
                if settings.speed and not self._source.live:
                    due = max(
                        due + min(step, _MAX_PAUSE) / settings.speed, time.monotonic() - _MAX_LAG
                    )
                    self._wait(lambda: False, due - time.monotonic())
                if entry_point.stopping.is_set():
                    return
                own = self._recorded or self._source.live
                self._publish(frame if own else replace(frame, stamp_ns=start + frame.nanoseconds))
                count += 1
            if entry_point.stopping.is_set():
                return
            if not count:
                raise UserError(f"{settings.source} has no frame that can be decoded")
        _log.info("played %d frames", count)
        self._wait(lambda: False, _SETTLE)

    def _messages(self, frame: Frame) -> dict[str, Any]:
        """Return the frame's messages by topic, the image last, since it triggers tracking."""
        header = header_message(make, frame, self._settings.frame_id)
        messages = {}
        if self._recorded:
            messages["/clock"] = make("rosgraph_msgs/Clock", clock=header.stamp)
        messages |= self._transforms(frame, header.frame_id)
        if self._camera:
            frame.faults.pop("calibration", None)
        self._health.report_frame(frame.faults)
        if (camera := self._camera or frame.camera) and frame.size:
            # One that does not fit goes out as it is, and the tracker says what is wrong with it.
            with suppress(FrameError):
                camera = camera.fitted(frame.size)
            messages["camera_info"] = camera_info_message(camera, header)
        if frame.scans:
            messages["scan"] = scan_message(make, frame, frame.scans[-1])
        if frame.zones and frame.zones[0] is not self._zones_sent:
            messages["zones"] = grid_message(make, frame, frame.zones[0])
        if frame.depth is not None:
            messages["depth"] = image_message(frame.depth.astype(np.float32), header, "32FC1")
        if frame.image is not None:
            messages["image"] = image_message(frame.image, header)
        for topic, message in messages.items():
            if topic not in self._topic_publishers:
                qos = _LATCHED if topic in ("/tf_static", "zones") else 5
                self._topic_publishers[topic] = self.create_publisher(type(message), topic, qos)
        return messages

    def _transforms(self, frame: Frame, frame_id: str) -> dict[str, Any]:
        """Return the frame's moving transforms, and all the static ones if any has changed."""
        static = [link for link in frame.links if link.static]
        own, given = frame.frame_id.lstrip("/"), frame_id.lstrip("/")
        if frame.links and own and given not in {own, *(n for k in frame.links for n in k[:2])}:
            static.append(Link(own, given, np.eye(4), static=True))
        messages = {}
        if (known := [(k.parent, k.child, k.pose.tobytes()) for k in static]) != self._static_sent:
            self._static_sent, messages["/tf_static"] = known, _tf_message(frame, static)
        if moving := [link for link in frame.links if not link.static]:
            messages["/tf"] = _tf_message(frame, moving)
        return messages

    def _wait_for_subscriber(self, frame: Frame) -> None:
        """Wait for a subscriber before playing a recording, so that its start is not lost."""
        if static := self._messages(frame).get("/tf_static"):  # This creates the publishers.
            self._topic_publishers["/tf_static"].publish(static)
        if frame.zones:
            self._topic_publishers["zones"].publish(grid_message(make, frame, frame.zones[0]))
        images = self._topic_publishers["image"]
        if not self._source.live and not self._wait(images.get_subscription_count, 5.0):
            _log.info("waiting for a subscriber on %s", images.topic_name)
            self._wait(images.get_subscription_count, float("inf"))
        self._wait(lambda: False, _SETTLE * (2 if self._settings.lossless else 1))

    def _publish(self, frame: Frame) -> None:
        answers = self._answers
        for topic, message in self._messages(frame).items():
            self._topic_publishers[topic].publish(message)
        self._zones_sent = frame.zones[0] if frame.zones else None
        rclpy.spin_once(self, timeout_sec=0)
        if self._settings.lossless and not self._wait(
            lambda: self._answers > answers, _ANSWER_TIME
        ):
            _log.warning("frame %d got no tracks within %g s; going on", frame.number, _ANSWER_TIME)

    def _wait(self, done: Callable[[], Any], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not done() and not entry_point.stopping.is_set():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            rclpy.spin_once(self, timeout_sec=min(left, 0.1))
        return True


def run() -> None:
    """Play the source that the parameters name."""
    with ros_session():
        node = PlayerNode()
        try:
            node.play()
        finally:
            node.destroy_node()
