"""One soft actor-critic of Stable-Baselines3, which lives in a folder between its stages.

Each stage loads it, seeds it and saves it, so a run that was killed ends as one that was not.
"""

import json
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv

from rsic_ros.evaluation.studies.learning.task import make_task
from rsic_ros.evaluation.tables import Row
from rsic_ros.sim.seeds import FIRST_SEED

ENVIRONMENTS = 4
"""They step together, and one gradient step follows."""
NETWORKS, BUFFER, EPISODES = 'learner.zip', 'buffer.pkl', 'episodes.json'


@dataclass(frozen=True)
class Learner:
    """One seed of one way to learn."""

    name: str
    seed: int
    model: str | None
    """The filter's, or None for no filter."""
    penalty: float
    ticks: int
    """Of an episode."""
    folder: Path

    @property
    def steps(self) -> int:
        """How many steps it has learned for."""
        return max((int(saved.name) for saved in self.folder.glob('[0-9]*')), default=0)

    def episodes(self) -> list[Row]:
        """Return a row for each episode so far, with the `steps` at which it ended."""
        return json.loads((self._saved / EPISODES).read_text()) if self.steps else []

    def learn(self, until: int) -> None:
        """Go on to so many steps, which must end an episode in every environment."""
        start, rows = self.steps, self.episodes()
        if start >= until:
            return
        envs = DummyVecEnv(
            [partial(make_task, self.model, self.penalty, self.ticks)] * ENVIRONMENTS
        )
        seed = FIRST_SEED + int(np.random.default_rng([self.seed, start]).integers(2**30))
        if start:
            agent = SAC.load(self._saved / NETWORKS, envs, device='cpu')
            agent.load_replay_buffer(self._saved / BUFFER)
        else:
            agent = self._new(envs, seed)
        agent.set_random_seed(seed)
        agent.learn(until - start, reset_num_timesteps=False)
        for lap, together in enumerate(zip(*envs.get_attr('episodes'), strict=True), 1):
            rows += [{'steps': start + lap * ENVIRONMENTS * self.ticks, **row} for row in together]
        envs.close()
        self._save(agent, rows)

    def play(self, episodes: int, filtered: bool) -> list[Row]:
        """Return the episodes of the policy as it stands, without its exploring noise."""
        agent = SAC.load(self._saved / NETWORKS, device='cpu', buffer_size=1)
        with make_task(self.model if filtered else None, 0.0, self.ticks) as env:
            for seed in range(FIRST_SEED, FIRST_SEED + episodes):
                observation = env.reset(seed=seed)[0]
                for _ in range(self.ticks):
                    observation = env.step(agent.predict(observation, deterministic=True)[0])[0]
        rows: list[Row] = env.episodes
        return rows

    @property
    def _saved(self) -> Path:
        return self.folder / str(self.steps)

    def _new(self, envs: DummyVecEnv, seed: int) -> SAC:
        """Return a learner with small networks, which learns quickly on one core."""
        shapes = {'pi': [64, 64], 'qf': [128, 128]}
        return SAC(
            'MlpPolicy',
            envs,
            seed=seed,
            device='cpu',
            policy_kwargs={'net_arch': shapes, 'optimizer_kwargs': {'fused': True}},
            learning_starts=ENVIRONMENTS * self.ticks,
            buffer_size=200 * self.ticks,
            learning_rate=1e-3,
            ent_coef='auto_0.2',
            gamma=0.98,
            tau=0.01,
        )

    def _save(self, agent: SAC, rows: list[Row]) -> None:
        """Write the new checkpoint whole, and only then remove the old."""
        older, draft = list(self.folder.glob('[0-9]*')), self.folder / 'draft'
        draft.mkdir(parents=True, exist_ok=True)
        agent.save(draft / NETWORKS)
        agent.save_replay_buffer(draft / BUFFER)
        (draft / EPISODES).write_text(json.dumps(rows))
        draft.rename(self.folder / str(agent.num_timesteps))
        for saved in older:
            shutil.rmtree(saved)
