"""The launch files' arguments, and the parameters and remappings that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import bag_files
from line_tracker_ros.io.params import parse_assignments, read_params
from line_tracker_ros.schema import Value

ARGUMENTS = {
    "image_topic": ("/camera/image_raw", "The camera's images, raw or compressed."),
    "camera_info_topic": ("", "Its calibration; empty for camera_info beside the images."),
    "depth_topic": ("", "Depth aligned with the images; empty for none."),
    "detections_topic": ("", "Another detector's Detection2DArray, to track instead of LineNet's."),
    "namespace": ("", "The namespace of the node and of its outputs."),
    "params_file": ("", "A parameter file, or a preset: cpu, jetson, realsense or webcam."),
    "tracker": ("", "Overrides the parameter of this name."),
    "model": ("", "Overrides the parameter of this name."),
    "backend": ("", "Overrides the parameter of this name."),
    "autostart": ("", "false leaves the node unconfigured, for a lifecycle manager."),
    "use_sim_time": ("", "Follow /clock; empty for true when source is a bag."),
    "rviz": ("false", "Start RViz."),
    "source": ("", "A video, a folder, a bag or a webcam's index, to play as the camera."),
    "camera_info_file": ("", "A calibration to publish with the source."),
    "loop": ("false", "Play the source again at its end."),
    "lossless": ("", "true drops no frame: the player waits for the tracker."),
}
"""Each one's default and meaning."""
_TRANSPORT = "/compressed"


@dataclass(frozen=True)
class CameraPlan:
    """What to start for one camera."""

    namespace: str
    remappings: dict[str, str]
    tracker: dict[str, Value]
    player: dict[str, Value] | None
    rviz: bool


def _flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise UserError(f"{name} must be true or false, not '{text}'")
    return text.lower() in ("true", "1")


def plan_camera(arguments: Mapping[str, str], config: Path) -> CameraPlan:
    """Return the plan for these launch arguments; `config` is the folder of the presets."""
    given = {name: arguments.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    namespace, source, image = given["namespace"], given["source"], given["image_topic"]
    values: dict[str, Value] = {}
    if name := given["params_file"]:
        preset = config / f"{name}.yaml"
        values = read_params(preset if preset.is_file() else Path(name).expanduser(), namespace)
    values |= parse_assignments(
        f"{n}={given[n]}" for n in ("tracker", "model", "backend") if given[n]
    )
    for name in ("autostart", "use_sim_time", "lossless"):
        if given[name]:
            values["node.lossless" if name == "lossless" else name] = _flag(name, given[name])
    if given["detections_topic"]:
        values["node.input"] = "detections"
    folder, slash, _ = image.removesuffix(_TRANSPORT).rpartition("/")
    remappings = {
        "image": image,
        "camera_info": given["camera_info_topic"] or f"{folder}{slash}camera_info",
        "depth": given["depth_topic"] or "depth",
        "detections": given["detections_topic"] or "detections",
    }
    player: dict[str, Value] | None = None
    if source:
        values.setdefault("use_sim_time", bool(bag_files(Path(source).expanduser())))
        player = {
            "source": source,
            "camera_info_file": given["camera_info_file"],
            "loop": _flag("loop", given["loop"]),
            "lossless": values.get("node.lossless", False),
            "fixed_frame": values.get("spatial.fixed_frame", ""),
            "rectified": values.get("image.rectified", False),
        }
        if image != ARGUMENTS["image_topic"][0] and bag_files(Path(source).expanduser()):
            player["topic"] = image
    return CameraPlan(namespace, remappings, values, player, _flag("rviz", given["rviz"]))
