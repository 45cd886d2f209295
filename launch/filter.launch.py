"""The safety filter alone, to include in a robot's own launch file."""

from launch.actions import DeclareLaunchArgument

from launch import LaunchDescription
from rsic_ros.nodes.launching import FILTER_ARGUMENTS, filter_node, optional, with_own_arguments


def generate_launch_description() -> LaunchDescription:
    """Take a model, or a params_file that names one."""
    name = DeclareLaunchArgument(
        'node_name', default_value='safety_filter', description='Node name.'
    )
    arguments = [*optional(FILTER_ARGUMENTS), name]
    return with_own_arguments(arguments, lambda context: [filter_node(context, {})])
