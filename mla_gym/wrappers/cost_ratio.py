"""Each episode's cost beside the offline optimum of its requests."""

from dataclasses import astuple
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from mla_gym.envs.unwrap import layers, simulator_of
from mla_gym.errors import InputError
from mla_gym.oracle.solver import Effort, solve
from mla_gym.simulation.simulator import Simulator
from mla_gym.wrappers.base import wrapped_config


def episode_figures(simulator: Simulator, slot: int, gap: float, time_limit: float | None) -> dict[str, Any]:
    """`CostRatio`'s keys for the episode that a slot has just finished."""
    cost, trace = simulator.finished(slot)
    optimum = solve(simulator.config.instance, trace, gap, time_limit)
    return {
        "cost": cost,
        "opt_cost": float(optimum.cost),
        "opt_lower_bound": float(optimum.lower_bound),
        "opt_exact": bool(optimum.exact),
        "cost_ratio": cost / float(optimum.lower_bound) if len(trace) else 1.0,
    }


class CostRatio(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Adds `cost`, `opt_cost`, `opt_lower_bound`, `opt_exact` and `cost_ratio` to an episode's last `info`.

    The ratio is `cost / opt_lower_bound`, so an unfinished solve never flatters a policy. An episode with no
    request has ratio 1, and one cut short of the horizon gets `cost` only. The figures are the simulator's,
    whatever wrappers do to the rewards. Over many episodes, divide the total cost by the total bound: that
    is the paper's measure, and the mean of the ratios is not.

    Args:
        env: MLA-v0, MLATimed-v0 or MLARandomTree-v0, under any wrappers.
        gap: Passed to `solve`.
        time_limit: Passed to `solve`.
    """

    def __init__(self, env: gym.Env[Any, Any], gap: float = 0.0, time_limit: float | None = None) -> None:
        # Where `simulator` is a property, each episode has its own, and there is no config before a reset.
        if not hasattr(type(getattr(env, "unwrapped", None)), "simulator"):
            wrapped_config(self, env)
        RecordConstructorArgs.__init__(self, gap=gap, time_limit=time_limit)
        gym.Wrapper.__init__(self, env)
        self.gap, self.time_limit = astuple(Effort(gap, time_limit))

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step and, at the end of an episode, solve it."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            simulator = self.get_wrapper_attr("simulator")
            if simulator.snapshot(0).time < simulator.config.horizon:
                info = {**info, "cost": simulator.cost(0)}
            else:
                info = {**info, **episode_figures(simulator, 0, self.gap, self.time_limit)}
        return observation, reward, terminated, truncated, info


class VectorCostRatio(VectorWrapper):
    """`CostRatio` for the native vector environment, in any autoreset mode.

    Each key is an array with Gymnasium's `_key` mask, present in the steps in which some slot terminates.
    In same-step mode the keys are in `info["final_info"]`.
    """

    def __init__(self, env: VectorEnv, gap: float = 0.0, time_limit: float | None = None) -> None:
        wrapped_config(self, env)
        cure = "wrap each slot instead, with gym.make_vec(..., wrappers=[CostRatio])"
        self._simulator = simulator_of(env, "VectorCostRatio", cure)
        if any(isinstance(layer, gym.wrappers.vector.DictInfoToList) for layer in layers(env)):
            raise InputError("VectorCostRatio writes in a dict of arrays; put DictInfoToList outside it")
        super().__init__(env)
        self.gap, self.time_limit = astuple(Effort(gap, time_limit))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step, and solve the episodes that end."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for slot in np.flatnonzero(terminated).tolist():
            last = info["final_info"] if self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP else info
            self._add_info(last, episode_figures(self._simulator, slot, self.gap, self.time_limit), slot)
        return observations, rewards, terminated, truncated, info
