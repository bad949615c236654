"""This package's message definitions, for `rosbags`, which needs no ROS."""

from pathlib import Path
from typing import Any

from rosbags.typesys import get_types_from_msg

_PACKAGE = Path(__file__).parents[2]
_FOLDERS = (_PACKAGE / "interfaces", _PACKAGE.parent / "msg")
"""Where `msg/` is once installed, and in a checkout."""


def package_types() -> dict[str, Any]:
    """Return the types, as a `Typestore` registers them."""
    types: dict[str, Any] = {}
    for path in next(folder for folder in _FOLDERS if folder.is_dir()).glob("*.msg"):
        text = path.read_text(encoding="utf-8")
        types |= get_types_from_msg(text, f"line_tracker_ros/msg/{path.stem}")
    return types
