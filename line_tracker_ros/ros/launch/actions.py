"""The launch actions that carry out a plan, without touching the parent's other nodes."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import launch.logging
from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from line_tracker_ros.errors import UserError
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.io.formats.params import NODE_NAME
from line_tracker_ros.ros.launch.arguments import Arguments
from line_tracker_ros.ros.launch.plan import CameraPlan, MergePlan, plan_merge, plan_tracker
from line_tracker_ros.ros.launch.scope import Scope
from line_tracker_ros.settings.merge import MERGE_NODE_NAME
from line_tracker_ros.settings.schema import Value
from line_tracker_ros.user_text import clean

_PACKAGE = "line_tracker_ros"
_Planner = Callable[[Scope, Path], list[CameraPlan]]


def launch_actions(arguments: Arguments, planner: _Planner, *, merge: bool = False) -> list[Any]:
    """Return the contents of a launch file. With `merge`, it may also start the merge node."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    # The declarations serve --show-args. Outside a group, their defaults would become the values
    # of every later include that has an argument of the same name.
    return [GroupAction(declarations), OpaqueFunction(function=partial(_start, planner, merge))]


def nodes_for_arguments(arguments: Mapping[str, str], *, alone: bool = True) -> list[Any]:
    """Return the nodes of tracker.launch.py for these arguments, for use in another launch file.

    If they are `alone`, a failure of one ends the whole launch.
    """
    config = Path(get_package_share_directory(_PACKAGE), "config")
    (plan,) = plan_tracker(Scope(dict(arguments), included=False), config)
    return _camera_nodes(plan, with_rviz=True, end_launch=alone)


def _start(planner: _Planner, merge: bool, context: Any) -> list[Any]:
    scope = Scope(context.launch_configurations, included=_is_included(context))
    try:
        plans = planner(scope, Path(get_package_share_directory(_PACKAGE), "config"))
        with_rviz = any(plan.rviz for plan in plans) and _find_rviz(scope)
        merger = plan_merge(scope, plans) if merge else None
    except (UserError, OSError) as error:
        _fail(context, f"the tracker was not started: {error}")
        return []
    finally:
        for warning in dict.fromkeys(scope.warnings):
            launch.logging.get_logger(_PACKAGE).warning(clean(warning))
    cameras = [_camera_nodes(plan, with_rviz) for plan in plans]
    merging = _merge_actions(merger, [nodes[0] for nodes in cameras]) if merger else []
    return [*merging, *(node for nodes in cameras for node in nodes)]


def _is_included(context: Any) -> bool:
    """`ros2 launch` starts with a description that holds only an include of the file named."""
    known = context.get_locals_as_dict()
    root = getattr(known.get("event"), "launch_description", None)
    if root is None or len(root.entities) != 1:
        return True
    source = getattr(root.entities[0], "launch_description_source", None)
    current = Path(known.get("current_launch_file_path", ""))
    return source is None or Path(source.location).resolve() != current.resolve()


def _find_rviz(scope: Scope) -> bool:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        fix = ros_command("rviz2")
        scope.reject("rviz", UserError(f"rviz:=true needs the package rviz2: {fix}"))
        return False
    return True


def _fail(context: Any, message: str) -> None:
    """Log an error, and make the launch exit with 1 whenever it ends.

    An exception would do that too, but would stop every node of the parent. The launch service
    sets the same status for an error that is reported to its event loop, and goes on.
    """
    launch.logging.get_logger(_PACKAGE).error(clean(message))
    context.asyncio_loop.call_exception_handler({"message": "The launch's exit status will be 1."})


def _typed(values: dict[str, Value]) -> list[Any] | None:
    """Without a stated type, launch reads text as YAML, and a webcam's 0 becomes a number."""
    typed = {name: ParameterValue(value, value_type=type(value)) for name, value in values.items()}
    return [typed] if typed else None


def _merge_actions(plan: MergePlan, trackers: list[Any]) -> list[Any]:
    """The merge node runs until the last tracker has ended."""
    running = len(trackers)

    def on_exit(event: Any, context: Any) -> None:
        if event.returncode and running and not context.is_shutdown:
            _fail(context, f"{event.process_name} failed with exit code {event.returncode}")

    def on_tracker_exit(_: Any, context: Any) -> list[Any]:
        nonlocal running
        running -= 1
        stop = EmitEvent(event=ShutdownProcess(process_matcher=matches_action(node)))
        return [] if running or context.is_shutdown else [stop]

    node = Node(
        package=_PACKAGE,
        executable="merge_node",
        name=MERGE_NODE_NAME,
        namespace=plan.namespace,
        parameters=_typed(plan.parameters),
        remappings=list(plan.remappings.items()),
        output="screen",
        on_exit=on_exit,
    )
    exits = [OnProcessExit(target_action=tracker, on_exit=on_tracker_exit) for tracker in trackers]
    return [*map(RegisterEventHandler, exits), node]


def _camera_nodes(plan: CameraPlan, with_rviz: bool, end_launch: bool = False) -> list[Any]:
    """When the tracker or the player ends, the camera's other nodes are stopped."""
    nodes: list[Any] = []
    stopping = False

    def on_exit(event: Any, context: Any, *, required: bool) -> list[Any]:
        nonlocal stopping
        if stopping or context.is_shutdown:
            return []
        if event.returncode:
            _fail(context, f"{event.process_name} failed with exit code {event.returncode}")
            if end_launch and required:
                return [Shutdown(reason="a node failed")]
        stopping = required
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(other)))
            for other in nodes
            if required and other is not event.action
        ]

    def node(values: dict[str, Value], remappings: dict[str, str], **options: Any) -> Any:
        return Node(
            namespace=plan.namespace,
            parameters=_typed(values),
            remappings=list(remappings.items()),
            on_exit=partial(on_exit, required=options["package"] == _PACKAGE),
            **options,
        )

    own = partial(node, remappings=plan.remappings, package=_PACKAGE, output="screen")
    nodes.append(own(plan.tracker, executable="tracker_node", name=NODE_NAME))
    if plan.player:
        nodes.append(own(plan.player, executable="player_node", name="player"))
    if with_rviz and (rviz := plan.rviz):
        program = {"package": "rviz2", "executable": "rviz2", "arguments": rviz.arguments}
        nodes.append(node(rviz.parameters, rviz.remappings, **program))
    return nodes
