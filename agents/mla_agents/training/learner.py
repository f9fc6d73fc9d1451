"""SB3's PPO, set up for this problem.

It learns from the shaped reward, with no imitation. It runs without reviews, since under Poisson arrivals the
best policy acts only at arrivals. The tree network's sharpness rises as the run goes on, so that sampled
actions approach the deterministic ones that the stored agent takes.
"""

from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv

from mla_agents.agents import Weights
from mla_agents.training.buffers import CentredBuffer, StandingBuffer
from mla_agents.training.learner_base import TorchLearner
from mla_agents.training.random_slots import RandomTreeSlots
from mla_agents.training.settings import NETWORK, TRAINING, Settings
from mla_agents.training.shaping import ROLLOUT, VecShapedReward
from mla_agents.tree.messages import FORESIGHT
from mla_agents.tree.policy import TreePolicy
from mla_agents.tree.readers import OneTree
from mla_agents.vec_env import MLAVecEnv
from mla_gym.plugin import observations

_SLOTS, _MAX_CELLS = 256, 1 << 17
_LEARNING_RATE = 2e-3
_SHARPNESS = (2.0, 6.0)  # at the first step and at the last
_TREE = {"gae_lambda": 0.85, "n_epochs": 2, "max_grad_norm": 1e3}
_MLP = {"gae_lambda": 0.8, "n_epochs": 4}


class LogCounts(BaseFeaturesExtractor):
    """The MLP's input: `log1p` of the counts and of the elapsed fraction. Delay is sunk cost."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, observations.unpack(observation_space.high).count.size + 1)

    def forward(self, batch: Any) -> torch.Tensor:
        parts: Any = observations.unpack(batch)
        return torch.log1p(torch.cat([parts.count, parts.elapsed], dim=1))


class Learner(TorchLearner):
    """A PPO run that has taken `step` steps, from the `state` given or from the start."""

    def __init__(self, settings: Settings, step: int, state: Weights) -> None:
        self._settings, self._progress, self.step = settings, 0.0, step
        env, arguments = _environment_and_policy(settings)
        self._ppo = PPO(
            env=env,
            learning_rate=lambda _: _LEARNING_RATE * (1.02 - self._progress),
            gamma=1 - 1 / FORESIGHT,
            n_steps=ROLLOUT,
            batch_size=env.num_envs * ROLLOUT // 2,
            seed=settings.seed_for(NETWORK, step) % 2**32,
            device="cpu",
            **arguments,
        )
        self._ppo.set_logger(Logger(None, []))
        self._ppo.num_timesteps = step
        self.network, self.optimiser = self._ppo.policy, self._ppo.policy.optimizer
        env.seed(settings.seed_for(TRAINING, step))
        if state:
            self.restore(state)

    def learn(self) -> None:
        """One rollout and its updates."""
        self._progress = min(self.step / self._settings.steps, 1.0)
        if isinstance(self._ppo.policy, TreePolicy):
            first, last = _SHARPNESS
            self._ppo.policy.sharpness = first * (last / first) ** self._progress
        self._ppo.learn(1, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]
        self.step = self._ppo.num_timesteps


class _SlotsPolicy(TreePolicy):
    """`TreePolicy` for the observations of `RandomTreeSlots`."""

    def __init__(
        self, _: Any, action_space: Any, schedule: Any, slots: RandomTreeSlots, **options: Any
    ) -> None:
        super().__init__(observations.padded_space(action_space.n), action_space, schedule, **options)
        self.observation_space, self.read = slots.observation_space, slots.read


def _environment_and_policy(settings: Settings) -> tuple[VecEnv, dict[str, Any]]:
    """The environment, and PPO's arguments that depend on it."""
    config = settings.config
    slots = min(_SLOTS, max(8, _MAX_CELLS // (config.instance.n if config else settings.max_vertices)))
    if config is None:
        trees = RandomTreeSlots(slots, settings.max_vertices, ROLLOUT)
        env = VecShapedReward(trees, trees.read, trees.shaped_rewards)
        policy: dict[str, Any] = {"policy": _SlotsPolicy, "policy_kwargs": {"slots": trees}, **_TREE}
        return env, policy | {"rollout_buffer_class": CentredBuffer}
    native, read = MLAVecEnv(slots, **config.arguments()), OneTree(config.instance.forest, config.horizon)
    env = VecShapedReward(native, read, native.simulator.shaping().take)
    if settings.network == "mlp":
        policy = {"policy": "MlpPolicy", "policy_kwargs": {"features_extractor_class": LogCounts}, **_MLP}
    else:
        tree = {"instance": config.instance, "horizon": config.horizon}
        policy = {"policy": TreePolicy, "policy_kwargs": tree, **_TREE}
    buffer = {"rollout_buffer_class": StandingBuffer, "rollout_buffer_kwargs": {"standing": env.standing}}
    return env, policy | buffer
