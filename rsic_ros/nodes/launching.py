"""What the files in launch/ share. Only they import this, since it needs ROS's launch packages."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from rsic_ros.errors import RsicError
from rsic_ros.nodes.launch_arguments import take
from rsic_ros.nodes.parameters import flag
from rsic_ros.nodes.parent import PARENT
from rsic_ros.nodes.sim.isolation import PREFIX, confined, remappings, ways_out
from rsic_ros.nodes.sim.robots import FILTER, SIMULATED_ROBOTS, describe, meant
from rsic_ros.resources import share

SETTINGS = {
    'model': "A shipped model's name, or a model folder.",
    'beta': "Risk aversion; left out, the model's.",
    'xi': "The most risk allowed; left out, the model's.",
}
PARAMETERS = {
    **SETTINGS,
    'shadow': 'true passes commands unchecked, and reports what the filter would have done.',
    'autostart': 'false leaves configuring and activating to a lifecycle manager.',
}
FILTER_ARGUMENTS = {
    **PARAMETERS,
    'params_file': 'A YAML file of parameters. The arguments that are given override it.',
    'namespace': "The node's namespace, which its topics follow.",
    'use_sim_time': 'true to follow /clock.',
}
SWITCH = ['true', 'false', 'True', 'False', 'on', 'off']


def optional(meanings: dict[str, str]) -> list[DeclareLaunchArgument]:
    """Declare arguments that leave a parameter as it is unless they are given."""
    return [
        DeclareLaunchArgument(name, default_value='', description=meaning)
        for name, meaning in meanings.items()
    ]


def given(context: Any, names: Any) -> dict[str, ParameterValue]:
    """Return the arguments that were given, as text: the node reads it, and names a mistake."""
    return {
        name: ParameterValue(LaunchConfiguration(name), value_type=str)
        for name in names
        if context.launch_configurations[name]
    }


def with_own_arguments(
    arguments: list[DeclareLaunchArgument], start: Callable[[Any], list[Any]]
) -> LaunchDescription:
    """Return a description in which `start` sees no argument that an earlier include took.

    Both groups keep our defaults from reaching the files that are included after us.
    """

    def scoped(context: Any) -> list[Any]:
        own, earlier = take(context.launch_configurations, [each.name for each in arguments])
        values = {each.name: own.get(each.name, each.default_value) for each in arguments}
        group = GroupAction([OpaqueFunction(function=start)], launch_configurations=values)
        if not earlier:
            return [group]
        text = (
            f'rsic_ros: an earlier include took {", ".join(earlier)}, so this one has the '
            'defaults. Pass an argument to each include that it is meant for.'
        )
        return [LogInfo(msg=text), group]

    return LaunchDescription([GroupAction(arguments), OpaqueFunction(function=scoped)])


def our_node(executable: str, **options: Any) -> Node:
    """Return one of our nodes, which ends with this launch however that ends."""
    return Node(
        package='rsic_ros',
        executable=executable,
        output='screen',
        additional_env={PARENT: str(os.getpid())},
        **options,
    )


def filter_node(context: Any, own: dict[str, Any]) -> Node:
    """Return the filter with the FILTER_ARGUMENTS that were given, and with these parameters."""
    arguments = context.launch_configurations
    parameters = [arguments['params_file']] if arguments['params_file'] else []
    # launch_ros only warns of a missing file, and the filter would start with other settings.
    if parameters and not Path(parameters[0]).is_file():
        raise RsicError(f'params_file: there is no file {parameters[0]}')
    values = own | given(context, [name for name in PARAMETERS if name not in own])
    if arguments['use_sim_time']:
        values['use_sim_time'] = flag('use_sim_time', arguments['use_sim_time'])
    return our_node(
        FILTER,
        name=arguments['node_name'],
        namespace=arguments['namespace'] or None,
        parameters=[*parameters, values] if values else parameters,
    )


def simulation(robot: str, controls: dict[str, str]) -> LaunchDescription:
    """Return a simulator, its controller with the arguments `controls`, and the filter."""

    def nodes(context: Any) -> list[Any]:
        key = meant(robot, context.launch_configurations['model'])
        simulated, described = SIMULATED_ROBOTS[key], describe(key)
        filtered, viewer = _is_on(context, 'filter'), _is_on(context, 'viewer')
        if context.launch_configurations['isolate'] == 'auto':
            isolated, causes = True, ways_out(os.environ)
        else:
            isolated = _is_on(context, 'isolate')
            causes = ['isolate'] if isolated else []
        names = remappings(described, filtered=filtered, moved=bool(causes))

        def node(executable: str, role: str, values: dict[str, Any]) -> Node:
            config = str(share() / 'config' / f'{key}_{role}.yaml')
            return our_node(
                executable,
                parameters=[config, values] if values else [config],
                remappings=list(names.items()),
                env=confined(os.environ) if isolated else None,
                on_exit=Shutdown(),
            )

        actions = [
            node(simulated.simulator, 'sim', {'viewer': viewer}),
            node(simulated.controller, 'controller', given(context, controls)),
        ]
        if filtered:
            # The model may be a real robot's, and name that robot's topic.
            output = {'command.topic': described.command.topic}
            actions.append(node(FILTER, 'filter', {**given(context, SETTINGS), **output}))
        if causes:
            text = (
                f'rsic_ros: {" and ".join(causes)} is set, so the simulation keeps from real '
                f'robots under {PREFIX}/. A real robot may have a /{FILTER} too: look before '
                'you set a parameter.'
            )
            actions.insert(0, LogInfo(msg=text))
        return actions

    arguments = [
        *optional({**SETTINGS, **controls}),
        DeclareLaunchArgument(
            'filter', default_value='true', choices=SWITCH, description='Put the filter in.'
        ),
        DeclareLaunchArgument(
            'viewer', default_value='false', choices=SWITCH, description="Open MuJoCo's window."
        ),
        DeclareLaunchArgument(
            'isolate',
            default_value='auto',
            choices=['auto', *SWITCH],
            description=(
                f'auto stays on this machine, and moves the topics under {PREFIX}/ if the '
                'environment leads to others. true always moves them. false does neither, and '
                'can drive a real robot.'
            ),
        ),
    ]
    return with_own_arguments(arguments, nodes)


def _is_on(context: Any, name: str) -> bool:
    return context.launch_configurations[name].lower() in ('true', 'on')
