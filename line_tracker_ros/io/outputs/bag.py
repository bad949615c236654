"""An MCAP file of `/tracks`, its markers and its annotations, with their schemas."""

import json
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from line_tracker_ros.frames import Result
from line_tracker_ros.io.files import write_error
from line_tracker_ros.io.outputs.base import Output
from line_tracker_ros.io.outputs.scene import STATIC_TOPIC, Scene
from line_tracker_ros.io.outputs.schemas import make, typestore
from line_tracker_ros.messages import serialised_tracks
from line_tracker_ros.settings import NodeSettings
from line_tracker_ros.visualization.annotations import ANNOTATIONS, image_annotations
from line_tracker_ros.visualization.markers import Markers

_TOPICS = {
    "/tracks": "line_tracker_ros/TrackArray",
    "/tracks/markers": "visualization_msgs/MarkerArray",
    "/tracks/annotations": ANNOTATIONS,
}
"""These are in every file, even in one with no frames."""
_UNSET = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


class BagOutput(Output):
    """Writes the tracks, their markers and their annotations to an MCAP file, at their stamps.

    A `scene` also holds the images, the calibration, the transforms and the upright markers.
    """

    def __init__(self, path: Path, *, scene: bool = False) -> None:
        super().__init__(path)
        self._writer = Writer(self._partial.folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._connections: dict[str, Connection] = {}
        try:
            self._writer.open()
            for topic, kind in _TOPICS.items():
                self._connect(topic, kind.replace("/", "/msg/"))
        except OSError as error:
            self._partial.close()
            raise write_error(self.path, error) from None
        self._scene = Scene(make) if scene else None
        self._markers = {"/tracks/markers": Markers(make)}
        if scene:
            self._markers["/tracks/markers_upright"] = Markers(make, upright=True)
        self._time = -1

    def _connect(self, topic: str, kind: str) -> Connection:
        if topic not in self._connections:
            qos = [_LATCHED] if topic == STATIC_TOPIC else []
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=typestore(), offered_qos_profiles=qos
            )
        return self._connections[topic]

    def _write(self, result: Result) -> None:
        # A player goes by the recorded time, so that must advance even where stamps do not.
        self._time = max(result.frame.nanoseconds, self._time + 1)
        messages: dict[str, Any] = self._scene.messages(result) if self._scene else {}
        self._writer.write(self._connections["/tracks"], self._time, serialised_tracks(result))
        for topic, markers in self._markers.items():
            messages[topic] = markers.update(result, NodeSettings().trail_time)
        messages["/tracks/annotations"] = image_annotations(make, result)
        for topic, message in messages.items():
            self._write_message(topic, message)

    def _write_message(self, topic: str, message: Any) -> None:
        connection = self._connect(topic, message.__msgtype__)
        data = typestore().serialize_cdr(message, connection.msgtype)
        self._writer.write(connection, self._time, data)

    def _finish(self) -> bool:
        if self.made_by:
            self._writer.set_custom_data("made_by", json.dumps(self.made_by))
        self._writer.close()
        next(self._partial.folder.glob("*.mcap")).replace(self._partial.path)
        return True
