"""The merge node: each camera's `tracks` in, and one `tracks` out."""

import logging
import time
from functools import partial
from importlib.util import find_spec
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.health.monitor import Health
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.ros import entry_point
from line_tracker_ros.ros.launch.arguments import camera_names, check_argument
from line_tracker_ros.ros.merge.merged_tracks import MergedTracks
from line_tracker_ros.ros.merge.obstacles import MergedResults
from line_tracker_ros.ros.outputs.obstacles import ObstacleTopics, check_speed_limit
from line_tracker_ros.ros.outputs.topics import Topics
from line_tracker_ros.ros.parameters import declare_parameters
from line_tracker_ros.ros.publishers import first_rivals_fault
from line_tracker_ros.ros.runtime import log_through, make, message_class, ros_session
from line_tracker_ros.settings import Settings
from line_tracker_ros.settings.merge import MERGE_NODE_NAME, MERGE_SPECS, MergeSettings
from line_tracker_ros.settings.schema import replaced
from line_tracker_ros.user_text import clean

_log = logging.getLogger(__name__)
_OK, _WARN, _ERROR = 0, 1, 2
_DEPTH, _WATCH_PERIOD = 10, 0.2
_START_TIME = 30.0
"""Seconds in which a tracker may still be loading, so its silence is not logged."""


def _with_values(settings: MergeSettings, values: dict[str, Any]) -> MergeSettings:
    for name, value in values.items():
        settings = replaced(settings, name, value)
    check_speed_limit(settings.proximity)
    return settings


class MergeNode(Node):  # type: ignore[misc]
    """Publishes everyone whom any camera sees, once, in the cameras' shared fixed frame."""

    def __init__(self, **options: Any) -> None:
        super().__init__(MERGE_NODE_NAME, allow_undeclared_parameters=True, **options)
        log_through(self)
        values: dict[str, Any] = declare_parameters(self, MERGE_SPECS, self._accept)
        settings = _with_values(MergeSettings(), values)
        if not settings.cameras or not settings.fixed_frame:
            example = "--ros-args -p cameras:=front,rear -p fixed_frame:=odom"
            raise UserError(f"give the merge node its cameras and their fixed frame: {example}")
        check_argument("cameras", settings.cameras)
        names = (f"{name.rstrip('/')}/tracks" for name in camera_names(settings.cameras))
        topics = dict.fromkeys(map(self.resolve_topic_name, names))
        if (own := self.resolve_topic_name("tracks")) in topics:
            raise UserError(f"{own} is both a camera's topic and the merged one; remap `tracks`")
        self._merged, self.health = MergedTracks(make, settings), Health(_log)
        self._heard, self._started = dict.fromkeys(topics, -float("inf")), time.monotonic()
        self._used = self._heard.copy()
        kind = message_class("line_tracker_ros/TrackArray")
        self._publisher = self.create_publisher(kind, "tracks", 100)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)
        self._topics, self._results = Topics(self), MergedResults()
        self._obstacles, self._blind = ObstacleTopics(self._topics), dict.fromkeys(topics, False)
        self._transforms: Any = None
        self._base_fault = ""
        self._accept({})
        proximity = message_class("line_tracker_ros/Proximity")
        for topic in topics:
            self.create_subscription(kind, topic, partial(self._on_tracks, topic), _DEPTH)
            on_proximity = partial(self._on_proximity, topic)
            self.create_subscription(proximity, f"{topic}/proximity", on_proximity, _DEPTH)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1.0, self._diagnose, clock=steady)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=steady)
        _log.info("merging %s into %s", ", ".join(topics), own)

    def _accept(self, changes: dict[str, Any]) -> None:
        for name in changes:
            if not MERGE_SPECS[name].live:
                raise UserError(f"{name} cannot change while the merge node runs")
        self._merged.merger.settings = settings = _with_values(
            self._merged.merger.settings, changes
        )
        self._obstacles.settings = Settings(cloud=settings.cloud, proximity=settings.proximity)

    def _on_tracks(self, topic: str, message: Any) -> None:
        self._heard[topic] = time.monotonic()
        now = self.get_clock().now().nanoseconds / 1e9
        merged = self._merged.update(topic, message, now)
        if topic not in self._merged.faults:
            self._used[topic] = self._heard[topic]
        if merged is not None:
            self._publisher.publish(merged)
            if self._obstacles.is_read and self._sees_all_round():
                self._publish_obstacles(merged)

    def _on_proximity(self, topic: str, message: Any) -> None:
        self._blind[topic] = message.blind

    def _sees_all_round(self) -> bool:
        since = time.monotonic() - self._obstacles.settings.proximity.timeout
        return min(self._used.values()) >= since and not any(self._blind.values())

    def _publish_obstacles(self, merged: Any) -> None:
        fixed = merged.pose_frame_id
        if self._transforms is None and find_spec("tf2_ros"):
            from line_tracker_ros.ros.tracker.transforms import Transforms

            self._transforms = Transforms(self)
        stamp = nanoseconds_of(merged.header.stamp)
        base = self._transforms and self._transforms.base_in(fixed, stamp)
        result = self._results.result(merged, base)
        self._topics.publish(result)
        if base is None:
            self._obstacles.publish_blind(stamp)
        else:
            self._obstacles.publish(result)
        missed = base is None and self._obstacles.proximity.get_subscription_count()
        fault = f"the proximity is blind: TF has no base_footprint or base_link in '{fixed}'"
        self._base_fault = fault if missed else ""

    def _watch(self) -> None:
        if not self._sees_all_round():
            self._obstacles.publish_blind(self.get_clock().now().nanoseconds)

    def _diagnose(self) -> None:
        """Faults are reported here, so that a single late frame is not worth a warning."""
        now = time.monotonic()
        since = now - 2 * self._merged.merger.settings.timeout
        silent = {t: f"no tracks arrive on {t}" for t, at in self._heard.items() if at < since}
        heard = self._merged.faults | ({"base": self._base_fault} if self._base_fault else {})
        for topic in (*self._heard, self._publisher.topic_name):
            if fault := first_rivals_fault(self, [topic]):
                heard[topic] = fault
        faults = {topic: clean(fault) for topic, fault in (heard | silent).items()}
        self.health.report_frame(faults if now > self._started + _START_TIME else heard)
        blind = all(at < since for at in self._used.values())
        status = DiagnosticStatus(
            level=bytes([_ERROR if blind else _WARN if faults else _OK]),
            name=f"{self.get_fully_qualified_name().lstrip('/')}: merging",
            message="; ".join(faults.values()) or f"merging {len(self._heard)} cameras",
            hardware_id="none",
            values=[
                KeyValue(key=topic, value=faults.get(topic, "merged")) for topic in self._heard
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def run() -> None:
    """Spin one node until a signal comes."""
    with ros_session():
        node = MergeNode()
        try:
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while rclpy.ok() and not entry_point.stopping.is_set():
                try:
                    executor.spin_once(timeout_sec=0.2)
                except Exception as error:  # A malformed message must not end the node.
                    cause = f"{type(error).__name__}: {first_line(error)}"
                    node.health.notice("callback", f"a callback failed: {cause}")
        finally:
            node.destroy_node()
