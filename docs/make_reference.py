"""Writes reference.md from the declarations: scripts/run python docs/make_reference.py"""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from pathlib import Path

from line_tracker_ros.ros.launch.arguments import ARGUMENTS, CAMERAS_ARGUMENTS, Arguments
from line_tracker_ros.settings import PLAYER_SPECS, SPECS, Settings
from line_tracker_ros.settings.merge import MERGE_SPECS
from line_tracker_ros.settings.schema import Spec

HERE = Path(__file__).resolve().parent
TOPICS = """
| name | type | use |
|---|---|---|
| `image`, or `image/compressed` | sensor_msgs/Image, CompressedImage | Input: the frames. |
| `camera_info` | sensor_msgs/CameraInfo | Optional input: the calibration. |
| `depth`, or `depth/compressedDepth` | sensor_msgs/Image, CompressedImage | Optional input. |
| `detections` | vision_msgs/Detection2DArray | Optional input, instead of LineNet. |
| `scan` | sensor_msgs/LaserScan | Optional input: [a 2D lidar](lidar.md). |
| `zones` | nav_msgs/OccupancyGrid | Optional input: [where no track starts](avoid.md#zones). |
| `/tf`, `/tf_static` | tf2_msgs/TFMessage | Input, for a fixed frame, a scan or zones. |
| `tracks` | line_tracker_ros/TrackArray | Output: one message per processed frame. |
| `tracks/markers` | visualization_msgs/MarkerArray | Output: markers in the poses' frame. |
| `tracks/markers_upright` | visualization_msgs/MarkerArray | Output: markers that need no TF. |
| `tracks/image` | sensor_msgs/Image | Output: the image with the tracks drawn on it. |
| `tracks/detections` | vision_msgs/Detection2DArray | Output, if vision_msgs is installed. |
| `tracks/annotations` | foxglove_msgs/ImageAnnotations | Output, if foxglove_msgs is installed. |
| `tracks/detections_3d` | vision_msgs/Detection3DArray | Output: the bodies' boxes, likewise. |
| `tracks/poses` | geometry_msgs/PoseArray | Output: the bodies' centres. |
| `tracks/cloud` | sensor_msgs/PointCloud2 | Output: people as [obstacles for Nav2](avoid.md). |
| `tracks/clearing` | sensor_msgs/PointCloud2 | Output: a ring that clears their old marks. |
| `tracks/proximity` | line_tracker_ros/Proximity | Output: [a speed factor](avoid.md#slow-down). |
| `speed_limit` | nav2_msgs/SpeedLimit | Output: the same, with `proximity.limit_speed`. |
| `tracks/bodies` | line_tracker_ros/BodyArray | Output: [joints and postures](bodies.md). |
| `people` | people_msgs/People | Output, if people_msgs is installed. |
| `/humans/bodies/…` | hri_msgs | Output: [REP-155](bodies.md#rep-155), with `hri.enabled`. |
| `target/pose` | geometry_msgs/PoseStamped | Output: the [chosen person](follow.md), if measured. |
| `target/predicted_pose` | geometry_msgs/PoseStamped | Output: that pose, also while hidden. |
| `target/status` | line_tracker_ros/TargetStatus | Output, latched: seen, hidden or lost. |
| `/diagnostics` | diagnostic_msgs/DiagnosticArray | Output: the node's status, once a second. |
| `~/reset` | std_srvs/Trigger | Service: deletes all tracks. |
| `~/select_target` | std_srvs/Trigger | Service: chooses the nearest person, and gives the ID. |
| `~/save_recording` | std_srvs/Trigger | Service: [saves the last seconds](incidents.md). |

Each input matches its publisher's reliability. Outputs are reliable. Those under `tracks/` and
`target/` are built only while they have a subscriber.
`player_node` publishes the images and the calibration, and a bag's depth, scan, zones and TF.
"""
EXAMPLE = """
```yaml
/**:
  ros__parameters:
    detector:
      input_scale: 0.8
    spatial:
      fixed_frame: odom
```
"""


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Return a Markdown table."""
    names = list(head)
    return "\n".join(f"| {' | '.join(row)} |" for row in [names, ["---"] * len(names), *rows])


def code(value: object) -> str:
    """Return a default as YAML spells it."""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`" if value != "" else ""


def parameters(specs: Mapping[str, Spec]) -> str:
    """Return the table of some settings."""
    rows = [
        [code(name), code(spec.default), spec.allowed, "yes" if spec.live else "no", spec.meaning]
        for name, spec in specs.items()
    ]
    return table(["name", "default", "allowed", "live", "effect"], rows)


def groups() -> Iterator[str]:
    """Yield a heading, an introduction and a table for each group of settings."""
    specs = {name: spec for name, spec in SPECS.items() if not spec.retired}
    for group in dict.fromkeys(name.rpartition(".")[0] for name in specs):
        yield f"### {group or 'General'}"
        if group:
            yield inspect.getdoc(attrgetter(group)(Settings())) or ""
        yield parameters({n: spec for n, spec in specs.items() if n.rpartition(".")[0] == group})


def arguments(declared: Arguments) -> str:
    """Return the table of some launch arguments."""
    rows = [[code(name), code(default), text] for name, (default, text) in declared.items()]
    return table(["name", "default", "effect"], rows)


def page() -> str:
    """Return the whole page."""
    files = sorted((HERE.parent / "msg").glob("*.msg"), reverse=True)
    own = {name: entry for name, entry in CAMERAS_ARGUMENTS.items() if entry != ARGUMENTS.get(name)}
    shared = ", ".join(code(name) for name in CAMERAS_ARGUMENTS if name not in own)
    parts = [
        "# Reference: topics, messages and parameters",
        "This page is generated from the code. To update it, run"
        " `scripts/run python docs/make_reference.py`.",
        "## Topics",
        TOPICS.strip(),
        "## Messages",
        *(f"### {file.stem}\n\n```\n{file.read_text(encoding='utf-8')}```" for file in files),
        "## Arguments of tracker.launch.py",
        arguments(ARGUMENTS),
        "## Arguments of cameras.launch.py",
        arguments(own),
        f"These arguments work as above, and apply to every camera: {shared}.",
        "## Parameters",
        "The node, `--params FILE`, `--set NAME=VALUE` and `Settings().with_values` take the same"
        " names. A live parameter applies from the next frame. The others can change only while"
        " the node is unconfigured. [The Python page](python.md) lists older names that still"
        " work. A parameter file looks like this, and [`config/`](../config) has more.",
        EXAMPLE.strip(),
        *groups(),
        "## Parameters of player_node",
        parameters(PLAYER_SPECS),
        "## Parameters of merge_node",
        "It reads each camera's `tracks`, and publishes [one merged `tracks`](cameras.md), its"
        " cloud and proximity, and `/diagnostics`. It also takes `proximity.*`, `cloud.horizon` and"
        " `cloud.range_sigmas`, as above.",
        parameters({name: spec for name, spec in MERGE_SPECS.items() if name not in SPECS}),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (HERE / "reference.md").write_text(page(), encoding="utf-8")
