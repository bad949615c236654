"""The nodes, parameters and remappings that follow from the launch arguments. Needs no ROS."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from line_tracker_ros.io.files import bag_files
from line_tracker_ros.io.formats.params import parse_assignments
from line_tracker_ros.ros.launch.arguments import (
    ARGUMENTS,
    CAMERAS_ARGUMENTS,
    FLAGS,
    OVERRIDES,
    camera_names,
    expand_home,
    is_true,
)
from line_tracker_ros.ros.launch.scope import Scope, resolve_name
from line_tracker_ros.settings.merge import MERGE_SPECS
from line_tracker_ros.settings.schema import Value

_TRANSPORT = re.compile("/(compressed|zstd|ffmpeg|foxglove)$")
_UNUSED_SCAN = "unused_scan"
"""Most robots have a `scan`, which must not change the tracks unless it is asked for."""
_DEFAULTS = {name: default for name, (default, _) in ARGUMENTS.items()}


@dataclass(frozen=True)
class RvizPlan:
    """How to start RViz."""

    arguments: list[str]
    remappings: dict[str, str]
    parameters: dict[str, Value]


@dataclass(frozen=True)
class CameraPlan:
    """What to start for one camera. A relative `namespace` goes below the pushed one."""

    namespace: str
    remappings: dict[str, str]
    tracker: dict[str, Value]
    player: dict[str, Value] | None
    rviz: RvizPlan | None


@dataclass(frozen=True)
class MergePlan:
    """How to start the merge node."""

    namespace: str
    parameters: dict[str, Value]
    remappings: dict[str, str] = field(default_factory=dict)


def plan_tracker(scope: Scope, config: Path) -> list[CameraPlan]:
    """Return the one plan of tracker.launch.py; `config` is the folder of the presets."""
    given = scope.read(ARGUMENTS)
    given["namespace"] = scope.own_namespace(given["namespace"])
    scope.claim_camera(given)
    return [_plan_camera(scope, given, config)]


def plan_cameras(scope: Scope, config: Path) -> list[CameraPlan]:
    """Return the plans of cameras.launch.py."""
    given = scope.read(CAMERAS_ARGUMENTS)
    scope.drop_single_camera(given)
    given["image_topic"] = given["image_topic"] or CAMERAS_ARGUMENTS["image_topic"][0]
    parent = scope.own_namespace(given["namespace"])
    namespaces = [
        name if name.startswith("/") or not parent else f"{parent.rstrip('/')}/{name}"
        for name in camera_names(given["cameras"])
    ]
    return [_plan_camera(scope, _DEFAULTS | given | {"namespace": n}, config) for n in namespaces]


def plan_merge(scope: Scope, cameras: list[CameraPlan]) -> MergePlan | None:
    """Return the merge node of cameras.launch.py, if the cameras share a fixed frame."""
    given = scope.read(CAMERAS_ARGUMENTS)
    frames = {str(plan.tracker.get("spatial.fixed_frame", "")).lstrip("/") for plan in cameras}
    if not is_true(given["merge"]) or frames == {""}:
        return None
    namespace = scope.own_namespace(given["namespace"])
    spaces = [resolve_name(scope.pushed_namespace, plan.namespace) for plan in cameras]
    if len(frames) > 1:
        scope.warnings.append("the tracks are not merged: give every camera the same fixed frame")
        return None
    if (own := resolve_name(scope.pushed_namespace, namespace)) in spaces:
        scope.warnings.append(f"the tracks are not merged: a camera already publishes in {own}")
        return None
    parameters: dict[str, Value] = {"cameras": ",".join(spaces), "fixed_frame": frames.pop()}
    shared = {
        name: value
        for name, value in cameras[0].tracker.items()
        if name == "use_sim_time" or name in MERGE_SPECS
    }
    transforms = {name: to for name, to in cameras[0].remappings.items() if name.startswith("/tf")}
    return MergePlan(namespace, parameters | shared, transforms)


def _plan_camera(scope: Scope, given: dict[str, str], config: Path) -> CameraPlan:
    values = _tracker_values(scope, given, config)
    image = given["image_topic"]
    folder, slash, _ = _TRANSPORT.sub("", image).rpartition("/")
    topics = {"/tf": given["tf_topic"], "/tf_static": given["tf_static_topic"]}
    transforms = {name: topic for name, topic in topics.items() if name != topic}
    remappings = transforms | {
        "image": image,
        "camera_info": given["camera_info_topic"] or f"{folder}{slash}camera_info",
        "depth": given["depth_topic"] or "depth",
        "detections": given["detections_topic"] or "detections",
        "scan": given["scan_topic"] or _UNUSED_SCAN,
        "zones": given["zones_topic"] or "zones",
    }
    player: dict[str, Value] | None = None
    if source := given["source"]:
        is_bag = bool(bag_files(expand_home(source)))
        values.setdefault("use_sim_time", is_bag)
        # The player has checked the stamps, and a slow computer makes it fall behind them.
        values.setdefault("image.time_source", "stamps")
        player = {
            "source": source,
            "camera_info_file": given["camera_info_file"],
            "loop": is_true(given["loop"]),
            "lossless": values.get("node.lossless", False),
            "fixed_frame": values.get("spatial.fixed_frame", ""),
            "rectified": values.get("image.rectified", False),
        }
        if encoding := values.get("image.encoding"):
            player["encoding"], values["image.encoding"] = encoding, ""
        if values.get("spatial.depth_aligned"):
            player["depth_aligned"] = True
        if is_bag and image != _DEFAULTS["image_topic"]:
            player["topic"] = image
    rviz = _plan_rviz(values, transforms, config) if is_true(given["rviz"]) else None
    return CameraPlan(given["namespace"], remappings, values, player, rviz)


def _tracker_values(scope: Scope, given: dict[str, str], config: Path) -> dict[str, Value]:
    values: dict[str, Value] = {}
    if name := given["params_file"]:
        preset = config / f"{name}.yaml"
        path = preset if preset.is_file() else expand_home(name)
        values = scope.read_params(path, given["namespace"])
    values |= parse_assignments(f"{to}={given[n]}" for n, to in OVERRIDES.items() if given[n])
    values |= {to: is_true(given[name]) for name, to in FLAGS.items() if given[name]}
    if given["detections_topic"]:
        values["node.input"] = "detections"
    return values


def _plan_rviz(tracker: dict[str, Value], transforms: dict[str, str], config: Path) -> RvizPlan:
    """The layout shows the upright markers, which need no TF. A fixed frame takes their place."""
    arguments, remappings = ["-d", str(config / "tracker.rviz")], dict(transforms)
    if frame := str(tracker.get("spatial.fixed_frame", "")):
        arguments = ["-d", str(config / "fixed_frame.rviz"), "-f", frame]
        remappings["tracks/markers_upright"] = "tracks/markers"
    clock = {name: value for name, value in tracker.items() if name == "use_sim_time"}
    return RvizPlan(arguments, remappings, clock)
