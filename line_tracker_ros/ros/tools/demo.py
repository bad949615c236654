"""Plays footage through the real nodes, and sums up what arrives on `/tracks`."""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import rclpy
from tqdm import tqdm

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.images.encodings import decode_image
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.io.outputs.video import VideoOutput
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.ros import entry_point
from line_tracker_ros.ros.runtime import message_class, ros_session
from line_tracker_ros.ros.tools.processes import node_process


class _Summary:
    def __init__(self, length: int | None) -> None:
        self._progress = tqdm(total=length, unit="frame", disable=None)
        self._frames_by_id: Counter[int] = Counter()
        self.frames, self._first, self._last = 0, 0.0, 0.0

    def add(self, message: Any) -> None:
        self.frames, self._last = self.frames + 1, time.monotonic()
        self._first = self._first or self._last
        self._frames_by_id.update(track.id for track in message.tracks)
        self._progress.update()

    def finish(self) -> str:
        self._progress.close()
        rate = (self.frames - 1) / max(self._last - self._first, 1e-9)
        people = sum(self._frames_by_id.values()) / max(self.frames, 1)
        longest = ", ".join(f"ID {i}: {n} frames" for i, n in self._frames_by_id.most_common(3))
        return (
            f"/tracks: {self.frames} messages at {rate:.1f} Hz, {len(self._frames_by_id)} IDs, "
            f"{people:.1f} people per frame\nlongest tracks: {longest or 'none'}"
        )


def run() -> None:
    """Run the demo on the command line's source."""
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("source", help="a video, a folder, a bag, a webcam's index, or a URL")
    parser.add_argument("--out", type=Path, required=True, help="the annotated video")
    arguments = parser.parse_args()
    source = open_source(arguments.source)
    length, frame_rate = source.length, source.frame_rate
    check_outputs([arguments.out], source.files)
    del source  # A webcam must be free for the player.
    playing = {"source": arguments.source, "lossless": True, "speed": 0.0}
    with (
        ros_session(),
        node_process("tracker_node", {"node.lossless": True, "node.stall_time": 30.0}) as tracker,
        node_process("player_node", playing) as player,
    ):
        summary, video = _Summary(length), VideoOutput(arguments.out, frame_rate or 30)
        node = rclpy.create_node("demo")
        node.create_subscription(
            message_class("line_tracker_ros/TrackArray"), "tracks", summary.add, 100
        )
        node.create_subscription(
            message_class("sensor_msgs/Image"),
            "tracks/image",
            lambda message: video.write_image(decode_image(message)),
            20,
        )
        try:
            while (
                player.poll() is None
                and tracker.poll() is None
                and not entry_point.stopping.is_set()
            ):
                rclpy.spin_once(node, timeout_sec=0.1)
        finally:
            video.close()
            node.destroy_node()
        text = summary.finish()
        failed = player.poll() or tracker.poll() is not None or not summary.frames
        if failed and not entry_point.stopping.is_set():
            raise UserError("a node stopped early; its message is above")
    print(text + (f"\nannotated video: {video.path}" if video.path.exists() else ""))


if __name__ == "__main__":
    sys.exit(entry_point.start("tools.demo"))
