"""The launch actions for one camera."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from line_tracker_ros.io.params import NODE_NAME
from line_tracker_ros.ros.launch_arguments import plan_camera
from line_tracker_ros.schema import Value

_PACKAGE = "line_tracker_ros"


def _after_failure(event: Any, context: Any) -> Any:
    return (
        Shutdown(reason="a node failed") if event.returncode and not context.is_shutdown else None
    )


def camera_nodes(arguments: Mapping[str, str], *, alone: bool = True) -> list[Any]:
    """Return the nodes for these arguments. If they are `alone`, a failure ends the launch."""
    config = Path(get_package_share_directory(_PACKAGE), "config")
    plan = plan_camera(arguments, config)

    def node(executable: str, name: str, values: dict[str, Value]) -> Any:
        # Without a stated type, launch reads text as YAML, and a webcam's 0 becomes a number.
        typed = {n: ParameterValue(v, value_type=type(v)) for n, v in values.items()}
        return Node(
            package=_PACKAGE,
            executable=executable,
            name=name,
            namespace=plan.namespace,
            parameters=[typed] if typed else None,
            remappings=list(plan.remappings.items()),
            output="screen",
            on_exit=_after_failure if alone else None,
        )

    nodes = [node("tracker_node", NODE_NAME, plan.tracker)]
    if plan.player:
        nodes.append(node("player_node", "player", plan.player))
    if plan.rviz:
        frame = plan.tracker.get("spatial.fixed_frame")
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=plan.namespace,
                arguments=["-d", str(config / "tracker.rviz"), *(["-f", frame] if frame else [])],
                parameters=[{"use_sim_time": plan.tracker.get("use_sim_time", False)}],
            )
        )
    return nodes
