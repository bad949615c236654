"""Makes a robot follow a person. It does not avoid obstacles.

Once a target is chosen, it follows them alone. While they are hidden, it drives on slowly towards
their predicted pose. When they are lost, it stops and turns to where they last were.
It needs TF from the pose's frame to `base_frame`, or else an upright camera that looks
forward and no fixed frame.

Until then it follows the tallest box in view, and takes another when that track ends. It then
drives only with metres in the camera's frame, and otherwise only turns.

Parameters:
    only_target: stand still until a target is chosen, and so never follow anyone else.
    stamped: send TwistStamped instead of Twist, as Nav2 does from Kilted on.
    base_frame: the robot's frame, with x forward.
"""

import contextlib
import math
import time

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from line_tracker_ros.msg import TargetStatus, Track, TrackArray

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

DISTANCE = 1.5  # m
MAX_SPEED = 0.5  # m/s
HIDDEN_SPEED = 0.25  # m/s
MAX_TURN = 1.0  # rad/s
PATIENCE = 2.0  # s to wait for a hidden person before choosing another, without a target
TIMEOUT = 0.5  # s without a command before stopping
PERIOD = 0.1  # s between two commands without a target


def turn_to(bearing: float) -> float:
    """Return the rate of turn for a person at this angle to the left."""
    return min(max(1.5 * bearing, -MAX_TURN), MAX_TURN)


def speed_at(distance: float) -> float:
    """Return the forward speed for a person this many metres ahead."""
    return min(max(0.6 * (distance - DISTANCE), 0.0), MAX_SPEED)


class Follower(Node):
    """Listens to the topics under `target/` and to `tracks`, and publishes `cmd_vel`."""

    def __init__(self) -> None:
        super().__init__("follow_person")
        self.only_target = self.declare_parameter("only_target", False).value
        self.stamped = self.declare_parameter("stamped", False).value
        self.base_frame = self.declare_parameter("base_frame", "base_link").value
        self.person, self.last_seen, self.last_command = 0, -PATIENCE, 0.0
        self.camera_frame, self.last_frame = "", 0.0
        self.state = TargetStatus.NONE
        self.bearing = 0.0  # rad to where the target last was
        self.transforms = tf2_ros.Buffer() if tf2_ros else None
        self.listener = tf2_ros.TransformListener(self.transforms, self) if tf2_ros else None
        self.commands = self.create_publisher(TwistStamped if self.stamped else Twist, "cmd_vel", 1)
        self.create_subscription(PoseStamped, "target/pose", self.follow_target, 1)
        self.create_subscription(PoseStamped, "target/predicted_pose", self.follow_hidden, 1)
        self.create_subscription(TargetStatus, "target/status", self.note_status, 1)
        self.create_subscription(TrackArray, "tracks", self.follow_tallest, 1)
        self.create_timer(PERIOD, self.stop_if_lost)

    def note_status(self, message: TargetStatus) -> None:
        """Remember whether the target is seen, hidden or lost."""
        self.state = message.state

    def follow_hidden(self, message: PoseStamped) -> None:
        """Ride out a short occlusion."""
        if self.state == TargetStatus.HIDDEN:
            self.follow_target(message, HIDDEN_SPEED)

    def follow_target(self, message: PoseStamped, max_speed: float = MAX_SPEED) -> None:
        """Turn towards the target, and keep the distance."""
        self.only_target = True
        if (place := self.relative_place(message)) is None:
            fault = f"no transform from '{message.header.frame_id}' to '{self.base_frame}'"
            self.get_logger().warning(f"standing still: {fault}", throttle_duration_sec=5.0)
            return
        (ahead, left), command = place, Twist()
        self.bearing = math.atan2(left, ahead)
        command.angular.z, command.linear.x = turn_to(self.bearing), min(speed_at(ahead), max_speed)
        self.last_command = time.monotonic()
        self.send(command)

    def relative_place(self, message: PoseStamped) -> tuple[float, float] | None:
        """Return how far the pose is ahead of the robot and to its left, if that is known."""
        point, frame = message.pose.position, message.header.frame_id
        if self.transforms and self.transforms.can_transform(self.base_frame, frame, Time()):
            link = self.transforms.lookup_transform(self.base_frame, frame, Time()).transform
            turn, shift = link.rotation, link.translation
            rotation = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
            x, y, _ = rotation.apply([point.x, point.y, point.z]).tolist()
            return x + shift.x, y + shift.y
        return (point.z, -point.x) if frame == self.camera_frame else None

    def follow_tallest(self, message: TrackArray) -> None:
        """Without a target, turn towards the tallest box, and keep the distance."""
        self.camera_frame, self.last_frame = message.header.frame_id, time.monotonic()
        if self.only_target:
            return
        self.last_command = now = time.monotonic()
        # A frozen camera keeps its last people, but their time since they were seen grows.
        tracks = [track for track in message.tracks if track.time_since_seen.sec < 1]
        if tracks and now - self.last_seen > PATIENCE:
            self.person = max(tracks, key=lambda track: track.box_height).id
        command = Twist()
        for track in tracks:
            if track.id == self.person and message.image_width:
                self.last_seen = now
                command.angular.z = 1 - 2 * track.key_line.center_x / message.image_width
                if track.range_source != Track.NONE and message.pose_frame_id == self.camera_frame:
                    command.linear.x = speed_at(track.pose.pose.position.z)
        self.send(command)

    def stop_if_lost(self) -> None:
        """Stop when there has been nothing to follow for `TIMEOUT`, and look for a lost target."""
        now, command = time.monotonic(), Twist()
        if now - self.last_command <= TIMEOUT:
            return
        looking = self.state == TargetStatus.LOST and now - self.last_frame < TIMEOUT
        if looking and abs(self.bearing) > 0.1:
            command.angular.z = turn_to(self.bearing)
            self.bearing -= command.angular.z * PERIOD
        self.send(command)

    def send(self, command: Twist) -> None:
        """Publish a command in the type that the robot takes."""
        if self.stamped:
            command = TwistStamped(twist=command)
            command.header.stamp = self.get_clock().now().to_msg()
            command.header.frame_id = self.base_frame
        self.commands.publish(command)


rclpy.init()
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(Follower())
