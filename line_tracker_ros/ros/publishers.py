"""Topics that have several publishers where one is meant."""

from collections.abc import Sequence
from typing import Any

_SHOWN = 4


def rivals_fault(topic: str, publishers: Sequence[Any]) -> str:
    """Return a fault that names the nodes, if `get_publishers_info_by_topic` gave several."""
    if len(publishers) < 2:
        return ""
    names = sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in publishers)
    return (
        f"two or more nodes publish {topic}, so their messages mix: {' and '.join(names[:_SHOWN])};"
        " stop the second, or give it another namespace or topic"
    )


def first_rivals_fault(node: Any, topics: Sequence[str]) -> str:
    """Return the fault of the first of these topics that has several publishers."""
    shared = next((topic for topic in topics if node.count_publishers(topic) > 1), "")
    return shared and rivals_fault(shared, node.get_publishers_info_by_topic(shared))
