"""Publishers whose messages are built only while they have a subscriber."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from line_tracker_ros.frames import Result
from line_tracker_ros.ros.runtime import message_class


class Topics:
    """A node's outputs. The QoS is reliable, which best-effort subscribers also match."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self.optional: dict[str, tuple[Any, Callable[[Result], Any]]] = {}
        """By name: the publisher, and what builds its message."""

    def publisher(self, kind: str, name: str, qos: Any = 10) -> Any:
        """A remapping of `tracks` also moves `tracks/*`, except those with their own."""
        resolve = self._node.resolve_topic_name
        if name.startswith("tracks") and resolve(name) == resolve(name, only_expand=True):
            name = resolve("tracks") + name.removeprefix("tracks")
        return self._node.create_publisher(message_class(kind), name, qos)

    def add(self, kind: str, name: str, build: Callable[[Result], Any], depth: int = 10) -> None:
        """Add an output if its type's package is installed.

        `build` returns a message, its serialised bytes, or None to publish nothing.
        """
        if find_spec(kind.partition("/")[0]):
            self.optional[name] = self.publisher(kind, name, depth), build

    def publish(self, result: Result) -> None:
        """Publish the outputs that have subscribers, in the order in which they were added."""
        for publisher, build in self.optional.values():
            if publisher.get_subscription_count() and (message := build(result)) is not None:
                publisher.publish(message)
