"""The rover in a room, with a scanner that is as imperfect as a real one."""

import math

import mujoco
import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.sim.rooms.room import MOST_POSTS, MOST_WALLS, Room
from rsic_ros.sim.rooms.scanner import Scanner
from rsic_ros.sim.rover import LATENCY, PERIOD, Rover, SensedRover
from rsic_ros.supervision.sensors.scan import Scan

START_GAP = 0.25
_SCENERY = '<geom type="plane" size="5 4 1" pos="0 0 .005" rgba=".85 .85 .85 1"/>' + ''.join(
    f'<body name="{kind}{i}" mocap="true"><geom type="{kind}" size="5 5 5"/></body>'
    for kind, count in (('box', MOST_WALLS), ('cylinder', MOST_POSTS))
    for i in range(count)
)


class LidarRover(SensedRover):
    """Each seed has its own room. The scanner sits where the first source is mounted."""

    def __init__(
        self,
        body: Obstacles,
        friction: float = 1.0,
        beams: int = 360,
        field_of_view: float = math.tau,
        drawn: bool = False,
    ) -> None:
        """If `drawn`, MuJoCo's window shows the room."""
        self.body, self._drawn = body, drawn
        self._scanner = Scanner(body.sources[0], beams, field_of_view)
        super().__init__(friction, scenery=_SCENERY if drawn else '')

    def reset(self, seed: int) -> Array:
        """Stand still somewhere clear in the seed's room."""
        room, rng = Room.cluttered(seed), np.random.default_rng([seed, 4])
        start = room.free_point(rng, self.body.reach + START_GAP)
        return self.enter(room, np.append(start, rng.uniform(-math.pi, math.pi)), seed)

    def enter(self, room: Room, pose: Array, seed: int) -> Array:
        """Stand still at this pose in this room."""
        super().reset(seed)
        self.room, self._scan_noise = room, np.random.default_rng([seed, 5])
        self.data.qpos[[0, 1, 3]] = pose
        if self._drawn:
            self._draw()
        mujoco.mj_forward(self.model, self.data)
        self._recent[0] = self.state
        return self._odometry()

    def step(self, action: Array) -> Array:
        """Hold the command for a period. Of the late states, only the one that is read is kept."""
        start = self.state
        self._recent[0] = Rover.advance(self, action, PERIOD - LATENCY)
        self.speed = math.dist(start[:2], Rover.advance(self, action, LATENCY)[:2]) / PERIOD
        return self._odometry()

    def scan(self) -> Scan:
        """Return a scan from the present pose."""
        return self._scanner.scan(self.room, self.state[:3], self._scan_noise)

    def _draw(self) -> None:
        self.data.mocap_pos[:] = (0, 0, -20)

        def put(name: str, place: Array, yaw: float, size: tuple[float, float, float]) -> None:
            body = self.model.body(name)
            self.data.mocap_pos[body.mocapid] = (*place, 0.25)
            self.data.mocap_quat[body.mocapid] = (math.cos(yaw / 2), 0, 0, math.sin(yaw / 2))
            self.model.geom_size[body.geomadr] = size

        for i, (start, end) in enumerate(self.room.walls):
            x, y = (end - start) / 2
            put(f'box{i}', (start + end) / 2, math.atan2(y, x), (math.hypot(x, y), 0.005, 0.25))
        for i, post in enumerate(self.room.posts):
            put(f'cylinder{i}', post[:2], 0.0, (post[2], 0.25, 0.0))
