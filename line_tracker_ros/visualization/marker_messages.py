"""A marker's numbers as a visualization_msgs/Marker, and as that message's bytes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from line_tracker_ros import cdr
from line_tracker_ros.messages import Make, duration_message, pose_message, vector_message

LIFETIME = 2
"""Seconds, so that people also vanish when the camera or the node stops."""
Marker: TypeAlias = tuple[str, int, int, Sequence[float], Sequence[float], str]
"""The namespace, ID and type; 14 numbers of pose, scale and colour; the points, flat; the text."""


def marker_message(make: Make, header: Any, marker: Marker) -> Any:
    """Return the message that adds a marker."""
    name, number, kind, style, points, text = marker
    values = [float(value) for value in style]
    return make(
        "visualization_msgs/Marker",
        header=header,
        ns=name,
        id=number,
        type=kind,
        pose=pose_message(make, values[:3], values[3:7]),
        scale=vector_message(make, values[7:10]),
        color=make("std_msgs/ColorRGBA", **dict(zip("rgba", values[10:], strict=True))),
        lifetime=duration_message(make, LIFETIME),
        points=[
            vector_message(make, list(points[i : i + 3]), "Point") for i in range(0, len(points), 3)
        ],
        text=text,
    )


_EMPTY = cdr.string("") + bytes(3)
_NO_TEXTURE = bytes(4) + _EMPTY + bytes(8) + 2 * _EMPTY + bytes(8)
"""A Marker's empty `colors`, `texture_resource`, `texture` and `uv_coordinates`."""
_NO_MESH = 2 * _EMPTY + bytes(5)
"""Its empty `mesh_resource` and `mesh_file`, and `mesh_use_embedded_materials`."""


@lru_cache(maxsize=4096)
def _layout(header: int, namespace: str, points: int, text: str) -> tuple[str, bytes, bytes]:
    """Return a Marker's layout, its `ns`, and all the fields after its `points`."""
    name, words = cdr.string(namespace), cdr.string(text)
    end = _NO_TEXTURE + words + bytes(-len(words) % 4) + _NO_MESH
    return f"{header}s {len(name)}s 3i 10d 4f 2i B I {points}d {len(end)}s", name, end


def write_markers(
    writer: cdr.Writer, header: bytes, markers: list[Marker], action: int, lifetime: int
) -> None:
    """Append the markers to a serialised array."""
    add, size = writer.add, len(header)
    for namespace, number, kind, style, points, text in markers:
        count = len(points)
        layout, name, end = _layout(size, namespace, count, text)
        add(
            layout,
            header,
            name,
            number,
            kind,
            action,
            *style,
            lifetime,
            0,
            0,
            count // 3,
            *points,
            end,
        )
