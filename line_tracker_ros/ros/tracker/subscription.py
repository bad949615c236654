"""A subscription that adapts its type and QoS to the publishers of its topic."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import rclpy.subscription
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from line_tracker_ros.health.losses import LossCounter
from line_tracker_ros.io.images.video_packets import header_of
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.ros.publishers import rivals_fault
from line_tracker_ros.ros.runtime import message_class
from line_tracker_ros.ros.video_input import PACKET_QUEUE, may_carry_video

_Choice = tuple[str, str, bool, bool]
"""Topic, type, and whether it is reliable and latched."""
_NUMBERED = hasattr(rclpy.subscription.Subscription, "CallbackType")
"""Whether a callback can get the message's sequence number, which Humble's cannot."""
_LOSSY = (
    "{:.0%} of the messages on {} are lost on the way; make their publisher reliable, or start it"
    " with this package's config/fastdds.xml as its Fast DDS profile, or use a compressed topic"
)


class AdaptiveSubscription:
    """Subscribes with the most reliable QoS that all publishers of the topic allow.

    Best effort matches every publisher, but loses a large frame if one of its packets is lost.
    So it starts as best effort, and `refresh` moves it to a reliable subscription where the
    publishers allow one. The old one serves until the new one delivers, so no message is lost.
    `candidates` are pairs of topic and type, the preferred first.
    """

    def __init__(
        self,
        node: Any,
        candidates: Sequence[tuple[str, str]],
        callback: Callable[[Any], None],
        *,
        depth: int = 2,
        lossless: bool = False,
        latched: bool = False,
    ) -> None:
        self._node, self._candidates, self._callback = node, candidates, callback
        self._depth, self._lossless, self._latched = depth, lossless, latched
        self._subscriptions: dict[_Choice, Any] = {}
        self._choice: _Choice = (*candidates[0], lossless, False)
        self._delivered: deque[tuple[_Choice, int]] = deque(maxlen=PACKET_QUEUE)
        self.published = False
        """Whether anyone publishes one of the candidates."""
        self.other_type = ""
        """A type that is published on one of the topics, but is not a candidate."""
        self.lost = 0
        """The messages that never arrived."""
        self._rivals, self._losses, self._heard = "", LossCounter(), time.monotonic()
        self.refresh()

    @property
    def fault(self) -> str:
        """What is wrong with the topic's publishers or its transport; empty if nothing is."""
        lossy = self.published and not self._choice[2] and not self._rivals
        share = self._losses.share if lossy else 0
        return _LOSSY.format(share, self.topic) if share else self._rivals

    @property
    def topic(self) -> str:
        """The topic in use."""
        return self._choice[0]

    def refresh(self) -> None:
        """Look at the publishers again. Call it from the executor's thread."""
        self._choice = self._choose()
        for choice in [c for c in self._subscriptions if c != self._choice]:
            # A process cannot hold one topic under two types.
            if choice[:2] != self._choice[:2]:
                self._node.destroy_subscription(self._subscriptions.pop(choice))
        if (choice := self._choice) not in self._subscriptions:
            topic, kind, reliable, latched = choice
            qos = QoSProfile(
                history=HistoryPolicy.KEEP_ALL if self._lossless else HistoryPolicy.KEEP_LAST,
                depth=PACKET_QUEUE if may_carry_video(kind) else self._depth,
                reliability=ReliabilityPolicy.RELIABLE
                if reliable
                else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL
                if latched
                else DurabilityPolicy.VOLATILE,
            )
            self._subscriptions[choice] = self._node.create_subscription(
                message_class(kind), topic, self._receiver(choice), qos
            )

    def close(self) -> None:
        """Stop listening."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _choose(self) -> _Choice:
        topics = dict.fromkeys(topic for topic, _ in self._candidates)
        found = {topic: self._node.get_publishers_info_by_topic(topic) for topic in topics}
        for topic, kind in self._candidates:
            name = kind.replace("/", "/msg/")
            if profiles := [p.qos_profile for p in found[topic] if p.topic_type == name]:
                reliable = all(q.reliability == ReliabilityPolicy.RELIABLE for q in profiles)
                latched = all(q.durability == DurabilityPolicy.TRANSIENT_LOCAL for q in profiles)
                self.published, self.other_type = True, ""
                self._rivals = rivals_fault(topic, found[topic])
                return topic, kind, reliable, reliable and latched and self._latched
        self.published, self._rivals = False, ""
        self.other_type = next((p.topic_type for infos in found.values() for p in infos), "")
        return self._choice[0], self._choice[1], self._lossless, False

    def _receiver(self, choice: _Choice) -> Callable[..., None]:
        if not _NUMBERED:
            return lambda message: self._receive(choice, message, None)
        number = "publication_sequence_number"
        return lambda message, info: self._receive(choice, message, info.get(number))

    def _receive(self, choice: _Choice, message: Any, number: int | None) -> None:
        if choice not in self._subscriptions:
            return
        if choice == self._choice:
            for old in [c for c in self._subscriptions if c != choice]:
                self._node.destroy_subscription(self._subscriptions.pop(old))
        stamp = nanoseconds_of(header_of(message).stamp)
        if duplicate := next(
            (d for d in self._delivered if d[0] != choice and d[1] == stamp), None
        ):
            self._delivered.remove(duplicate)
            return
        self._delivered.append((choice, stamp))
        heard, self._heard = self._heard, time.monotonic()
        # Each publisher has its own numbers.
        self.lost += self._losses.add(stamp / 1e9, number, self._heard - heard) * (not self._rivals)
        self._callback(message)
