"""The rest of a robot, as the tracker sees it: a camera, listeners and clients."""

import importlib
import time
from collections import defaultdict

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from support import SIZE, paint, walkers

from line_tracker_ros.frames import Frame
from line_tracker_ros.messages import header_message
from line_tracker_ros.ros.images import camera_info_message, image_message
from line_tracker_ros.ros.runtime import make, message_class
from line_tracker_ros.ros.tools.processes import node_process
from line_tracker_ros.spatial.camera import Camera

BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


class Robot:
    def __init__(self, stack, namespace, log, model):
        self.stack, self.namespace, self.model, self._log = stack, namespace, model, log
        self.log_file = stack.enter_context(log.open("a"))
        self.node = rclpy.create_node("robot", namespace=namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        stack.callback(self.node.destroy_node)
        stack.callback(self.executor.shutdown)
        self.heard, self.publishers, self.epoch = defaultdict(list), {}, time.time() + 1000
        self.tracks = self.listen("line_tracker_ros/TrackArray", "tracks")
        self.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")

    @property
    def log(self):
        return self._log.read_text()

    def spawn(self, executable, parameters, remappings=()):
        names = {"__ns": self.namespace} | dict(remappings)
        return self.stack.enter_context(node_process(executable, parameters, names, self.log_file))

    def start(self, remappings=(), **parameters):
        """Start the tracker; a double underscore in a parameter's name is a dot."""
        named = {name.replace("__", "."): value for name, value in parameters.items()}
        # The rig's stamps go by the frame's number, however long a test takes over it.
        defaults = {"model": self.model, "image.time_source": "stamps"}
        self.process = self.spawn("tracker_node", defaults | named, remappings)
        self.wait(lambda: self.status() is not None, 60)
        return self

    def listen(self, kind, topic, best_effort=False):
        qos = BEST_EFFORT if best_effort else 200
        self.node.create_subscription(message_class(kind), topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def spin(self, seconds, done=lambda: False):
        deadline = time.monotonic() + seconds
        while not (result := done()) and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=min(0.02, max(deadline - time.monotonic(), 0)))
        return result

    def wait(self, done, seconds=20):
        result = self.spin(seconds, done)
        assert result, f"timed out; the log:\n{self.log}"
        return result

    def publish(self, topic, message, qos=5):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(type(message), topic, qos)
            self.wait(self.publishers[topic].get_subscription_count)
            self.spin(0.5)
        self.publishers[topic].publish(message)

    def header(self, number):
        return header_message(make, Frame(None, self.epoch + number / 10, frame_id="optical"))

    def image(self, number, boxes=None, size=SIZE):
        return image_message(
            paint(walkers(number) if boxes is None else boxes, size), self.header(number)
        )

    def calibrate(self):
        self.publish("camera_info", camera_info_message(Camera.nominal(SIZE), self.header(0)))
        self.spin(0.2)

    def track(self, message, topic="image", qos=5):
        """Publish a frame and return its tracks. DDS may lose one while it connects."""
        count = len(self.tracks)
        for _ in range(10):
            self.publish(topic, message, qos)
            if self.spin(3, lambda: any(t.header == message.header for t in self.tracks[count:])):
                return self.tracks[-1]
        raise AssertionError(f"no tracks came; the log:\n{self.log}")

    def ids(self, message, **options):
        return [track.id for track in self.track(message, **options).tracks]

    def status(self):
        ours = self.namespace.lstrip("/") + "/"
        reports = [
            s for m in self.heard["/diagnostics"] for s in m.status if s.name.startswith(ours)
        ]
        return reports[-1] if reports else None

    def figures(self):
        self.heard["/diagnostics"].clear()
        self.spin(0.05)
        self.heard["/diagnostics"].clear()
        return {entry.key: entry.value for entry in self.wait(self.status).values}

    def call(self, kind, name, **fields):
        package, service = kind.split("/")
        service = getattr(importlib.import_module(f"{package}.srv"), service)
        client = self.node.create_client(service, f"line_tracker/{name}")
        self.wait(client.service_is_ready)
        self.spin(0.1)
        future = client.call_async(service.Request(**fields))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(
            "rcl_interfaces/SetParameters", "set_parameters", parameters=parameters
        ).results[0]

    def transition(self, name):
        ids = {"configure": 1, "cleanup": 2, "activate": 3, "deactivate": 4}
        transition = make("lifecycle_msgs/Transition", id=ids[name])
        return self.call(
            "lifecycle_msgs/ChangeState", "change_state", transition=transition
        ).success
