"""A whole training run, from any source, to a model."""

import hashlib
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import torch

from rsic_ros import __version__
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
from rsic_ros.training.calibration import settling, trial_runs
from rsic_ros.training.collecting.sources import imagined_rounds, plant_rounds, simulated
from rsic_ros.training.exporting.positions import in_positions
from rsic_ros.training.learner import Learner
from rsic_ros.training.loop import learn
from rsic_ros.training.steps import Steps
from rsic_ros.training.workspace import Workspace, open_workspace

LIBRARIES = ('numpy', 'torch', 'onnx', 'onnxruntime', 'mujoco', 'gymnasium', 'stable-baselines3')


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
            f'There is nothing to learn {description.name!r} from: give logs with --data, a '
            'Gymnasium environment with --env, or a function with --step.'
        )
    if data is not None and description.training.backup == 'sac':
        raise RsicError('training.backup: sac needs the simulator; with logs, use model')
    description = covered(description, progress)
    steps = Steps(description, data)
    # One thread is fastest for networks this small, and keeps a seeded run repeatable.
    torch.set_num_threads(1)
    parent = out.resolve().with_name(f'{out.resolve().name}.work')
    name = fingerprint(description, data, seed, plant is not None, policies)
    with open_workspace(parent / name, seed, progress) as work:
        if data is None:
            learner, extras = from_simulator(description, work, policies)
        else:
            driven = steps.plant(plant), steps.policies(policies), steps.joints
            learner, extras = from_data(steps.described, steps.to_steps(data), work, *driven), {}
        model = in_positions(learner.model(), steps.robot)
        if plant is not None:
            model = _tried_on(plant, model, work)
        if data is not None and not learner.stops:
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
    joints: Sequence[int | None] = (),
) -> Learner:
    """Learn from recorded transitions, and then from rounds with the filter in the loop."""
    if plant is None:
        return learn(description, data, imagined_rounds(description, policies), work, joints)
    return learn(description, data, plant_rounds(description, plant, policies), work, joints)


def from_simulator(
    description: Description, work: Workspace, policies: Sequence[Policy] = ()
) -> tuple[Learner, dict[str, bytes]]:
    """Learn on simulated cheetahs, and return the policy that ran them too."""
    data, rounds, policy = simulated(description, work, policies)
    return learn(description, data, rounds, work), {POLICY: policy}


def _tried_on(plant: EpisodicPlant, model: Model, work: Workspace) -> Model:
    """Lower xi if the plant demands it, unless the description sets it."""
    robot = model.description
    if robot.training.xi is not None or not robot.constraints:
        return model
    runs = max(1, round(robot.training.effort * trial_runs.RUNS))
    seed, report = work.begin('margin'), work.reporter('margin')
    return trial_runs.widen_margin(model, plant, runs, seed, report)


def _settled(plant: EpisodicPlant, model: Model, work: Workspace) -> Model:
    """Turn `settle` on if the plant demands it, unless the description says."""
    robot, stage = model.description, 'rest'
    if robot.training.settle is not None or not robot.constraints or robot.training.value == 'sum':
        return model
    runs = max(1, round(robot.training.effort * settling.RUNS))
    return settling.choose_settle(model, plant, runs, work.begin(stage), work.reporter(stage))


def _versions() -> dict[str, str]:
    found = {'python': platform.python_version(), 'rsic_ros': __version__}
    for library in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
