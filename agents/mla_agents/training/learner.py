"""SB3's PPO, set up for this problem, with its whole state as plain arrays."""

import functools
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from mla_agents.agents import Weights
from mla_agents.training.centring import CentredBuffer
from mla_agents.training.settings import NETWORK, TRAINING, Settings
from mla_agents.training.shaping import VecShapedReward
from mla_agents.tree.messages import FORESIGHT
from mla_agents.tree.policy import TreePolicy
from mla_agents.tree.readers import OneTree, read_random_trees
from mla_agents.vec_env import MLAVecEnv
from mla_gym import InputError
from mla_gym.envs import RandomTreeEnv
from mla_gym.plugin import observations

# Short rollouts from many slots: the critic learns by bootstrapping, one stretch of steps per rollout.
_SLOTS, _ROLLOUT, _MAX_CELLS = 256, 16, 1 << 17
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


class Learner:
    """A PPO run that has taken `step` steps, from the `state` given or from the start."""

    def __init__(self, settings: Settings, step: int, state: Weights) -> None:
        self._settings, self._progress = settings, 0.0
        env, policy, policy_arguments = _environment_and_policy(settings)
        tuned: dict[str, Any] = _TREE if policy is TreePolicy else _MLP
        self._ppo = PPO(
            policy,
            env,
            learning_rate=lambda _: _LEARNING_RATE * (1.02 - self._progress),
            gamma=1 - 1 / FORESIGHT,
            n_steps=_ROLLOUT,
            batch_size=env.num_envs * _ROLLOUT // 2,
            policy_kwargs=policy_arguments,
            seed=settings.seed_for(NETWORK, step) % 2**32,
            device="cpu",
            rollout_buffer_class=CentredBuffer if settings.instance is None else None,
            **tuned,
        )
        self._ppo.set_logger(Logger(None, []))
        self._ppo.num_timesteps = step
        env.seed(settings.seed_for(TRAINING, step))
        if state:
            self._restore(state)

    @property
    def step(self) -> int:
        """The environment steps taken."""
        return self._ppo.num_timesteps

    def learn(self) -> None:
        """One rollout and its updates."""
        self._progress = min(self.step / self._settings.steps, 1.0)
        if isinstance(self._ppo.policy, TreePolicy):
            first, last = _SHARPNESS
            self._ppo.policy.sharpness = first * (last / first) ** self._progress
        self._ppo.learn(1, reset_num_timesteps=False, log_interval=None)  # type: ignore[arg-type]

    def weights(self) -> dict[str, np.ndarray]:
        """A copy of the network's weights."""
        return {name: values.numpy().copy() for name, values in self._ppo.policy.state_dict().items()}

    def state(self) -> dict[str, np.ndarray]:
        """The weights and the optimiser's moments."""
        moments = self._ppo.policy.optimizer.state_dict()["state"]
        return self.weights() | {
            f"adam.{index}.{name}": values.numpy()
            for index in moments
            for name, values in moments[index].items()
        }

    def _restore(self, state: Weights) -> None:
        policy = self._ppo.policy
        optimiser = policy.optimizer.state_dict()
        try:
            policy.load_state_dict({name: torch.tensor(state[name]) for name in policy.state_dict()})
        except (KeyError, RuntimeError) as error:
            raise InputError(f"the checkpoint does not fit its network ({error}); train anew") from None
        for key, values in state.items():
            if key.startswith("adam."):
                _, index, name = key.split(".")
                optimiser["state"].setdefault(int(index), {})[name] = torch.tensor(values)
        policy.optimizer.load_state_dict(optimiser)


def _environment_and_policy(settings: Settings) -> tuple[VecEnv, Any, dict[str, Any]]:
    config = settings.config
    slots = min(_SLOTS, max(8, _MAX_CELLS // (config.instance.n if config else settings.max_vertices)))
    if config is None:
        trees = DummyVecEnv([functools.partial(RandomTreeEnv, settings.max_vertices)] * slots)
        return VecShapedReward(trees, read_random_trees), TreePolicy, {}
    native = MLAVecEnv(slots, **config.arguments())
    env = VecShapedReward(native, OneTree(config.instance, config.horizon), settings.arrivals == "poisson")
    if settings.network == "mlp":
        return env, "MlpPolicy", {"features_extractor_class": LogCounts}
    return env, TreePolicy, {"instance": config.instance, "horizon": config.horizon}
