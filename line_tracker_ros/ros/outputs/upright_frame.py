"""A TF tree for the upright markers, so that RViz knows their frame and where the floor is."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile

from line_tracker_ros.frames import Result
from line_tracker_ros.messages import transform_message
from line_tracker_ros.navigation.sight import camera_pose
from line_tracker_ros.ros.outputs.topics import Topics
from line_tracker_ros.ros.runtime import make
from line_tracker_ros.visualization.markers import UPRIGHT_FRAME

FLOOR_FRAME = "line_tracker_floor"
_USUAL_HEIGHT, _STEP, _GAIN = 1.0, 0.1, 0.1


class UprightFrame:
    """Publishes the floor below the camera. Call `update` only while a viewer listens."""

    def __init__(self, topics: Topics) -> None:
        self._topics, self._height, self._sent = topics, _USUAL_HEIGHT, np.inf
        self._publisher: Any = None

    def update(self, result: Result) -> None:
        """Follow the floor, which is where the people stand if nothing else gives it."""
        if (people := result.located or result.guessed) is not None and len(people):
            camera = camera_pose(result)[:3, 3] * (result.located is not None)
            height = float(np.mean((camera - people.floor_points).dot(people.up)))
            self._height += _GAIN * (height - self._height) if np.isfinite(height) else 0
        if abs(self._height - self._sent) > _STEP and find_spec("tf2_msgs"):
            qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            kind, pose = "tf2_msgs/TFMessage", np.eye(4)
            self._publisher = self._publisher or self._topics.publisher(kind, "/tf_static", qos)
            pose[2, 3], self._sent = -self._height, self._height
            link = transform_message(make, result.frame, UPRIGHT_FRAME, FLOOR_FRAME, pose)
            self._publisher.publish(make(kind, transforms=[link]))
