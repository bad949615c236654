"""REP-155's topics under `/humans`, and a TF frame for each body."""

import math
import random
import string
from importlib.util import find_spec
from typing import Any

import numpy as np

from line_tracker_ros import cdr
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import NOMINAL_SIZE, Result
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.messages import header_message, serialised_image
from line_tracker_ros.navigation.sight import lists_everyone
from line_tracker_ros.ros.outputs.rep155 import body_poses, skeletons
from line_tracker_ros.ros.runtime import make, message_class
from line_tracker_ros.tracking.data import PEOPLE
from line_tracker_ros.tracking.geometry import corners_of

_KINDS = {
    "roi": "hri_msgs/NormalizedRegionOfInterest2D",
    "cropped": "sensor_msgs/Image",
    "skeleton2d": "hri_msgs/Skeleton2D",
    "posture": "hri_msgs/BodyPosture",
    "gesture": "hri_msgs/Gesture",
}
_GESTURES = {(False, False): 0, (True, False): 3, (False, True): 4, (True, True): 5}
_PERSON, _BODY = 1, 3
_MATCH = 0.6
"""A little above the person manager's threshold of 0.5, so that a recognised face counts more."""
_MAX_BODIES = 30
"""Each has five publishers, which every node on the network must discover."""


def check_hri(enabled: bool) -> None:
    """Raise if REP-155 is asked for, and its messages are not installed."""
    for package in ("hri_msgs", "tf2_msgs") if enabled else ():
        if find_spec(package) is None:
            raise UserError(f"hri.enabled needs {package}: {ros_command(package)}")


class Humans:
    """Publishes each person as a body. A random prefix keeps the IDs of different nodes apart."""

    def __init__(self, node: Any) -> None:
        self._node, self._prefix = node, "".join(random.choices(string.ascii_lowercase, k=4))
        self._tracked = self._publisher("hri_msgs/IdsList", "/humans/bodies/tracked")
        self._matches = self._publisher("hri_msgs/IdsMatch", "/humans/candidate_matches")
        self._tf = self._publisher("tf2_msgs/TFMessage", "/tf")
        self._bodies: dict[str, dict[str, Any]] = {}
        self._retired: list[Any] = []
        self._second = -1

    def _publisher(self, kind: str, name: str) -> Any:
        return self._node.create_publisher(message_class(kind), name, 10)

    def publish(self, result: Result) -> None:
        """Publish a frame. A coasting body is listed and has its TF frame, but no picture."""
        tracks, frame = result.tracks, result.frame
        human = [str(label).lower() in PEOPLE for label in tracks.labels]
        nearest = [row for row in np.argsort(-tracks.boxes[:, 3]).tolist() if human[row]]
        rows = {f"{self._prefix}{tracks.ids[row]}": row for row in sorted(nearest[:_MAX_BODIES])}
        header, second = header_message(make, frame), math.floor(frame.stamp)
        self._list(list(rows), header, offer=second != self._second)
        self._second, size = second, frame.size or NOMINAL_SIZE
        start = cdr.header(frame.nanoseconds, frame.frame_id)
        corners = corners_of(tracks.boxes).clip(0, size * 2)
        joints = skeletons(result.bodies.keypoints, size)
        for name, row in rows.items():
            topics = self._bodies[name]
            wanted = {key for key, topic in topics.items() if topic.get_subscription_count()}
            if tracks.unseen[row] or not wanted:
                continue
            fields = {
                "roi": ("5f", *(corners[row] / (size * 2)).tolist(), tracks.scores[row]),
                "skeleton2d": ("54f", *joints[row].ravel().tolist()),
                "posture": ("B", result.bodies.postures[row]),
            }
            for key in wanted & fields.keys():
                writer, (layout, *values) = cdr.Writer(), fields[key]
                writer.add(f"{len(start)}s {layout}", start, *values)
                topics[key].publish(writer.finish())
            if "gesture" in wanted:  # Its fields differ between versions of hri_msgs.
                gesture = _GESTURES[tuple(result.bodies.raised_hands[row].tolist())]
                topics["gesture"].publish(make(_KINDS["gesture"], header=header, gesture=gesture))
            if "cropped" in wanted and frame.image is not None:
                left, top, right, bottom = (corners[row] / frame.reduction).round().astype(int)
                if (crop := frame.image[top:bottom, left:right]).size:
                    topics["cropped"].publish(serialised_image(frame, np.ascontiguousarray(crop)))
        self._publish_frames(result, rows)

    def clear(self) -> None:
        """Say that no body is tracked."""
        self._list([], make("std_msgs/Header"), offer=False)

    def destroy_retired(self) -> None:
        """Remove the topics of those who have gone. Only the executor's thread may do that."""
        while self._retired:
            self._node.destroy_publisher(self._retired.pop())

    def _list(self, names: list[str], header: Any, *, offer: bool) -> None:
        for name in self._bodies.keys() - names:
            self._retired += self._bodies.pop(name).values()
        new = [name for name in names if name not in self._bodies]
        for name in new:
            folder = f"/humans/bodies/{name}"
            self._bodies[name] = {k: self._publisher(t, f"{folder}/{k}") for k, t in _KINDS.items()}
        self._tracked.publish(make("hri_msgs/IdsList", header=header, ids=names))
        for name in names if offer else new:
            ids = {"id1": name, "id1_type": _BODY, "id2": f"{name}p", "id2_type": _PERSON}
            self._matches.publish(make("hri_msgs/IdsMatch", confidence=_MATCH, **ids))

    def _publish_frames(self, result: Result, rows: dict[str, int]) -> None:
        if not rows or result.located is None or not lists_everyone(result):
            return
        poses, writer = body_poses(result.located, result.bodies.facing).tolist(), cdr.Writer()
        header = cdr.header(result.frame.nanoseconds, result.pose_frame_id)
        writer.add("I", len(rows))
        for name, row in rows.items():
            child = cdr.string(f"body_{name}")
            writer.add(f"{len(header)}s {len(child)}s 7d", header, child, *poses[row])
        self._tf.publish(writer.finish())
