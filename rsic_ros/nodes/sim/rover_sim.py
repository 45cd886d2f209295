"""The rover_sim node: a wheeled base in MuJoCo, Odometry out and Twist in."""

import math
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from rsic_ros.arrays import Array
from rsic_ros.nodes.parameters import positive
from rsic_ros.nodes.sim.robots import describe
from rsic_ros.nodes.sim.simulator import Simulator
from rsic_ros.sim.rooms import slalom
from rsic_ros.sim.rooms.lidar_rover import LidarRover
from rsic_ros.sim.rover import Rover


class RoverSim(Simulator):
    """Holds its last command for ever, which makes it less forgiving than most bases."""

    def __init__(self, **options: Any) -> None:
        """Build the rover."""
        super().__init__('rover', **options)
        friction = self.settings.fixed('friction', 1.0, 'Factor on the grip.', positive)
        room = self.settings.fixed('room', False, 'Walls, posts and a scan in place of the fence.')
        self._slalom = self.settings.fixed('slalom', False, 'The room is a hall with three posts.')
        meaning = 'Ticks of an episode after which the grip halves; 0 for never.'
        self._friction, self._slick = friction, self.settings.fixed('slick_after', 0, meaning)
        self._rover: Rover
        if room and (body := describe('rover_lidar').obstacles):
            self._rover = LidarRover(body, friction, drawn=self._show)
            self._scans = self.create_publisher(LaserScan, body.sources[0].topic, 10)
        else:
            self._rover = Rover(friction)
        self.settings.finish()
        self.start(self._rover)

    def reset(self, seed: int) -> Array:
        """Stand still somewhere clear of the limits."""
        self._command, self._ticks, self._rover.friction = self.robot.stop, 0, self._friction
        if self._slalom and isinstance(self._rover, LidarRover):
            return self._rover.enter(slalom.ROOM, slalom.START, seed)
        return self._rover.reset(seed)

    def advance(self, command: Array | None) -> Array:
        """Drive for one period."""
        if command is not None:
            self._command = command
        self._ticks += 1
        if 0 < self._slick < self._ticks:
            self._rover.friction = self._friction / 2
        return self._rover.step(self._command)

    def excess(self, state: Array) -> float:
        """In a room, return how far the outline is into the nearest wall or post."""
        rover = self._rover
        if isinstance(rover, LidarRover):
            return -float(rover.room.clearances(rover.body, state[None, :3])[0])
        return super().excess(state)

    def sense(self, stamp: Time) -> None:
        """In a room, publish the scan."""
        if isinstance(self._rover, LidarRover):
            scan = self._rover.scan()
            message = LaserScan(**vars(scan) | {'ranges': scan.ranges.tolist()})
            message.angle_max = scan.angle_min + (len(scan.ranges) - 1) * scan.angle_increment
            message.header.stamp, message.header.frame_id = stamp, 'laser'
            self._scans.publish(message)

    def message(self, observed: Array) -> Odometry:
        """Return the pose in the odom frame, and the twist in the base's."""
        message = Odometry(child_frame_id='base_link')
        message.header.frame_id = 'odom'
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y, yaw, *rates = observed.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        twist.linear.x, twist.linear.y, twist.angular.z = rates
        return message
