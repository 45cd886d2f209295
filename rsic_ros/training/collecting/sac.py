"""Soft actor-critic through Stable-Baselines3, in resumable stages, exported to ONNX."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import gymnasium
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv

from rsic_ros.arrays import Array
from rsic_ros.training.exporting.graph import Graph, Layer

ACTOR = (64, 64)
STAGE = 20_000
"""Environment steps between two checkpoints."""
EnvMaker = Callable[[], gymnasium.Env[Array, Array]]


def stages(
    envs: Sequence[EnvMaker], steps: int, seed: int, work: Path, gamma: float = 0.98
) -> Iterator[SAC]:
    """Train up to `steps`, yielding the learner after each stage; go on from a checkpoint."""
    vector = DummyVecEnv(list(envs))
    work.mkdir(parents=True, exist_ok=True)
    saved = sorted(work.glob('stage-*'))
    if saved:
        learner = SAC.load(saved[-1] / 'learner.zip', vector, device='cpu')
        learner.load_replay_buffer(saved[-1] / 'buffer.pkl')
        learner.set_random_seed(seed + learner.num_timesteps)
        yield learner
    else:
        # Small networks and few updates learn fastest by the clock on one core.
        learner = SAC(
            'MlpPolicy',
            vector,
            learning_rate=1e-3,
            buffer_size=min(steps, 300_000),
            learning_starts=min(5000, steps // 2),
            gamma=gamma,
            tau=0.01,
            gradient_steps=max(1, len(envs) // 4),
            ent_coef='auto_0.2',
            policy_kwargs={
                'net_arch': {'pi': list(ACTOR), 'qf': [128, 128]},
                'optimizer_kwargs': {'fused': True},
            },
            seed=seed,
            device='cpu',
        )
    while learner.num_timesteps < steps:
        learner.learn(min(STAGE, steps - learner.num_timesteps), reset_num_timesteps=False)
        _checkpoint(learner, work)
        yield learner


def _checkpoint(learner: SAC, work: Path) -> None:
    older = list(work.glob('stage-*'))
    partial = work / 'partial'
    partial.mkdir(exist_ok=True)
    learner.save(partial / 'learner.zip')
    learner.save_replay_buffer(partial / 'buffer.pkl')
    partial.rename(work / f'stage-{learner.num_timesteps:09d}')
    for folder in older:
        shutil.rmtree(folder)


def actor_layers(learner: SAC) -> list[Layer]:
    """Return the layers of the deterministic actor: ReLU between them, tanh after the last."""
    modules = [*learner.actor.latent_pi, learner.actor.mu]
    return [
        (module.weight.detach().numpy().T, module.bias.detach().numpy())
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]


def export_actor(learner: SAC) -> bytes:
    """Return the deterministic actor as an ONNX policy with actions from -1 to 1."""
    layers = actor_layers(learner)
    graph = Graph({'state': ['n', layers[0][0].shape[0]]})
    action = graph.op('Tanh', graph.mlp('state', layers, 'relu'))
    return graph.serialise({'action': (action, ['n', layers[-1][0].shape[1]])})
