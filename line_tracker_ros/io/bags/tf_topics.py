"""Which TF topics are the camera's own, in a bag of several robots."""

import logging
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from line_tracker_ros.errors import FrameError
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.spatial.poses import transform_parts

_log = logging.getLogger(__name__)
_PEEKED = 200
"""Messages of a topic, among which each of its frames is expected to appear."""


def is_inside(topic: str, other: str) -> bool:
    """Return whether a topic is in the namespace of another, or below it."""
    return f"/{topic.lstrip('/')}".startswith(f"/{other.lstrip('/')}".rpartition("/")[0] + "/")


def own_transforms(bag: Bag, topics: Collection[str], image: str, frame: str) -> tuple[str, ...]:
    """Return those of the TF `topics` that describe the robot with this image topic and frame.

    Robots often use the same names for their frames. So the trees are taken nearest first, and
    one that gives a frame a second pose is another robot's.
    """
    trees = defaultdict(list)
    for topic in topics:
        trees[topic.removesuffix("_static")].append(topic)
    if len(trees) < 2:
        return tuple(topics)
    links = {name: _links(bag, members) for name, members in trees.items()}

    def nearness(name: str) -> tuple[bool, bool, int]:
        inside, space = is_inside(image, name), name.lstrip("/").rpartition("/")[0]
        shared = sum(image.lstrip("/").startswith(space[: n + 1]) for n in range(len(space)))
        return inside, not inside and frame in links[name], shared

    first, *others = sorted(trees, key=nearness, reverse=True)
    taken, poses = trees[first], links[first]
    for name in others:
        shared = poses.keys() & links[name].keys()
        if is_inside(image, name):
            foreign = any(poses[child] != links[name][child] for child in shared)
        else:
            foreign = bool(shared) or (is_inside(image, first) and not is_inside(name, first))
        if not foreign:
            taken, poses = taken + trees[name], poses | links[name]
        elif nearness(name) == nearness(first):
            cure = "record each robot's camera and TF in one namespace"
            _log.warning("%s may belong to %s or %s; using the first; %s", image, first, name, cure)
    return tuple(sorted(taken))


def _links(bag: Bag, topics: list[str]) -> dict[str, object]:
    """Return each child frame with its parent and pose if they are static, else with its topic."""
    links: dict[str, object] = {}
    for topic in topics:
        for record in islice(bag.records([topic]), _PEEKED):
            with suppress(FrameError):
                for link in bag.message(record).transforms:
                    pose = [part.tolist() for part in transform_parts(link.transform)]
                    fixed = link.header.frame_id.lstrip("/"), pose
                    child = link.child_frame_id.lstrip("/")
                    links[child] = fixed if topic.endswith("static") else topic
    return links
