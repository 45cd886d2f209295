"""How each shipped and example model is recorded, trained and measured, as commands."""

import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rsic_ros.errors import RsicError
from rsic_ros.examples.catalogue import EXAMPLES
from rsic_ros.resources import share

HERE = Path(__file__).resolve().parents[2]
"""The folder that holds this package."""
ENVIRONMENTS = {
    'inverted_pendulum': 'InvertedPendulum-v5',
    'double_pendulum': 'InvertedDoublePendulum-v5',
    'hopper': 'Hopper-v5',
    'reacher': 'Reacher-v5',
}
ADVERSARY = 'rsic_ros evaluate --model {model} --adversary --jobs 1'


@dataclass(frozen=True)
class Recipe:
    """Its commands follow `python -m`, with {log} and {model} for those paths."""

    name: str
    measures: tuple[str, ...]
    log: str = ''
    record: str = ''
    env: str = ''

    def recorded(self, folder: Path) -> Path:
        """Return the log in this folder, which is made if it is missing."""
        if self.log and not (folder / self.log).exists():
            run(self.record.format(log=shlex.quote(str(folder / self.log))))
        return folder / self.log

    def train(
        self, logs: Path, model: Path, effort: float | None, checkout: Path = HERE
    ) -> 'Usage':
        """Run `rsic train` of a checkout, on this one's description and log."""
        robot = os.path.relpath(share() / 'config' / 'robots' / f'{self.name}.yaml')
        words = ['rsic_ros', 'train', robot, '--out', str(model)]
        words += ['--data', str(self.recorded(logs))] if self.log else []
        words += ['--env', self.env] if self.env else []
        words += ['--effort', str(effort)] if effort else []
        return run(shlex.join(words), checkout)


@dataclass(frozen=True)
class Usage:
    """What a command printed, and what it took."""

    printed: str
    cpu_seconds: float
    peak_mb: float


def recipes(names: Sequence[str] = ()) -> list[Recipe]:
    """Return the recipes of these names, or with none all of them."""
    bag = {'log': 'rover_bag', 'record': 'rsic_ros record rover {log}'}
    known = {}
    for example in EXAMPLES:
        name = example.name
        measure = f'rsic_ros.examples measure {name} {{model}}'
        known[name] = Recipe(name, (measure,), f'{name}.csv', f'rsic_ros record {name} {{log}}')
    integrator = 'rsic_ros.examples.integrator'
    for recipe in (
        Recipe('rover', (*known['rover'].measures, ADVERSARY), **bag),
        Recipe('rover_lidar', (ADVERSARY,), **bag),
        Recipe('arm', ('rsic_ros.examples.arm {model}', ADVERSARY), 'arm.csv', known['arm'].record),
        *(
            replace(known[name], measures=('rsic_ros.examples.arm {model}',))
            for name in ('arm_body', 'panda')
        ),
        *(
            replace(known[name], measures=(f'rsic_ros.examples.{name} {{model}}',))
            for name in ('car', 'drone')
        ),
        Recipe(
            'integrator',
            (f'{integrator} measure {{model}}',),
            'integrator.npz',
            f'{integrator} record {{log}}',
        ),
        *(
            Recipe(name, (f'rsic_ros evaluate --model {{model}} --env {env}',), env=env)
            for name, env in ENVIRONMENTS.items()
        ),
        *(
            Recipe(f'half_cheetah{kind}', ('rsic_ros evaluate --model {model}',))
            for kind in ('', '_velocity', '_paper')
        ),
    ):
        known[recipe.name] = recipe
    if unknown := [name for name in names if name not in known]:
        raise RsicError(f'No model {unknown[0]!r}; there are {", ".join(known)}')
    return [known[name] for name in names or known]


def run(command: str, checkout: Path = HERE) -> Usage:
    """Run `python -m command` on one thread, with the package of this checkout."""
    # `python -m` would put the working directory first, which may be another checkout.
    start = 'import runpy, sys; sys.path[0] = sys.argv.pop(1); '
    start += 'runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)'
    with subprocess.Popen(
        [sys.executable, '-c', start, str(checkout.resolve()), *shlex.split(command)],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {'OMP_NUM_THREADS': '1'},
    ) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RsicError(f'`python -m {command}` ended with status {process.returncode}.\n{printed}')
    return Usage(printed, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
