"""Prints everyone on /tracks. Run it beside the tracker: python3 examples/print_tracks.py"""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException

from line_tracker_ros.msg import Track, TrackArray


def show(message: TrackArray) -> None:
    """Print one line per person."""
    for track in message.tracks:
        line = track.key_line
        text = f"person {track.id} at pixel ({line.center_x:.0f}, {line.center_y:.0f})"
        if track.range_source != Track.NONE:
            at = track.pose.pose.position
            text += f", ({at.x:.1f}, {at.y:.1f}, {at.z:.1f}) m in {message.pose_frame_id}"
        print(text, flush=True)


rclpy.init()
node = rclpy.create_node("print_tracks")
node.create_subscription(TrackArray, "tracks", show, 10)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
