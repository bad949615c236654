"""The node's publishers. An optional message is built only while it has a subscriber."""

import threading
import time
from functools import partial
from typing import Any

from line_tracker_ros.frames import Result
from line_tracker_ros.io.formats.vision import ARRAY
from line_tracker_ros.messages import serialised_bodies, serialised_image, serialised_tracks
from line_tracker_ros.navigation.messages import pose_array
from line_tracker_ros.people.target import TargetState
from line_tracker_ros.ros.outputs import foxglove, vision
from line_tracker_ros.ros.outputs.hri import Humans
from line_tracker_ros.ros.outputs.obstacles import ObstacleTopics
from line_tracker_ros.ros.outputs.people import people_message
from line_tracker_ros.ros.outputs.target import TargetTopics
from line_tracker_ros.ros.outputs.topics import Topics
from line_tracker_ros.ros.outputs.upright_frame import UprightFrame
from line_tracker_ros.ros.runtime import make
from line_tracker_ros.settings import Settings
from line_tracker_ros.visualization.annotations import ANNOTATIONS
from line_tracker_ros.visualization.drawing import annotate
from line_tracker_ros.visualization.markers import Markers

_UPRIGHT = "tracks/markers_upright"


def _annotated_image(result: Result) -> bytes:
    return serialised_image(result.frame, annotate(result))


class Outputs:
    """Publishes each result, and what a robot must know when none comes."""

    def __init__(self, node: Any) -> None:
        self._node, self._settings, self._lock = node, Settings(), threading.Lock()
        self._topics = topics = Topics(node)
        self._published_at = -float("inf")
        self._humans: Humans | None = None
        self._markers = {"tracks/markers": Markers(make), _UPRIGHT: Markers(make, upright=True)}
        self._tracks = topics.publisher("line_tracker_ros/TrackArray", "tracks", 100)
        # They are published in this order: what a robot acts on comes before what people look at.
        self._target, self._obstacles = TargetTopics(topics), ObstacleTopics(topics)
        topics.add("geometry_msgs/PoseArray", "tracks/poses", pose_array)
        topics.add("line_tracker_ros/BodyArray", "tracks/bodies", serialised_bodies)
        topics.add("people_msgs/People", "people", people_message)
        topics.add(vision.ARRAY_3D, "tracks/detections_3d", vision.detection_3d_array)
        topics.add(ARRAY, "tracks/detections", vision.detection_array)
        for name, markers in self._markers.items():
            topics.add("visualization_msgs/MarkerArray", name, partial(self._marker_array, markers))
        topics.add(ANNOTATIONS, "tracks/annotations", foxglove.annotations)
        topics.add("sensor_msgs/Image", "tracks/image", _annotated_image, depth=5)
        self._upright_frame = UprightFrame(topics)

    @property
    def optional_topics(self) -> dict[str, Any]:
        """The message class of each output besides `tracks`, by its resolved name."""
        built = (publisher for publisher, _ in self._topics.optional.values())
        publishers = self._obstacles.proximity, self._target.status, *built
        return {publisher.topic_name: publisher.msg_type for publisher in publishers}

    @property
    def topics(self) -> list[str]:
        """The resolved names of all outputs, `tracks` first."""
        return [self._tracks.topic_name, *self.optional_topics]

    @property
    def wants_image(self) -> bool:
        """Whether an output may need the image."""
        return self._settings.hri.enabled or self._is_read("tracks/image")

    def _is_read(self, name: str) -> bool:
        return bool(self._topics.optional[name][0].get_subscription_count())

    def publish_tracks(self, result: Result) -> None:
        """Publish `tracks`. It goes first, since its latency matters most."""
        self._tracks.publish(serialised_tracks(result))

    def publish_extras(self, result: Result, settings: Settings) -> None:
        """Publish the other outputs that have subscribers."""
        with self._lock:
            self._adopt(settings)
            self._published_at = time.monotonic()
            self._obstacles.publish(result)
            self._target.publish(result)
            self._topics.publish(result)
            if settings.hri.enabled:
                self._humans = self._humans or Humans(self._node)
                self._humans.publish(result)
            if self._is_read(_UPRIGHT):
                self._upright_frame.update(result)

    def publish_silence(self, settings: Settings, target: TargetState, patience: float) -> None:
        """Say that the tracker is blind, if no frame was published for `patience` seconds.

        Call it often, from the executor's thread.
        """
        with self._lock:
            if (silence := time.monotonic() - self._published_at) >= patience:
                self._adopt(settings)
                now = self._node.get_clock().now().nanoseconds
                self._obstacles.publish_blind(now)
                self._target.publish_silence(now, target, min(silence, 2**30))
                if self._humans:
                    self._humans.clear()
            if self._humans:
                self._humans.destroy_retired()

    def _adopt(self, settings: Settings) -> None:
        self._settings = self._obstacles.settings = settings
        self._target.coast = settings.target.coast

    def _marker_array(self, markers: Markers, result: Result) -> bytes:
        return markers.serialised(result, self._settings.node.trail_time, result.target)

    def clear_markers(self) -> None:
        """Delete every marker that is shown."""
        with self._lock:
            for name, markers in self._markers.items():
                if (deletions := markers.clear()).markers:
                    self._topics.optional[name][0].publish(deletions)
