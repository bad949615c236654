"""The types of the messages in an MCAP file, for `rosbags`, which needs no ROS."""

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from line_tracker_ros.io.formats.interfaces import package_types

_STAMP, _METADATA = "builtin_interfaces/Time timestamp", "KeyValuePair[] metadata"
_FOXGLOVE = {
    "Color": "float64 r, float64 g, float64 b, float64 a",
    "Point2": "float64 x, float64 y",
    "KeyValuePair": "string key, string value",
    "CircleAnnotation": f"{_STAMP}, Point2 position, float64 diameter, float64 thickness,"
    f" Color fill_color, Color outline_color, {_METADATA}",
    "PointsAnnotation": "uint8 UNKNOWN=0, uint8 POINTS=1, uint8 LINE_LOOP=2, uint8 LINE_STRIP=3,"
    f" uint8 LINE_LIST=4, {_STAMP}, uint8 type, Point2[] points, Color outline_color,"
    f" Color[] outline_colors, Color fill_color, float64 thickness, {_METADATA}",
    "TextAnnotation": f"{_STAMP}, Point2 position, string text, float64 font_size,"
    f" Color text_color, Color background_color, {_METADATA}",
    "ImageAnnotations": f"{_STAMP}, CircleAnnotation[] circles, PointsAnnotation[] points,"
    f" TextAnnotation[] texts, {_METADATA}",
}
"""The fields of foxglove_msgs 3.4."""


@cache
def typestore() -> Typestore:
    """Return ROS 2's standard types, this package's, and Foxglove's image annotations."""
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(package_types())
    for name, fields in _FOXGLOVE.items():
        store.register(get_types_from_msg(fields.replace(", ", "\n"), f"foxglove_msgs/msg/{name}"))
    return store


def _default(kind: Nodetype, detail: Any) -> Any:
    if kind == Nodetype.NAME:
        return make(detail.replace("/msg/", "/"))
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (inner, base), count = detail
    numeric = inner == Nodetype.BASE and base[0] != "string"
    return np.zeros(count if kind == Nodetype.ARRAY else 0, base[0]) if numeric else []


def make(kind: str, **fields: Any) -> Any:
    """Return a message for `rosbags`; the fields that are not given have their defaults."""
    name, store = kind.replace("/", "/msg/"), typestore()
    if kind == "geometry_msgs/Quaternion":
        fields.setdefault("w", 1.0)
    for field, definition in store.fielddefs[name][1]:
        if field not in fields:
            fields[field] = _default(*definition)
        elif type(fields[field]) is list and type(empty := _default(*definition)) is not list:
            fields[field] = np.array(fields[field], empty.dtype)
    return store.types[name](**fields)
