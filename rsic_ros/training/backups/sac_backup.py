"""The paper's backup policy: SAC on the cost, over cheetahs of 10 sampled masses."""

from functools import partial

import numpy as np

from rsic_ros.arrays import Array
from rsic_ros.model.cost import Cost
from rsic_ros.robot.description import Description
from rsic_ros.sim.cheetah import MASS_SPREAD, Cheetah
from rsic_ros.sim.cheetah_env import CheetahEnv
from rsic_ros.training.collecting import sac
from rsic_ros.training.features import Features, tensor
from rsic_ros.training.networks import Backup
from rsic_ros.training.workspace import Report, Workspace

MASSES = 10
STEPS = 100_000
EPISODE = 250


def train_backup(description: Description, cost: Cost, work: Workspace) -> Backup:
    """Return the deterministic actor of a SAC learner whose reward is minus the cost."""
    backup = Backup(description, Features(len(description.state_names)), sac.ACTOR)
    steps = max(200, round(STEPS * description.training.effort))

    def excess_cost(state: Array) -> float:
        # Less the cost of standing still: the best policy is the same, and the critic need
        # not first learn a large constant.
        costs = cost.evaluate(description.limits, np.stack([state, np.zeros_like(state)]))
        return float(costs[0] - costs[1])

    def environment(added_mass: float) -> CheetahEnv:
        return CheetahEnv(Cheetah(added_mass=added_mass, mass_spread=0.0), excess_cost, EPISODE)

    def train(report: Report) -> None:
        masses = np.random.default_rng(work.seed).normal(0.0, MASS_SPREAD, MASSES)
        envs = [partial(environment, mass) for mass in masses]
        for learner in sac.stages(envs, steps, work.seed, work.folder / 'sac-backup'):
            report(learner.num_timesteps, steps)
        for depth, (weight, bias) in enumerate(sac.actor_layers(learner)):
            backup.net.weights[depth].data.copy_(tensor(weight))
            backup.net.biases[depth].data.copy_(tensor(bias))

    work.fit('backup by SAC', backup, train)
    return backup
