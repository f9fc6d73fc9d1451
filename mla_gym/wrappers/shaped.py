"""A reward that has the same best policy as the cost, and is far easier to learn from."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from mla_gym.envs import RandomTreeEnv
from mla_gym.envs.unwrap import layers, simulator_of
from mla_gym.errors import InputError
from mla_gym.wrappers.base import MLAVectorWrapper, wrapped_config


class ShapedReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Replaces the reward with one that has far less noise, and no unit.

    - Costs are divided by about what one request costs under a good policy.
    - Each request earns a bonus when it is served, so a service no longer looks like a loss that only later
      steps repay. Every request is served in the end, so the total does not depend on the policy.
    - A step that ends with an arrival earns a constant, which brings a good policy's mean reward near zero.
    - Under Poisson arrivals and without reviews, delay is charged for the expected time to the next arrival.
      Otherwise, in MLATimed-v0 and in a replayed trace, it is charged for the true time.

    So a policy's expected return is a constant minus its expected cost in those units, and the best policy
    is the same. The reward comes from the simulator, whatever inner wrappers do. The costs in `info` stay.

    Args:
        env: MLA-v0, MLATimed-v0 or MLARandomTree-v0, under any wrappers. Give it `reviews=False`.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import ShapedReward
        >>> env = ShapedReward(gym.make("MLA-v0", instance="edge", reviews=False))  # weight 8, rate 1
        >>> _, _ = env.reset(seed=0), env.step([0])
        >>> round(env.step([0])[1] - env.step([0])[1], 2)  # a second pending request costs a quarter more
        0.25
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        _refuse_second_shaping(self, env)
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Step, and give the shaped reward."""
        shaping = self.unwrapped.simulator.shaping()  # type: ignore[attr-defined]
        shaping.take()  # steps that went past this wrapper earn nothing here
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, float(shaping.take()[0]), terminated, truncated, info


class VectorShapedReward(MLAVectorWrapper):
    """`ShapedReward` for the native vector environment, in any autoreset mode.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorShapedReward
        >>> envs = VectorShapedReward(gym.make_vec("MLA-v0", 4, reviews=False))
        >>> _ = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[1].shape
        (4,)
    """

    def __init__(self, env: VectorEnv) -> None:
        _refuse_second_shaping(self, env)
        simulator_of(env, "VectorShapedReward", "wrap each slot in ShapedReward")
        super().__init__(env)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step, and give the shaped rewards."""
        shaping = self.unwrapped.simulator.shaping()  # type: ignore[attr-defined]
        shaping.take()
        observations, _, terminated, truncated, info = self.env.step(actions)
        return observations, shaping.take(), terminated, truncated, info


def _refuse_second_shaping(wrapper: object, env: Any) -> None:
    *wrappers, core = layers(env)
    shaped_id = not isinstance(core, RandomTreeEnv) and wrapped_config(wrapper, env).shaped
    if shaped_id or any(isinstance(each, ShapedReward | VectorShapedReward) for each in wrappers):
        raise InputError(f"the reward is shaped already; leave {type(wrapper).__name__} out")
