"""Benchmarks of the real node: its overhead per frame, and a soak test."""

import os
import time
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor

from line_tracker_ros.arrays import Image
from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.messages import header_message
from line_tracker_ros.navigation.sight import nearest_person
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.ros.images import camera_info_message, image_message
from line_tracker_ros.ros.runtime import make, message_class, ros_session
from line_tracker_ros.ros.tools.processes import node_process
from line_tracker_ros.ros.tracker.outputs import Outputs
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections
from line_tracker_ros.tracking.skeleton import JOINTS

_PERIOD = 0.05
_ANSWER_TIME = 30.0
_WARM_UP = 40
"""Frames in which DDS connects, and the markers' trails reach their length."""
_FAULT_EVERY = 20
_SOAK_SIZE = (320, 240)
_MAX_MEMORY_GROWTH, _MAX_SLOWDOWN = 20.0, 1.5


class _Rig:
    """A camera and a listener around a tracker in its own process."""

    def __init__(self, node: Any, process: Any) -> None:
        self.node, self.process = node, process
        self.images = node.create_publisher(message_class("sensor_msgs/Image"), "image", 5)
        self.depths = node.create_publisher(message_class("sensor_msgs/Image"), "depth", 5)
        self.infos = node.create_publisher(
            message_class("sensor_msgs/CameraInfo"), "camera_info", 5
        )
        self.tracks: Any = None
        self.answers = 0
        self._viewer: Any = None
        self.figures: dict[str, str] = {}
        node.create_subscription(
            message_class("line_tracker_ros/TrackArray"), "tracks", self._on_tracks, 10
        )
        node.create_subscription(
            message_class("diagnostic_msgs/DiagnosticArray"), "/diagnostics", self._on_report, 10
        )

    def _on_tracks(self, message: Any) -> None:
        self.tracks, self.answers = message, self.answers + 1

    def _on_report(self, message: Any) -> None:
        for status in message.status:
            if status.name.startswith(self.node.get_namespace().lstrip("/")):
                self.figures = {entry.key: entry.value for entry in status.values}

    def wait(self, done: Callable[[], Any], seconds: float = _ANSWER_TIME) -> bool:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline or self.process.poll() is not None:
                return False
            rclpy.spin_once(self.node, timeout_sec=min(max(deadline - time.monotonic(), 0), 0.05))
        return True

    def send(self, message: Any, seconds: float = _ANSWER_TIME) -> float | None:
        """Return the seconds until the frame's tracks came back."""
        self.tracks, start = None, time.perf_counter()
        self.images.publish(message)
        answered = self.wait(lambda: self.tracks and self.tracks.header == message.header, seconds)
        return time.perf_counter() - start if answered else None

    def view_markers(self, viewing: bool) -> None:
        """Subscribe to the markers or unsubscribe, as RViz does."""
        if viewing and not self._viewer:
            kind = message_class("visualization_msgs/MarkerArray")
            self._viewer = self.node.create_subscription(kind, "tracks/markers", len, 1, raw=True)
        elif self._viewer and not viewing:
            self.node.destroy_subscription(self._viewer)
            self._viewer = None

    def memory(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


@contextmanager
def _rig(settings: Settings, first: Image) -> Iterator[_Rig]:
    """A namespace of its own keeps the benchmark apart from a robot's topics."""
    namespace = f"/line_tracker_bench_{os.getpid()}"
    values = {name: value for name, value in settings.values().items() if value != ""}
    values |= {"node.stall_time": 3600.0, "image.time_source": "stamps"}
    with ros_session([]), node_process("tracker_node", values, {"__ns": namespace}) as process:
        rig = _Rig(rclpy.create_node("bench", namespace=namespace), process)
        info = camera_info_message(Camera.nominal(first.shape[1::-1]), _header(0))
        while not rig.infos.get_subscription_count() and process.poll() is None:
            rig.wait(lambda: False, 0.2)
        rig.wait(lambda: False, 1.0)
        rig.infos.publish(info)
        if not any(rig.send(image_message(first, _header(0)), 10) for _ in range(60)):
            raise UserError("the node did not start; its message is above")
        yield rig


_LEFT_JOINTS = (0.56, 0.05), (0.62, 0.07), (0.8, 0.2), (0.9, 0.36), (0.9, 0.5), (0.68, 0.5)
_LEFT_LEG = (0.68, 0.73), (0.68, 0.94)
_STANDING = np.array(
    [(0.5, 0.07), *(p for x, y in _LEFT_JOINTS + _LEFT_LEG for p in ((x, y), (1 - x, y)))]
)
"""The joints of someone who faces the camera, in shares of their box."""


def _header(stamp: float) -> Any:
    return header_message(make, Frame(None, stamp))


def _pictures(frames: Iterable[Frame], count: int, size: tuple[int, int]) -> list[Image]:
    return [cv2.resize(f.image, size) for f in islice(frames, count) if f.image is not None]


def overhead(frames: Iterable[Frame], settings: Settings, count: int) -> dict[str, float]:
    """Return what the node adds to a 640x480 frame, in milliseconds.

    `added` runs from a frame's arrival in the node to its tracks being published, less the
    pipeline's own time on that same frame. The round trip from another process adds DDS.
    """
    pictures, pipeline = _pictures(frames, count, (640, 480)), Pipeline(settings)
    pipeline.process(pictures[0], 0)
    bare, trips, start, camera = [], [], time.time(), Camera.nominal((640, 480))
    with _rig(settings, pictures[0]) as rig:
        for number, picture in enumerate(pictures):
            stamp = start + number * _PERIOD
            if (trip := rig.send(image_message(picture, _header(stamp)))) is None:
                raise UserError(f"the node did not answer frame {number + 1}")
            trips.append(1000 * trip)
            bare.append(
                1000 * sum(pipeline.run(Frame(picture, stamp, camera=camera)).timings.values())
            )
        rig.wait(lambda: False, 1.5)
        figures = {
            "bare pipeline, median": float(np.median(bare)),
            "added, median": float(rig.figures["overhead (ms)"]),
            "added, 99th percentile": float(rig.figures["overhead p99 (ms)"]),
            "round trip, median": float(np.median(trips)),
            "round trip, 99th percentile": float(np.percentile(trips, 99)),
        }
        figures["rate at 640x384 (Hz)"] = _rate(rig, pictures, stamp)
    return figures | output_costs(pictures[0], count)


def output_costs(picture: Image, count: int) -> dict[str, float]:
    """Return the CPU milliseconds that publishing takes for a frame with ten walking people.

    The node's `Outputs` run in this process, beside their subscribers, so the time includes what
    DDS needs to deliver. One person is the target. Each figure is a median over `count` frames.
    """
    with ros_session([]):
        node = rclpy.create_node("outputs", namespace=f"/line_tracker_bench_{os.getpid()}")
        outputs, heard = Outputs(node), Counter[str]()
        topics = outputs.optional_topics

        def listen(topic: str, kind: Any) -> None:
            node.create_subscription(kind, topic, lambda _: heard.update([topic]), 5, raw=True)

        def publish(expected: int) -> float:
            times = []
            for result in _ten_walkers(picture, _WARM_UP + count):
                heard.clear()
                start = time.process_time()
                outputs.publish_tracks(result)
                outputs.publish_extras(result, settings)
                times.append(time.process_time() - start)
                deadline = time.monotonic() + (_ANSWER_TIME if len(times) > _WARM_UP else 0.05)
                while len(heard) < expected and time.monotonic() < deadline:
                    executor.spin_once(timeout_sec=0.05)
                if len(heard) < expected and len(times) > _WARM_UP:
                    raise UserError(f"nothing came on {sorted({*topics} - {*heard}) or 'tracks'}")
            return 1000 * float(np.median(times[_WARM_UP:]))

        settings, executor = Settings(), SingleThreadedExecutor()
        executor.add_node(node)
        listen("tracks", message_class("line_tracker_ros/TrackArray"))
        alone = publish(1)
        for topic, kind in topics.items():
            listen(topic, kind)
        everything = publish(1 + len(topics))
        executor.shutdown()
        node.destroy_node()
    return {
        "10 people, CPU of tracks alone": alone,
        "10 people, CPU of the other outputs": everything - alone,
        "number of other outputs": len(topics),
    }


def _ten_walkers(picture: Image, count: int) -> Iterator[Result]:
    """Yield the results of people who walk to and fro in a 640x480 picture."""
    pipeline = Pipeline(load_model=False)
    camera, people = Camera.nominal((640, 480)), np.arange(10)
    for number in range(count):
        stamp = 1 + number * _PERIOD
        lefts = 60 + 52 * people + 55 * np.sin(stamp)
        boxes = np.column_stack([lefts, 150 + 5 * people, np.tile([40, 130], (10, 1))])
        found = Detections.from_boxes(boxes, [0.9] * 10)
        found.keypoints = np.ones((10, JOINTS, 3))
        found.keypoints[..., :2] = boxes[:, None, :2] + _STANDING * boxes[:, None, 2:]
        result = pipeline.run(Frame(None, stamp, 0, found, (640, 480), camera))
        result.frame.image = picture
        if number == _WARM_UP // 2:
            pipeline.target.choose(nearest_person(result))
        yield result


def _rate(rig: _Rig, pictures: list[Image], stamp: float) -> float:
    """Return how many frames a second the node tracks from a 30 Hz camera that does not wait."""
    messages = [
        image_message(cv2.resize(p, (640, 384)), _header(stamp + 1)) for p in pictures[:150]
    ]
    rig.infos.publish(camera_info_message(Camera.nominal((640, 384)), _header(stamp + 1)))
    rig.wait(lambda: False, 0.2)
    rig.send(messages[0])
    start, before = time.monotonic(), rig.answers
    for number, message in enumerate(messages, 1):
        message.header = _header(stamp + 1 + number / 30)
        rig.images.publish(message)
        rig.wait(lambda: False, start + number / 30 - time.monotonic())
    return (rig.answers - before) / (time.monotonic() - start)


def _inject(rig: _Rig, kind: int, picture: Image, stamp: float) -> Any:
    """Publish one fault's side messages, and return the frame to send next."""
    header, rng = _header(stamp), np.random.default_rng(kind)
    good, bad = image_message(picture, header), image_message(picture, _header(stamp - _PERIOD / 2))
    camera = camera_info_message(Camera.nominal(_SOAK_SIZE), header)
    match kind % 12:
        case 0:
            bad.data = array("B", bad.data[: int(rng.integers(len(bad.data)))])
        case 1:
            bad.width = bad.height = 0
        case 2:
            bad.encoding = f"unknown{kind}"
        case 3:
            bad.width = bad.height = 2**31
        case 4:
            return image_message(np.zeros_like(picture), header)
        case 5:
            return image_message(picture[::2, ::2], header)
        case 6:
            return image_message(picture[..., 0].astype(np.uint16) * 4, header, "mono16")
        case 7:
            return image_message(picture, _header(stamp - _PERIOD))
        case 8:
            depth = rng.choice(np.array([0, np.nan, np.inf, 2.0, 5.0], np.float32), (30, 40))
            rig.depths.publish(image_message(depth, header, "32FC1"))
            return good
        case 9:
            rig.depths.publish(image_message(picture, header))
            return good
        case _:
            rig.infos.publish(camera if kind % 12 == 11 else make("sensor_msgs/CameraInfo"))
            return good
    rig.images.publish(bad)
    return good


def soak(frames: Iterable[Frame], settings: Settings, count: int) -> tuple[dict[str, float], str]:
    """Feed the node `count` frames, one in twenty with a fault; return figures, and any failure.

    The footage loops with its stamps, as a bag does. The second tenth is compared with the last.
    """
    pictures = _pictures(frames, min(500, max(count // 10, 1)), _SOAK_SIZE)
    trips, memory, highest_id = np.zeros(count), {}, 0
    with _rig(settings, pictures[0]) as rig:
        for number in range(count):
            rig.view_markers(number % 1000 < 100)
            picture, stamp = pictures[number % len(pictures)], 1 + number % len(pictures) * _PERIOD
            kind, turn = divmod(number, _FAULT_EVERY)
            message = (
                image_message(picture, _header(stamp))
                if turn
                else _inject(rig, kind, picture, stamp)
            )
            if (trip := rig.send(message)) is None:
                fate = "stopped answering" if rig.process.poll() is None else "exited"
                return {"frames": number}, f"the node {fate} at frame {number + 1}"
            trips[number] = 1000 * trip
            highest_id = max([highest_id, *(track.id for track in rig.tracks.tracks)])
            if number in (count // 5, count - 1):
                memory[number] = rig.memory()
        rig.wait(lambda: False, 1.5)
        skipped = int(rig.figures.get("frames skipped", 0))
    tenth = max(count // 10, 1)
    early, late = (float(np.median(part)) for part in (trips[: 2 * tenth][-tenth:], trips[-tenth:]))
    figures: dict[str, float] = {"frames": count, "frames skipped": skipped, "tracks": highest_id}
    figures |= {"memory early (MB)": memory[count // 5], "memory late (MB)": memory[count - 1]}
    failure = "latency grew" if late > _MAX_SLOWDOWN * early else ""
    failure = (
        "memory grew" if memory[count - 1] > memory[count // 5] + _MAX_MEMORY_GROWTH else failure
    )
    return figures | {"round trip early (ms)": early, "round trip late (ms)": late}, failure
