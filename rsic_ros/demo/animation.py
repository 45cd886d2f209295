"""Draws an animation of one policy on two cheetahs, without and with the filter.

`python -m rsic_ros.demo.animation OUT.gif`. It needs no display and no OpenGL.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from rsic_ros.core.decision import Reason
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.errors import RsicError
from rsic_ros.evaluation.reporting.style import AMBER, BLUE, GREY, RED
from rsic_ros.model.network import Policy
from rsic_ros.sim.cheetah import PERIOD, SPEED, Cheetah
from rsic_ros.sim.outline import capsules
from rsic_ros.sim.seeds import FIRST_SEED

WIDTH, LANE = 720, 150
FINE = 2
"""Frames are drawn this many times too large and scaled down, to smooth their edges."""
METRE = 75
GROUND, CHART = 128, (400, 30, 700, 128)
SPEEDS = (-1.0, 8.0)
"""The chart's range, in m/s."""


class _Lane:
    """One cheetah beside the chart of its speed."""

    def __init__(self, guard: SafetyFilter, policy: Policy, filtered: bool, seed: int) -> None:
        self._guard, self._policy, self._filtered = guard, policy, filtered
        self._plant = Cheetah()
        self._state = self._plant.reset(seed)
        self._speeds = [float(self._state[SPEED])]
        # The cheetah's one limit is a speed, so the excess at any speed tells where it lies.
        self._limit = self._speeds[0] - float(guard.description.excess(self._state).max())
        self._font = ImageFont.load_default(13 * FINE)
        self.violations = 0

    def frames(self, ticks: int) -> Iterator[Image.Image]:
        for _ in range(ticks):
            action, changed = self._policy(self._state), False
            if self._filtered:
                decision = self._guard.step(self._state, action)
                action, changed = decision.action, decision.reason != Reason.PASSED
            self._state = self._plant.step(action)
            self._speeds.append(float(self._state[SPEED]))
            over = self._speeds[-1] > self._limit
            self.violations += over
            image = Image.new('RGB', (WIDTH * FINE, LANE * FINE), 'white')
            self._pen = ImageDraw.Draw(image)
            self._cheetah(RED if over else BLUE)
            self._chart(ticks)
            self._text(12, 8, 'With the filter' if self._filtered else 'Without the filter')
            if changed:
                self._text(CHART[0] - 30, 8, 'intervening', AMBER, 'ra')
            self._text(CHART[0], 8, f'{self._speeds[-1]:.1f} m/s', RED if over else 'black')
            self._text(CHART[2], 8, f'ticks over the limit: {self.violations}', anchor='ra')
            yield image.reduce(FINE)

    def _cheetah(self, colour: str) -> None:
        edge, travelled = CHART[0] - 30, self._plant.data.qpos[0]

        def place(x: float, z: float) -> tuple[float, float]:
            return edge / 2 + (x - travelled) * METRE, GROUND - z * METRE

        self._line([(12, GROUND), (edge, GROUND)], GREY, 1)
        for metre in range(math.floor(travelled) - 3, math.ceil(travelled) + 4):
            x = place(metre, 0)[0]
            if 24 < x < edge - 12:
                self._line([(x, GROUND), (x, GROUND + 5)], GREY, 1)
                self._text(x, GROUND + 5, f'{metre} m', GREY, 'ma')
        for start, end, radius in capsules(self._plant.model, self._plant.data):
            ends, size = [place(*start), place(*end)], radius * METRE
            self._line(ends, colour, 2 * size)
            for x, y in ends:
                corners = [FINE * c for c in (x - size, y - size, x + size, y + size)]
                self._pen.ellipse(corners, colour)

    def _chart(self, ticks: int) -> None:
        left, top, right, bottom = CHART

        def height(speed: float) -> float:
            share = (speed - SPEEDS[0]) / (SPEEDS[1] - SPEEDS[0])
            return bottom - (bottom - top) * min(max(share, 0.0), 1.0)

        self._line([(left, top), (left, bottom), (right, bottom)], GREY, 1)
        self._line([(left, height(self._limit)), (right, height(self._limit))], RED, 1)
        self._text(right, height(self._limit) - 2, f'limit {self._limit:g} m/s', RED, 'rd')
        self._text(right, bottom + 5, f'{ticks * PERIOD:g} s', GREY, 'ra')
        trace = [(left + (right - left) * i / ticks, height(v)) for i, v in enumerate(self._speeds)]
        self._line(trace, BLUE, 1.5)

    def _line(self, points: list[tuple[float, float]], colour: str, width: float) -> None:
        self._pen.line([(FINE * x, FINE * y) for x, y in points], colour, round(FINE * width))

    def _text(self, x: float, y: float, text: str, ink: str = 'black', anchor: str = 'la') -> None:
        self._pen.text((FINE * x, FINE * y), text, ink, self._font, anchor)


def animate(
    out: Path,
    model: str = 'half_cheetah',
    policy: Path | None = None,
    ticks: int = 160,
    seed: int = FIRST_SEED,
) -> tuple[int, int]:
    """Write the GIF, in real time, and return the violations without and with the filter."""
    if ticks < 1 or seed < 0 or out.suffix.lower() != '.gif':
        raise RsicError('Give a name that ends in .gif, at least 1 tick and a seed of 0 or more')
    guard, size = SafetyFilter.load(model), len(Cheetah().state)
    if len(guard.description.state_names) != size:
        raise RsicError(f'The animation is of the cheetah, not of {guard.description.name}')
    runner = Policy.load(policy) if policy else guard.model.policy()
    runner.check(size, len(guard.description.action_names))
    lanes = [_Lane(guard, runner, filtered, seed) for filtered in (False, True)]
    frames = []
    for upper, lower in zip(*(lane.frames(ticks) for lane in lanes), strict=True):
        frames.append(Image.new('RGB', (WIDTH, 2 * LANE)))
        frames[-1].paste(upper)
        frames[-1].paste(lower, (0, LANE))
    palette = shared_palette()
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    out.parent.mkdir(parents=True, exist_ok=True)
    first.save(out, save_all=True, append_images=rest, duration=1000 * PERIOD, loop=0)
    return lanes[0].violations, lanes[1].violations


def shared_palette() -> Image.Image:
    """Return each ink in five strengths. One small palette for all frames keeps the file small."""
    white, levels = Image.new('RGB', (1, 1), 'white'), bytearray(b'\xff\xff\xff')
    for ink in (BLUE, RED, AMBER, 'black'):
        for strength in (0.2, 0.4, 0.6, 0.8, 1.0):
            levels += Image.blend(white, Image.new('RGB', (1, 1), ink), strength).tobytes()
    palette = Image.new('P', (1, 1))
    palette.putpalette(bytes(levels))
    return palette


if __name__ == '__main__':
    parser = argparse.ArgumentParser('python -m rsic_ros.demo.animation')
    parser.add_argument('out', type=Path, help='the GIF to write')
    parser.add_argument('--model', default='half_cheetah')
    parser.add_argument('--policy', type=Path, help="an ONNX policy; left out, the model's")
    parser.add_argument('--ticks', type=int, default=160)
    parser.add_argument('--seed', type=int, default=FIRST_SEED)
    try:
        print(
            'Violations: {} without the filter, {} with'.format(
                *animate(**vars(parser.parse_args()))
            )
        )
    except (RsicError, OSError) as error:
        parser.error(str(error))
