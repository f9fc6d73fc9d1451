"""Observations and rewards that stay the same when times and weights grow c-fold and rates shrink c-fold."""

import math
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorRewardWrapper, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from mla_gym.envs.unwrap import require_raw_observations
from mla_gym.instance import Instance
from mla_gym.simulation import observations as layout
from mla_gym.support import limits
from mla_gym.support.arrays import Floats
from mla_gym.wrappers.base import wrapped_config

Scaled = NDArray[np.float32]


class ScaledObservation(gym.ObservationWrapper[Scaled, Any, Floats], RecordConstructorArgs):
    """Float32 observations for a network, in the same layout and the same in any units.

    A vertex's delay becomes `log(1 + delay / distance)`, where the distance is the weight of its path to the
    root, and its count becomes `log(1 + count)`. The elapsed fraction stays.
    """

    def __init__(self, env: gym.Env[Floats, Any]) -> None:
        self._scale = _Scale(self, env)
        RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._scale.space

    def observation(self, observation: Floats) -> Scaled:
        """One raw observation or a batch, scaled."""
        return self._scale(observation)


class VectorScaledObservation(VectorWrapper):
    """`ScaledObservation` for a vector environment, in any autoreset mode: `final_obs` is scaled too."""

    def __init__(self, env: VectorEnv) -> None:
        self._scale = _Scale(self, env)
        super().__init__(env)
        self.single_observation_space = self._scale.space
        self.observation_space = batch_space(self._scale.space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Scaled, dict[str, Any]]:
        """Reset, and scale the observations."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self._scale(observations), info

    def step(self, actions: Any) -> tuple[Scaled, Any, Any, Any, dict[str, Any]]:
        """Step, and scale the observations."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            for slot in np.flatnonzero(info["_final_obs"]):
                info["final_obs"][slot] = self._scale(info["final_obs"][slot])
        return self._scale(observations), rewards, terminated, truncated, info


class ScaledReward(gym.RewardWrapper[Any, Any], RecordConstructorArgs):
    """Rewards divided by `unit`, the mean price of serving a request alone: INSTANT earns -1 per request.

    The costs in `info` stay in the instance's units.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.unit = _request_price(wrapped_config(self, env).instance)
        RecordConstructorArgs.__init__(self)
        gym.RewardWrapper.__init__(self, env)

    def reward(self, reward: SupportsFloat) -> float:
        """The reward in units."""
        return float(reward) / self.unit


class VectorScaledReward(VectorRewardWrapper):
    """`ScaledReward` for a vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        self.unit = _request_price(wrapped_config(self, env).instance)
        super().__init__(env)

    def rewards(self, rewards: Any) -> Any:
        """The rewards in units."""
        return rewards / self.unit


class _Scale:
    def __init__(self, wrapper: object, env: Any) -> None:
        config = wrapped_config(wrapper, env)
        require_raw_observations(env, config, type(wrapper).__name__)
        n = config.instance.n
        self._units = layout.filled(n, config.instance.distance, 1.0, 1.0)
        most_delay = layout.MAX_COUNT * limits.MAX_HORIZON / limits.MIN_MAGNITUDE
        delay, count = (math.ceil(math.log(most)) for most in (most_delay, layout.MAX_COUNT))
        high = layout.filled(n, delay, count, 1.0).astype(np.float32)
        self.space: gym.Space[Any] = gym.spaces.Box(np.zeros_like(high), high)

    def __call__(self, observations: Floats) -> Scaled:
        scaled = np.log1p(observations / self._units).astype(np.float32)
        layout.unpack(scaled).elapsed[:] = layout.unpack(observations).elapsed  # type: ignore[arg-type]
        return scaled


def _request_price(instance: Instance) -> float:
    """The distance to the root, averaged over requests or, where none is expected, over vertices."""
    return float(np.average(instance.distance, weights=instance.rate if instance.rate.any() else None))
