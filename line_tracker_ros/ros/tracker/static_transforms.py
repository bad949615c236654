"""The camera's mounting from `/tf_static`, which costs nothing to follow, unlike `/tf`."""

import threading
from importlib.util import find_spec
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from line_tracker_ros.arrays import Floats
from line_tracker_ros.frames import Mount
from line_tracker_ros.io.bags.transforms import TransformTree
from line_tracker_ros.ros.runtime import message_class


class StaticTransforms:
    """Listens on the node's executor, and answers in the worker's thread."""

    def __init__(self, node: Any) -> None:
        self._node, self._tree, self._lock = node, TransformTree(), threading.Lock()
        self._known: tuple[str, Mount | None, Mount | None] | None = None
        self._subscription = None
        if find_spec("tf2_msgs"):
            qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            kind = message_class("tf2_msgs/TFMessage")
            self._subscription = node.create_subscription(kind, "/tf_static", self._add, qos)

    def _add(self, message: Any) -> None:
        with self._lock:
            self._tree.add(message, static=True)
            self._known = None

    def poses(self, frame_id: str) -> tuple[Mount | None, Mount | None]:
        """Return `Frame.mount` and `Frame.base`, as far as static transforms give them."""
        with self._lock:
            if self._known is None or self._known[0] != frame_id:
                self._known = frame_id, self._tree.mount(frame_id), self._tree.base(frame_id)
            return self._known[1:]

    def look_up(self, target: str, source: str) -> Floats | None:
        """Return the pose of `source` in `target`, if static transforms join the two."""
        with self._lock:
            return self._tree.lookup(target, source, -1)

    def close(self) -> None:
        """Stop listening."""
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
