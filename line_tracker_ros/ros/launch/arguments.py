"""The launch files' arguments, and their checks."""

import re
from collections.abc import Mapping
from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.params import parse_assignments

Arguments = Mapping[str, tuple[str, str]]
"""Each argument's default and meaning."""

ARGUMENTS: Arguments = {
    "image_topic": ("/camera/image_raw", "The camera's image topic, raw or compressed."),
    "camera_info_topic": (
        "",
        "The calibration's topic, needed for metres. Empty uses `camera_info` beside the image"
        " topic.",
    ),
    "depth_topic": (
        "",
        "A depth image aligned with the colour image. Set it to measure ranges instead of"
        " estimating them.",
    ),
    "detections_topic": (
        "",
        "A topic of vision_msgs/Detection2DArray. Set it to track another detector's boxes"
        " instead of LineNet's.",
    ),
    "scan_topic": (
        "",
        "A 2D lidar's sensor_msgs/LaserScan. Set it to measure ranges, and to keep people who"
        " leave the picture.",
    ),
    "zones_topic": ("", "A nav_msgs/OccupancyGrid. No track starts in its occupied cells."),
    "namespace": ("", "Puts the node and its outputs in this namespace."),
    "params_file": ("", "Loads a parameter file, or a preset: cpu, jetson, realsense or webcam."),
    "tracker": ("", "Chooses the tracker. It overrides the parameter file."),
    "model": ("", "Chooses the detector, by name or file. It overrides the parameter file."),
    "backend": ("", "Chooses the library that runs the network. It overrides the parameter file."),
    "fixed_frame": (
        "",
        "Publishes poses in this TF frame, such as odom. It overrides `spatial.fixed_frame`.",
    ),
    "tf_topic": (
        "/tf",
        "The topic of moving transforms. Set it to `tf` if the robot's TF is in its namespace.",
    ),
    "tf_static_topic": (
        "/tf_static",
        "The topic of static transforms. Set it to `tf_static` if the robot's TF is in its"
        " namespace.",
    ),
    "autostart": ("", "Set it to false to leave the node unconfigured, for a lifecycle manager."),
    "use_sim_time": (
        "",
        "Set it to true to follow /clock. If empty, it is true when `source` is a bag.",
    ),
    "rviz": ("false", "Set it to true to start RViz with the tracks' markers."),
    "source": (
        "",
        "Plays a video, a folder, a bag, a webcam's index or a URL in place of a camera driver.",
    ),
    "camera_info_file": (
        "",
        "A calibration file to publish with `source`. With one, the tracks have metres.",
    ),
    "loop": ("false", "Set it to true to play `source` again when it ends."),
    "lossless": ("", "Set it to true to track every frame: the player then waits for the tracker."),
}
_SINGLE_CAMERA = ("detections_topic", "rviz", "source", "camera_info_file", "loop", "lossless")
CAMERAS_ARGUMENTS: Arguments = {
    "cameras": (
        "front,rear",
        "The cameras' namespaces, separated by commas. Each gets its own tracker.",
    ),
    **{name: entry for name, entry in ARGUMENTS.items() if name not in _SINGLE_CAMERA},
    "image_topic": ("image_raw", "The image topic, relative to each camera's namespace."),
    "namespace": ("", "Puts the cameras' namespaces below this one."),
    "merge": (
        "true",
        "With a fixed frame, publishes one `tracks` of all cameras in `namespace`. Set it to false"
        " to leave that out.",
    ),
}
FLAGS = {"autostart": "autostart", "use_sim_time": "use_sim_time", "lossless": "node.lossless"}
OVERRIDES = {
    "tracker": "tracker",
    "model": "model",
    "backend": "backend",
    "fixed_frame": "spatial.fixed_frame",
}
"""The parameter that each of these arguments sets, as with `FLAGS`."""

_PART = r"[A-Za-z_][A-Za-z0-9_]*"
_NAMESPACE = re.compile(rf"/|/?{_PART}(/{_PART})*/?")
_TOPIC_PART = r"[A-Za-z_{][A-Za-z0-9_{}]*"
_TOPIC = re.compile(rf"(~?/)?{_TOPIC_PART}(/{_TOPIC_PART})*")
_NAME_RULE = "use letters, digits and underscores between slashes, and start no part with a digit"


def is_true(text: str) -> bool:
    """Return the value of a flag that has been checked."""
    return text.lower() in ("true", "1")


def camera_names(text: str) -> list[str]:
    """Return the namespaces in the argument `cameras`, each once."""
    return list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def expand_home(text: str) -> Path:
    """Return a path with its `~` expanded; that of an unknown user stays as it is."""
    try:
        return Path(text).expanduser()
    except RuntimeError:
        return Path(text)


def check_argument(name: str, text: str) -> None:
    """Raise unless `text`, which is not empty, has the form that this argument takes."""
    if name in (*FLAGS, "rviz", "loop", "merge"):
        if text.lower() not in ("true", "false", "1", "0"):
            raise UserError(f"{name} must be true or false, not '{text}'")
    elif name in OVERRIDES:
        parse_assignments([f"{OVERRIDES[name]}={text}"])
    elif name.endswith("_topic"):
        if not _TOPIC.fullmatch(text):
            raise UserError(f"{name} '{text}' is not a topic name: {_NAME_RULE}")
    elif name in ("namespace", "cameras"):
        spaces = camera_names(text) if name == "cameras" else [text]
        if not spaces or not all(map(_NAMESPACE.fullmatch, spaces)):
            raise UserError(f"{name} '{text}' is not a valid namespace: {_NAME_RULE}")
