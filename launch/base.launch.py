"""The safety filter for a wheeled base that has no log: give its radius, and it learns the rest."""

from launch.actions import DeclareLaunchArgument, LogInfo

from launch import LaunchContext, LaunchDescription
from rsic_ros.nodes.base_arguments import ARGUMENTS, folder_for
from rsic_ros.nodes.launching import FILTER_ARGUMENTS, filter_node, optional, with_own_arguments
from rsic_ros.nodes.parameters import flag

TOPICS = {
    'odom': 'state.odom.topic',
    'scan': 'obstacles.scan.topic',
    'cmd_vel_nominal': 'nominal.topic',
    'cmd_vel': 'command.topic',
}
OTHERS = {
    **{name: f'The topic to use in place of {name}.' for name in TOPICS},
    'stamped': 'true if both commands are TwistStamped, and not Twist.',
}


def _node(context: LaunchContext) -> list[object]:
    arguments = context.launch_configurations
    folder = folder_for(arguments)
    values = {'model': str(folder)}
    values |= {parameter: arguments[name] for name, parameter in TOPICS.items() if arguments[name]}
    if arguments['stamped'] and flag('stamped', arguments['stamped']):
        values |= dict.fromkeys(['nominal.type', 'command.type'], 'geometry_msgs/msg/TwistStamped')
    return [LogInfo(msg=f"rsic_ros: the base's model is {folder}"), filter_node(context, values)]


def generate_launch_description() -> LaunchDescription:
    """Take the base's outline, and whatever else differs from the defaults."""
    shared = {name: meaning for name, meaning in FILTER_ARGUMENTS.items() if name != 'model'}
    name = DeclareLaunchArgument(
        'node_name', default_value='safety_filter', description='Node name.'
    )
    return with_own_arguments([*optional({**ARGUMENTS, **OTHERS, **shared}), name], _node)
