"""Observations and rewards on a scale that suits a network, whatever the instance's unit of time."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorRewardWrapper

from mla_gym.envs.unwrap import require_raw_observations
from mla_gym.instance import Instance
from mla_gym.simulation.shaping import Scale, Scaled
from mla_gym.support.arrays import Floats
from mla_gym.wrappers.base import MLAVectorWrapper, VectorObservationMap, wrapped_config


class ScaledObservation(gym.ObservationWrapper[Scaled, Any, Floats], RecordConstructorArgs):
    """Float32 observations for a network, in the raw layout but independent of the unit of time.

    A vertex's delay becomes `log(1 + delay / distance)`, where the distance is the weight of its path to the
    root. Its count becomes `log(1 + count)`. The elapsed fraction of the horizon is unchanged.

    Args:
        env: MLA-v0 or MLATimed-v0, with raw observations.

    Examples:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from mla_gym.wrappers import ScaledObservation
        >>> env = ScaledObservation(gym.make("MLA-v0", instance="edge"))  # one edge of weight 8
        >>> env.observation(np.array([8.0, 3.0, 0.5])).round(2)
        array([0.69, 1.39, 0.5 ], dtype=float32)
    """

    def __init__(self, env: gym.Env[Floats, Any]) -> None:
        self._scale = scale_for(self, env)
        RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._scale.space

    def observation(self, observation: Floats) -> Scaled:
        """One raw observation or a batch, scaled."""
        return self._scale(observation)


class VectorScaledObservation(VectorObservationMap):
    """`ScaledObservation` for a Gymnasium vector environment. `info["final_obs"]` is scaled too.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorScaledObservation
        >>> observations, _ = VectorScaledObservation(gym.make_vec("MLA-v0", 4)).reset(seed=0)
        >>> observations.shape, observations.dtype
        ((4, 15), dtype('float32'))
    """

    def __init__(self, env: VectorEnv) -> None:
        scale = scale_for(self, env)
        super().__init__(env, scale, scale.space)


class ScaledReward(gym.RewardWrapper[Any, Any], RecordConstructorArgs):
    """Divides the rewards by the mean price of serving one request alone.

    A policy that serves every request on arrival then earns -1 per request on average. The costs in `info`
    stay in the instance's units.

    Args:
        env: MLA-v0 or MLATimed-v0, under any wrappers.

    Attributes:
        unit: That price.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import ScaledReward
        >>> ScaledReward(gym.make("MLA-v0", instance="edge")).unit
        8.0
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self.unit = _request_price(wrapped_config(self, env).instance)
        RecordConstructorArgs.__init__(self)
        gym.RewardWrapper.__init__(self, env)

    def reward(self, reward: SupportsFloat) -> float:
        """The reward divided by `unit`."""
        return float(reward) / self.unit


class VectorScaledReward(VectorRewardWrapper, MLAVectorWrapper):
    """`ScaledReward` for a Gymnasium vector environment.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorScaledReward
        >>> VectorScaledReward(gym.make_vec("MLA-v0", 4, instance="edge")).unit
        8.0
    """

    def __init__(self, env: VectorEnv) -> None:
        self.unit = _request_price(wrapped_config(self, env).instance)
        super().__init__(env)

    def rewards(self, rewards: Any) -> Any:
        """The rewards divided by `unit`."""
        return rewards / self.unit


def scale_for(wrapper: object, env: Any) -> Scale:
    """The transformation of `ScaledObservation`, if `wrapper` can apply it to `env`."""
    config = wrapped_config(wrapper, env)
    require_raw_observations(env, config, type(wrapper).__name__)
    return Scale(config.instance)


def _request_price(instance: Instance) -> float:
    """The distance to the root, averaged over requests or, where none is expected, over vertices."""
    return float(np.average(instance.distance, weights=instance.rate if instance.rate.any() else None))
