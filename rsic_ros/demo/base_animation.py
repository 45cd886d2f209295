"""Draws the README's moving base: one reckless driver in one room, without and with the filter.

`python -m rsic_ros.demo.base_animation OUT.gif`. It needs no display and no OpenGL.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rsic_ros.arrays import Array
from rsic_ros.demo.animation import shared_palette
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.obstacles.rooms import Condition, Course, Drive
from rsic_ros.evaluation.reporting.style import AMBER, BLUE, RED
from rsic_ros.model.geometry import from_frame
from rsic_ros.model.model import Model
from rsic_ros.robot.obstacles import Obstacles
from rsic_ros.sim.seeds import FIRST_SEED

WIDTH, HEAD, RIM = 360, 26, 8
"""Pixels: of one panel, of its caption, and around its room."""
FINE = 2
"""Frames are drawn this many times too large and scaled down, to smooth their edges."""
BOX, TRAIL = '#cccccc', '#bed0e5'


class _Panel:
    """One drive, seen from above. After a hit the base stays where it was."""

    def __init__(self, title: str, drive: Drive, body: Obstacles) -> None:
        self._drive, self._body, room = drive, body, drive.room
        self._metre = FINE * (WIDTH / 2 - RIM) / room.half[0]
        self._font = ImageFont.load_default(13 * FINE)
        self.height = round(2 * room.half[1] * self._metre / FINE) + HEAD + RIM
        self._room = Image.new('RGB', (FINE * WIDTH, FINE * self.height), 'white')
        pen = ImageDraw.Draw(self._room)
        pen.text((FINE * RIM, FINE * 5), title, 'black', self._font)
        for corners in room.box_corners:
            pen.polygon(self._pixels(corners), BOX)
        for wall in room.walls:
            pen.line(self._pixels(wall), 'black', FINE)

    def frame(self, tick: int) -> Image.Image:
        drive, image = self._drive, self._room.copy()
        pen, states = ImageDraw.Draw(image), drive.states[: tick + 1]
        if drive.closest <= 0 and len(states) == len(drive.states):
            word, ink = 'crashed', RED
        elif drive.reasons[len(states) - 2] != 'passed':
            word, ink = 'intervening', AMBER
        else:
            word, ink = f'{abs(states[-1, 3]):.1f} m/s', BLUE
        pen.line(self._pixels(states[:, :2]), TRAIL, 2 * FINE)
        pose, nose = states[-1, :3], np.array([[0.0, 0.0], [self._body.reach, 0.0]])
        pen.polygon(self._pixels(from_frame(pose, self._body.outline())), ink)
        pen.line(self._pixels(from_frame(pose, nose)), 'white', 2 * FINE)
        # Over the base, and thick enough to be seen, since a thin post may be what it hit.
        for post in drive.room.posts:
            radius = max(post[2], 2.5 * FINE / self._metre)
            pen.ellipse(self._pixels(post[:2] + radius * np.array([[-1, 1], [1, -1]])), 'black')
        pen.text((FINE * (WIDTH - RIM), FINE * 5), word, ink, self._font, 'ra')
        return image.reduce(FINE)

    def _pixels(self, points: Array) -> list[tuple[float, float]]:
        left, top = FINE * WIDTH / 2, FINE * HEAD + self._drive.room.half[1] * self._metre
        return [(left + x * self._metre, top - y * self._metre) for x, y in points.tolist()]


def animate(
    out: Path, model: str = 'rover_lidar', ticks: int = 150, seed: int = FIRST_SEED
) -> tuple[float, float]:
    """Write the GIF, in real time, and return the least gap without and with the filter."""
    if ticks < 1 or seed < 0 or out.suffix.lower() != '.gif':
        raise RsicError('Give a name that ends in .gif, at least 1 tick and a seed of 0 or more')
    loaded, panels, gaps = Model.load(model), [], []
    for title, filtered in (('Without the filter', False), ('With the filter', True)):
        course = Course(loaded, Condition(title, filtered=filtered))
        drive = course.run(seed, ticks)
        panels.append(_Panel(title, drive, course.body))
        gaps.append(drive.closest)
    frames = []
    for tick in range(1, ticks + 1):
        frames.append(Image.new('RGB', (2 * WIDTH, panels[0].height)))
        for place, panel in enumerate(panels):
            frames[-1].paste(panel.frame(tick), (place * WIDTH, 0))
    palette = shared_palette()
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    out.parent.mkdir(parents=True, exist_ok=True)
    period = round(1000 * loaded.description.period)
    first.save(out, save_all=True, append_images=rest, duration=period, loop=0)
    return gaps[0], gaps[1]


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.demo.base_animation')
    parser.add_argument('out', type=Path, help='the GIF to write')
    parser.add_argument('--model', default='rover_lidar')
    parser.add_argument('--ticks', type=int, default=150)
    parser.add_argument('--seed', type=int, default=FIRST_SEED, help='of the room and the driver')
    try:
        gaps = animate(**vars(parser.parse_args()))
        print('Least gap: {:.3f} m without the filter, {:.3f} m with'.format(*gaps))
    except (RsicError, OSError) as error:
        parser.error(str(error))
