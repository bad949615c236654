"""The tracker on one camera, with RViz and a player on request."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from launch import LaunchDescription
from line_tracker_ros.ros.launch_arguments import ARGUMENTS
from line_tracker_ros.ros.launching import camera_nodes


def generate_launch_description() -> LaunchDescription:
    """Return the arguments, and the nodes that follow from them."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    nodes = OpaqueFunction(function=lambda context: camera_nodes(context.launch_configurations))
    return LaunchDescription([*arguments, nodes])
