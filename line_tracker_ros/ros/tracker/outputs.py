"""The node's publishers. An optional message is built only while it has a subscriber."""

import threading
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

from line_tracker_ros import cdr
from line_tracker_ros.frames import Result
from line_tracker_ros.messages import serialised_tracks
from line_tracker_ros.navigation.cloud import PeopleCloud, clearing_ring
from line_tracker_ros.navigation.messages import point_cloud, pose_array, target_pose
from line_tracker_ros.ros.runtime import make, message_class
from line_tracker_ros.ros.tracker import foxglove, vision
from line_tracker_ros.settings import Settings
from line_tracker_ros.visualization.annotations import ANNOTATIONS
from line_tracker_ros.visualization.drawing import annotate
from line_tracker_ros.visualization.markers import Markers

_DEPTH = 10
_MARKERS, _CLOUD = "visualization_msgs/MarkerArray", "sensor_msgs/PointCloud2"


def _annotated_image(result: Result) -> bytes:
    """A serialised sensor_msgs/Image, which copies the pixels once instead of three times."""
    image, writer, encoding = annotate(result), cdr.Writer(), cdr.string("bgr8")
    header = cdr.header(result.frame.nanoseconds, result.frame.frame_id)
    layout = f"{len(header)}s 2I {len(encoding)}s B I"
    writer.add(layout, header, *image.shape[:2], encoding, 0, 3 * image.shape[1])
    writer.add_bytes(image)
    return writer.finish()


def _clearing_cloud(result: Result) -> bytes | None:
    return point_cloud(result, clearing_ring(result))


class Outputs:
    """Publishes each result. The QoS is reliable, which best-effort subscribers also match."""

    def __init__(self, node: Any) -> None:
        self._node, self._settings = node, Settings()
        self._cloud = PeopleCloud()
        self._lock = threading.Lock()
        self._optional: dict[str, tuple[Any, Callable[[Result], Any]]] = {}
        self._markers = {
            "tracks/markers": Markers(make),
            "tracks/markers_upright": Markers(make, upright=True),
        }
        self._tracks = self._publisher("line_tracker_ros/TrackArray", "tracks", 100)
        # They are published in this order: what a robot acts on comes before what people look at.
        self._add("geometry_msgs/PoseStamped", "target/pose", self._target_pose)
        self._add(_CLOUD, "tracks/cloud", self._people_cloud)
        self._add(_CLOUD, "tracks/clearing", _clearing_cloud)
        self._add("geometry_msgs/PoseArray", "tracks/poses", pose_array)
        self._add(vision.ARRAY_3D, "tracks/detections_3d", vision.detection_3d_array)
        self._add(vision.ARRAY, "tracks/detections", vision.detection_array)
        for name, markers in self._markers.items():
            self._add(_MARKERS, name, partial(self._marker_array, markers))
        self._add(ANNOTATIONS, "tracks/annotations", foxglove.annotations)
        self._add("sensor_msgs/Image", "tracks/image", _annotated_image, depth=5)

    def _add(
        self, kind: str, name: str, build: Callable[[Result], Any], depth: int = _DEPTH
    ) -> None:
        """Add an output if its type's package is installed.

        `build` returns a message, its serialised bytes, or None to publish nothing.
        """
        if find_spec(kind.partition("/")[0]):
            self._optional[name] = self._publisher(kind, name, depth), build

    def _publisher(self, kind: str, name: str, depth: int) -> Any:
        """A remapping of `tracks` also moves `tracks/*`, except those with their own."""
        resolve = self._node.resolve_topic_name
        if name.startswith("tracks") and resolve(name) == resolve(name, only_expand=True):
            name = resolve("tracks") + name.removeprefix("tracks")
        return self._node.create_publisher(message_class(kind), name, depth)

    @property
    def optional_topics(self) -> dict[str, Any]:
        """The message class of each output that is built only on demand, by its resolved name."""
        return {p.topic_name: p.msg_type for p, _ in self._optional.values()}

    @property
    def topics(self) -> list[str]:
        """The resolved names of all outputs, `tracks` first."""
        return [self._tracks.topic_name, *self.optional_topics]

    @property
    def wants_image(self) -> bool:
        """Whether anyone listens to the annotated image."""
        return bool(self._optional["tracks/image"][0].get_subscription_count())

    def publish_tracks(self, result: Result) -> None:
        """Publish `tracks`. It goes first, since its latency matters most."""
        self._tracks.publish(serialised_tracks(result))

    def publish_extras(self, result: Result, settings: Settings) -> None:
        """Publish the other outputs that have subscribers."""
        with self._lock:
            self._settings = settings
            for publisher, build in self._optional.values():
                if publisher.get_subscription_count() and (message := build(result)) is not None:
                    publisher.publish(message)

    def _target_pose(self, result: Result) -> bytes | None:
        return target_pose(result)

    def _people_cloud(self, result: Result) -> bytes | None:
        return point_cloud(result, self._cloud.update(result, self._settings))

    def _marker_array(self, markers: Markers, result: Result) -> bytes:
        return markers.serialised(result, self._settings.node.trail_time, result.target)

    def clear_markers(self) -> None:
        """Delete every marker that is shown."""
        with self._lock:
            for name, markers in self._markers.items():
                if (deletions := markers.clear()).markers:
                    self._optional[name][0].publish(deletions)
