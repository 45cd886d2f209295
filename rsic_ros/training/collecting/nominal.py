"""Nominal policies for the cheetah: SAC runners that know nothing of the limit."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
import typer

from rsic_ros.model.model import Model
from rsic_ros.model.network import Policy
from rsic_ros.sim.cheetah import JOINTS, STATE_SIZE, Cheetah
from rsic_ros.sim.cheetah_env import CheetahEnv
from rsic_ros.training.collecting import sac
from rsic_ros.training.cores import on_cores
from rsic_ros.training.exporting.export import check_export
from rsic_ros.training.workspace import Report, Workspace, open_workspace

ENVIRONMENTS = 4
MOST_STEPS = 600_000
SHIPPED = 'half_cheetah'
"""Its policy is the runner of seed 0 at 5.2 m/s, which takes longer to train than a filter."""
OTHER_GAITS = (10, 11, 12)
"""Offsets to the seed for short runs, each of which finds another gait."""
GAIT_STEPS = 40_000


def mean_speed(policy: Policy, episodes: int = 3, ticks: int = 1000) -> float:
    """Return a policy's speed with no filter."""
    plant, speeds = Cheetah(), []
    for seed in range(episodes):
        state = plant.reset(seed)
        for _ in range(ticks):
            state = plant.step(policy(state))
            speeds.append(plant.speed)
    return float(np.mean(speeds))


def train_runner(
    work: Workspace, seed: int, speed: float, steps: int, report: Report
) -> list[Path]:
    """Train until the policy reaches `speed` or `steps`; return its ONNX checkpoints in order."""
    folder = work.folder / f'runner-{seed}'
    if not (folder / 'done').exists():
        report(0, steps)
        for learner in sac.stages([CheetahEnv] * ENVIRONMENTS, steps, seed, folder):
            content = sac.export_actor(learner)
            states = torch.randn(64, 17, generator=torch.Generator().manual_seed(0))
            check_export('the policy', content, [states], [learner.actor(states, True)])
            path = folder / f'policy-{learner.num_timesteps:09d}.onnx'
            work.keep(path, partial(Path.write_bytes, data=content))
            report(learner.num_timesteps, steps)
            if speed < np.inf and mean_speed(Policy(content)) >= speed:
                break
        (folder / 'done').touch()
        report(steps, steps)
    return sorted(folder.glob('policy-*.onnx'))


def train_runners(
    work: Workspace, effort: float, given: Sequence[Policy] = ()
) -> tuple[bytes, list[Policy]]:
    """Return the policy to ship, and all that gather data.

    Half of those are the `given` ones, or else the shipped one. The others are briefly trained.
    """
    given, steps = given or [Model.load(SHIPPED).policy()], round(GAIT_STEPS * min(effort, 1.0))
    for policy in given:
        policy.check(STATE_SIZE, len(JOINTS) - 3)

    def gait(number: int) -> list[Path]:
        seed = work.seed + OTHER_GAITS[number]
        return train_runner(work, seed, np.inf, max(100, steps), lambda done, total: None)

    others, report = list[Policy](), work.reporter('other gaits')
    report(0, len(OTHER_GAITS))
    for done, paths in enumerate(on_cores(gait, len(OTHER_GAITS)), 1):
        others += map(Policy.load, paths)
        report(done, len(OTHER_GAITS))
    return given[0].content, [*given] * len(others) + others * len(given)


def main(seed: int, speed: float, out: Path) -> None:
    """Train a runner of this seed until it reaches this speed, and write it as ONNX."""
    torch.set_num_threads(1)

    def show(stage: str, done: int, total: int) -> None:
        print(f'{done:,} steps', file=sys.stderr)

    with open_workspace(out.with_suffix('.work') / f'seed-{seed}', seed, show) as work:
        last = train_runner(work, seed, speed, MOST_STEPS, work.reporter('runner'))[-1]
        out.write_bytes(last.read_bytes())
    print(f'{out} runs at {mean_speed(Policy.load(out)):.2f} m/s')


if __name__ == '__main__':
    typer.run(main)
