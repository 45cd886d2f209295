"""The simulated robots, and the nodes that the launch files and the demo start for each."""

from typing import NamedTuple

from rsic_ros.errors import RsicError
from rsic_ros.model.model import Model
from rsic_ros.resources import share
from rsic_ros.robot.description import Description

FILTER = 'safety_filter'


class SimulatedRobot(NamedTuple):
    """The description and the nodes of one robot. Its files in config/ start with its name."""

    description: str
    simulator: str
    controller: str
    room: float = 1.25
    """About the furthest that it gets from its limits, in m."""


SIMULATED_ROBOTS = {
    'cheetah': SimulatedRobot('half_cheetah', 'cheetah_sim', 'policy_runner'),
    'rover': SimulatedRobot('rover', 'rover_sim', 'rover_driver'),
    'rover_lidar': SimulatedRobot('rover_lidar', 'rover_sim', 'rover_driver'),
    'rover_slalom': SimulatedRobot('rover_lidar', 'rover_sim', 'rover_driver'),
    'base': SimulatedRobot('rover_lidar', 'rover_sim', 'rover_driver'),
    'arm': SimulatedRobot('arm', 'arm_sim', 'arm_driver', room=0.15),
    'arm_body': SimulatedRobot('arm_body', 'arm_sim', 'arm_driver', room=0.05),
}


def meant(robot: str, model: str | None = None) -> str:
    """Return the key of SIMULATED_ROBOTS for a name that a user gave.

    The arm has its whole body guarded, unless it is asked for as 'arm_tool' or its model has none.
    """
    if robot == 'arm' and (not model or Model.load(model).description.collisions):
        return 'arm_body'
    return 'arm' if robot == 'arm_tool' else robot


def describe(robot: str) -> Description:
    """Return the description of a robot in SIMULATED_ROBOTS."""
    if robot not in SIMULATED_ROBOTS:
        raise RsicError(f'robot must be {" or ".join(SIMULATED_ROBOTS)}, not {robot!r}')
    if robot.startswith('arm'):
        from rsic_ros.sim.arm import described  # It says what to install for the URDF.

        return described(robot)
    return Description.load(
        share() / 'config' / 'robots' / f'{SIMULATED_ROBOTS[robot].description}.yaml'
    )
