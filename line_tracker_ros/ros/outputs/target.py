"""The topics under `target/`."""

from rclpy.qos import DurabilityPolicy, QoSProfile

from line_tracker_ros.frames import Result
from line_tracker_ros.navigation.messages import pose_stamped, target_pose, target_status
from line_tracker_ros.navigation.target import TargetStatus, TargetWatch
from line_tracker_ros.people.target import TargetState
from line_tracker_ros.ros.outputs.topics import Topics

_POSE = "geometry_msgs/PoseStamped"


class TargetTopics:
    """Adds the two poses to `topics`, and publishes the latched status itself."""

    def __init__(self, topics: Topics) -> None:
        self.coast, self._watch, self._last = 0.0, TargetWatch(), TargetStatus()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.status = topics.publisher("line_tracker_ros/TargetStatus", "target/status", latched)
        self.status.publish(target_status(0, self._last))
        topics.add(_POSE, "target/pose", target_pose)
        topics.add(_POSE, "target/predicted_pose", self._predicted_pose)

    def publish(self, result: Result) -> None:
        """Publish a frame's status. Call it with every frame, before `topics` are published."""
        self._watch.update(result)
        self._send(result.frame.nanoseconds, self._watch.status(result.target, self.coast))

    def publish_silence(self, nanoseconds: int, target: TargetState, seconds: float) -> None:
        """Publish the status after so many seconds without a frame."""
        self._send(nanoseconds, self._watch.status(target, self.coast, seconds))

    def _send(self, nanoseconds: int, status: TargetStatus) -> None:
        if status.id or self._last.id:
            self.status.publish(target_status(nanoseconds, status))
        self._last = status

    def _predicted_pose(self, result: Result) -> bytes | None:
        pose = self._watch.predicted_pose(result.target, self.coast)
        return None if pose is None else pose_stamped(result.frame.nanoseconds, *pose)
