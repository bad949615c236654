"""One tracker for each of several cameras, each in its camera's namespace."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchContext, LaunchDescription, LaunchDescriptionEntity
from line_tracker_ros.ros.launch_arguments import ARGUMENTS
from line_tracker_ros.ros.launching import camera_nodes

_SHARED = (
    "camera_info_topic",
    "depth_topic",
    "params_file",
    "tracker",
    "model",
    "backend",
    "use_sim_time",
)
_OWN = {
    "cameras": ("front,rear", "The cameras' namespaces, with commas between."),
    "image_topic": ("image_raw", "The images, relative to each namespace."),
}


def _nodes(context: LaunchContext) -> list[LaunchDescriptionEntity]:
    given = context.launch_configurations
    shared = {name: given[name] for name in (*_SHARED, "image_topic")}
    names = dict.fromkeys(filter(None, map(str.strip, given["cameras"].split(","))))
    # One camera's tracker that ends must not take the others down.
    return [
        node for name in names for node in camera_nodes(shared | {"namespace": name}, alone=False)
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments, and the nodes that follow from them."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in (_OWN | {n: ARGUMENTS[n] for n in _SHARED}).items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
