"""Each episode's cost beside the offline optimum of its requests."""

import math
from dataclasses import astuple
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv

from mla_gym.envs.unwrap import layers, simulator_of
from mla_gym.errors import InputError
from mla_gym.oracle.solver import Effort, solve
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.call_stack import minari_records_infos
from mla_gym.wrappers.base import MLAVectorWrapper, wrapped_config

_BLANKS = {
    "cost": math.nan,
    "opt_cost": math.nan,
    "opt_lower_bound": math.nan,
    "opt_exact": False,
    "cost_ratio": math.nan,
}


def episode_figures(simulator: Simulator, slot: int, gap: float, time_limit: float | None) -> dict[str, Any]:
    """`CostRatio`'s keys for the episode that a slot has just finished.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import episode_figures
        >>> env = gym.make("MLA-v0", horizon=5)
        >>> _ = env.reset(seed=0)
        >>> while not env.step(env.action_space.sample())[2]:
        ...     pass
        >>> episode_figures(env.unwrapped.simulator, slot=0, gap=0.0, time_limit=None)["opt_exact"]
        True
    """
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

    `opt_cost` is the cost of the best schedule found, and `opt_exact` says whether it meets the proven bound.
    The ratio is `cost / opt_lower_bound`, so an unfinished solve never makes a policy look better. An episode
    with no request has ratio 1, and one that is truncated before the horizon gets `cost` only. The figures
    are the simulator's, whatever wrappers do to the rewards. Over many episodes, divide the total cost by the
    total bound: that is the paper's measure, and the mean of the ratios is not.

    An SB3 `Monitor` inside this wrapper, where `make_vec_env` puts it, gets the keys in its `info_keywords`.

    Args:
        env: MLA-v0, MLATimed-v0 or MLARandomTree-v0, under any wrappers.
        gap: Passed to `solve`.
        time_limit: Passed to `solve`.
        every_step: Put all five keys in every `info`, with NaN (`opt_exact`: False) where there is no figure.
            By default this happens only under a Minari `DataCollector` that records infos, which needs it.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym import Trace
        >>> from mla_gym.wrappers import CostRatio
        >>> env = CostRatio(gym.make("MLA-v0", instance="edge"))  # one edge of weight 8
        >>> _, over = env.reset(options={"trace": Trace([1, 3], [0, 0])}), False
        >>> while not over:
        ...     _, _, over, _, info = env.step([1])
        >>> info["cost"], info["opt_cost"], info["cost_ratio"]
        (16.0, 10.0, 1.6)
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        gap: float = 0.0,
        time_limit: float | None = None,
        every_step: bool | None = None,
    ) -> None:
        # Where `simulator` is a property, each episode has its own, and there is no config before a reset.
        if not hasattr(type(getattr(env, "unwrapped", None)), "simulator"):
            wrapped_config(self, env)
        if not (every_step is None or isinstance(every_step, bool)):
            raise InputError(f"every_step is {every_step!r}; give True, False or None")
        RecordConstructorArgs.__init__(self, gap=gap, time_limit=time_limit, every_step=every_step)
        gym.Wrapper.__init__(self, env)
        self.gap, self.time_limit = astuple(Effort(gap, time_limit))
        self.every_step, self._pads = every_step, bool(every_step)
        self._monitored = False
        for layer in layers(env)[:-1]:
            if _BLANKS.keys() & set(getattr(layer, "info_keywords", ())):
                layer.env, self._monitored = _UnderMonitor(layer.env, gap, time_limit, False), True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._pads = minari_records_infos() if self.every_step is None else self.every_step
        return observation, info | _BLANKS if self._pads else info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step and, at the end of an episode, solve it."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        solved_inside = self._monitored and "cost" in info
        if (terminated or truncated) and not solved_inside:
            info = {**info, **self._figures()}
        return observation, reward, terminated, truncated, _BLANKS | info if self._pads else info

    def _figures(self) -> dict[str, Any]:
        simulator = self.get_wrapper_attr("simulator")
        if simulator.snapshot(0).time < simulator.config.horizon:
            return {"cost": simulator.cost(0)}
        return episode_figures(simulator, 0, self.gap, self.time_limit)


class _UnderMonitor(CostRatio):
    """Goes inside an SB3 `Monitor`, which reads its `info_keywords` at the end of a truncated episode too."""

    def _figures(self) -> dict[str, Any]:
        return _BLANKS | super()._figures()


class VectorCostRatio(MLAVectorWrapper):
    """`CostRatio` for the native vector environment, in any autoreset mode.

    Each key is an array with Gymnasium's `_key` mask, present in the steps in which some slot terminates.
    In same-step mode the keys are in `info["final_info"]`.

    Args:
        env: What `gym.make_vec` returns for MLA-v0 or MLATimed-v0, under any wrappers.
        gap: Passed to `solve`.
        time_limit: Passed to `solve`.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym import Trace
        >>> from mla_gym.wrappers import VectorCostRatio
        >>> envs = VectorCostRatio(gym.make_vec("MLA-v0", 2, instance="edge"))
        >>> _, info = envs.reset(options={"trace": Trace([1, 3], [0, 0])})
        >>> while "cost_ratio" not in info:
        ...     *_, info = envs.step([[1], [1]])
        >>> info["cost_ratio"].tolist()
        [1.6, 1.6]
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
            last = info["final_info"] if self.autoreset_mode is AutoresetMode.SAME_STEP else info
            self._add_info(last, episode_figures(self._simulator, slot, self.gap, self.time_limit), slot)
        return observations, rewards, terminated, truncated, info
