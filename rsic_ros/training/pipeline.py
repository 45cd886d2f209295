"""A whole training run, from logs or from the simulator, to a model."""

import hashlib
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import torch

from rsic_ros import __version__
from rsic_ros.core.filter import SafetyFilter
from rsic_ros.core.settings import Budget
from rsic_ros.covering.cover import covered
from rsic_ros.errors import RsicError
from rsic_ros.logs.transitions import Transitions
from rsic_ros.model.folder import check_destination
from rsic_ros.model.manifest import Provenance
from rsic_ros.model.model import POLICY, Model
from rsic_ros.model.network import Policy
from rsic_ros.progress import Progress, silent
from rsic_ros.robot.description import Description
from rsic_ros.sim.ensemble_plant import EnsemblePlant
from rsic_ros.sim.plant import Driver, EpisodicPlant
from rsic_ros.training import margin, settling
from rsic_ros.training.learner import Learner
from rsic_ros.training.positions import in_positions
from rsic_ros.training.rounds import drive, practise
from rsic_ros.training.steps import Steps
from rsic_ros.training.workspace import Workspace, open_workspace

LIBRARIES = ('numpy', 'torch', 'onnx', 'onnxruntime', 'mujoco', 'gymnasium', 'stable-baselines3')
ROUNDS = 3
PRACTICES, PRACTICE_TICKS = 3, 30_000
ENV_ROUNDS, ENV_TICKS = 3, 20_000
IMAGINED_ROUNDS, IMAGINED_TICKS = 1, 6000
DRAFT_VALUE, FULL_VALUE = (2000, 100_000, 1), (6000, 400_000, 5)
"""The value's gradient steps, rollouts and passes over its holes, before a round and at the end."""
GATHERING = Budget(samples=20, paths=5)
"""Few samples make the filter quick, and its slips are data worth having."""


@dataclass(frozen=True)
class Trained:
    """A model, and the data that it did and did not learn from."""

    model: Model
    training: Transitions
    held_out: Transitions


@contextmanager
def train(
    description: Description,
    data: Transitions | None,
    out: Path,
    seed: int = 0,
    command: str = '',
    progress: Progress = silent,
    plant: EpisodicPlant | None = None,
    policies: Sequence[Policy] = (),
) -> Iterator[Trained]:
    """Train on `data`, or with none on the description's simulator.

    The rounds with the filter in the loop drive `plant`, or with none the ensemble, under hostile
    nominals and any `policies`.

    Checkpoints lie in `<out>.work` until the `with` block, which should save the model, ends well.
    """
    check_destination(out)
    if data is None and description.training.simulator is None:
        raise RsicError(
            f'There is nothing to learn {description.name!r} from: give logs with --data, or a '
            'Gymnasium environment with --env.'
        )
    if data is not None and description.training.backup == 'sac':
        raise RsicError('training.backup: sac needs the simulator; with logs, use model')
    if data is None and policies:
        raise RsicError('The built-in simulator trains policies of its own; leave --policy out')
    description = covered(description, progress)
    steps = Steps(description, data)
    # One thread is fastest for networks this small, and keeps a seeded run repeatable.
    torch.set_num_threads(1)
    parent = out.resolve().with_name(f'{out.resolve().name}.work')
    name = fingerprint(description, data, seed, plant is not None, policies)
    with open_workspace(parent / name, seed, progress) as work:
        if data is None:
            learner, extras = from_simulator(description, work)
        else:
            learner, extras = (
                from_data(
                    steps.described,
                    steps.to_steps(data),
                    work,
                    steps.plant(plant),
                    steps.policies(policies),
                ),
                {},
            )
        model = in_positions(learner.model(), steps.robot)
        if plant is not None:
            model = _tried_on(plant, model, work)
        if data is not None:
            model = _settled(plant or EnsemblePlant(model), model, work)
        made_by = Provenance(command=command, seed=seed, versions=_versions())
        model = Model(model.manifest.changed(made_by=made_by), model.files | extras)
        yield Trained(model, *map(steps.to_positions, (learner.training, learner.held_out)))
    with suppress(OSError):
        parent.rmdir()


def fingerprint(
    description: Description,
    data: Transitions | None,
    seed: int,
    driven: bool = False,
    policies: Sequence[Policy] = (),
) -> str:
    """Name a run by all that decides its result, so that no other run takes its checkpoints."""
    recipe = f'{__version__} {seed} {driven} {description.model_dump_json()}'
    digest = hashlib.sha256(recipe.encode())
    for policy in policies:
        digest.update(policy.content)
    for column in () if data is None else (data.states, data.actions, data.next_states, data.runs):
        digest.update(column.tobytes())
    return digest.hexdigest()[:16]


def from_data(
    description: Description,
    data: Transitions,
    work: Workspace,
    plant: EpisodicPlant | None = None,
    policies: Sequence[Driver] = (),
) -> Learner:
    """Learn from recorded transitions, and then from rounds with the filter in the loop."""
    recipe, learner = description.training, Learner(description, data, work)
    rounds = recipe.rounds
    if rounds is None:
        rounds = IMAGINED_ROUNDS if plant is None else ENV_ROUNDS
    most = 12_000 if plant is None or not rounds else 3000  # Else each round trains it on.
    learner.learn_dynamics('dynamics', min(most, max(2000, len(data) // 4)))
    if not description.constraints:
        learner.only_stop()
        return learner
    learner.learn_backup('backup', 15_000)
    if plant is not None and rounds:
        _practise(learner, plant, policies)
    learner.learn_value('value', *(FULL_VALUE if rounds == 0 else DRAFT_VALUE))
    for number in range(1, rounds + 1):
        stage, last = f'round {number}', number == rounds
        model = learner.model()
        guard = SafetyFilter(model, number, budget=GATHERING)
        count = max(200, round(recipe.effort * (IMAGINED_TICKS if plant is None else ENV_TICKS)))
        more = partial(drive, guard, plant or EnsemblePlant(model), policies, count)
        driven = work.data(f'{stage}: data', more)
        if plant is None:
            learner.visit(driven)
        else:
            learner.add(driven)
            learner.learn_dynamics(f'{stage}: dynamics', 6000 if last else 2000)
        learner.learn_backup(f'{stage}: backup', 30_000 if last else 15_000)
        learner.learn_value(f'{stage}: value', *(FULL_VALUE if last else DRAFT_VALUE))
    return learner


def _tried_on(plant: EpisodicPlant, model: Model, work: Workspace) -> Model:
    """Lower xi if the plant demands it, unless the description sets it."""
    robot = model.description
    if robot.training.xi is not None or not robot.constraints:
        return model
    runs = max(1, round(robot.training.effort * margin.RUNS))
    return margin.widen_margin(model, plant, runs, work.begin('margin'), work.reporter('margin'))


def _settled(plant: EpisodicPlant, model: Model, work: Workspace) -> Model:
    """Turn `settle` on if the plant demands it, unless the description says."""
    robot, stage = model.description, 'rest'
    if robot.training.settle is not None or not robot.constraints or robot.training.value == 'sum':
        return model
    runs = max(1, round(robot.training.effort * settling.RUNS))
    return settling.choose_settle(model, plant, runs, work.begin(stage), work.reporter(stage))


def _practise(learner: Learner, plant: EpisodicPlant, policies: Sequence[Driver]) -> None:
    """Make the backup one that works on the plant, before a value is learned of it."""
    count = max(200, round(learner.description.training.effort * PRACTICE_TICKS))
    for number in range(1, PRACTICES + 1):
        stage, more = (
            f'practice {number}',
            partial(practise, learner.model(), plant, policies, count),
        )
        learner.add(learner.work.data(f'{stage}: data', more))
        learner.learn_dynamics(f'{stage}: dynamics', 2000)
        learner.learn_backup(f'{stage}: backup', 15_000)


def from_simulator(description: Description, work: Workspace) -> tuple[Learner, dict[str, bytes]]:
    """Learn on simulated cheetahs, in rounds with the filter in the loop."""
    # Imported here, since training from logs needs neither MuJoCo nor Stable-Baselines3.
    from rsic_ros.training import gather, nominal, sac_backup

    recipe = description.training
    gather.check_description(description)
    shipped, policies = nominal.train_runners(work, recipe.effort)

    def count(transitions: int) -> int:
        return max(2000, round(transitions * recipe.effort))

    first = partial(gather.open_loop, description, policies, count(300_000))
    learner = Learner(description, work.data('round 0: data', first), work)
    if recipe.backup == 'sac':
        learner.backup = sac_backup.train_backup(description, learner.value.cost, work)
    rounds = ROUNDS if recipe.rounds is None else recipe.rounds
    for number in range(rounds + 1):
        stage, length = f'round {number}', 4 if number == rounds else 1
        if number:
            guard = SafetyFilter(learner.model(), number, budget=GATHERING)
            more = partial(gather.closed_loop, guard, policies, count(200_000))
            learner.add(work.data(f'{stage}: data', more))
        learner.learn_dynamics(f'{stage}: dynamics', 3000 * length)
        if recipe.backup == 'model':
            learner.learn_backup(f'{stage}: backup', 4000 * length)
        learner.learn_value(f'{stage}: value', 3000 * length, 300_000 * length, length)
    return learner, {POLICY: shipped}


def _versions() -> dict[str, str]:
    found = {'python': platform.python_version(), 'rsic_ros': __version__}
    for library in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
