"""The native Stable-Baselines3 vector environment."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from mla_gym import InputError
from mla_gym.envs import MLAEnv
from mla_gym.plugin import (
    INFO_KEYS,
    ArrivalsLike,
    EnvConfig,
    EpisodeOverError,
    Floats,
    InstanceLike,
    Simulator,
    SimulatorMixin,
    Start,
    choices,
    whole_number,
)

_HAS_REVIEWS = {"MLA-v0": True, "MLAShaped-v0": False}  # by default, for each id that it runs


class MLAVecEnv(SimulatorMixin, VecEnv):
    """`num_envs` environments, called slots, as an SB3 `VecEnv` that steps them in one compiled call.

    After `seed(s)` and `reset()`, slot i equals the single environment with seed s + i. A slot that finishes
    restarts in the same step. Only then does its `info` hold anything: the single environment's keys,
    `terminal_observation` and `TimeLimit.truncated`. Steps vary in length, and SB3's `gamma` discounts by the
    step, not by the time.

    Args:
        num_envs: The number of slots.
        instance: A preset's name, a path, a dict in the file's form, or an `Instance`.
        horizon: The length of an episode, in units of time. By default the instance's.
        reviews: Whether the agent is also asked at PLAN's and GEN's times, or only at arrivals. By default
            as in `gym.make`.
        render_mode: "rgb_array", "human", "ansi" or None.
        arrivals: The arrival process, such as "bursty:size=5". By default Poisson.
        env_id: "MLA-v0", or "MLAShaped-v0", in which stock algorithms learn far better.

    Examples:
        >>> from mla_agents import MLAVecEnv
        >>> MLAVecEnv(16, "jrp").reset().shape
        (16, 11)
    """

    def __init__(
        self,
        num_envs: int,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        reviews: bool | None = None,
        render_mode: str | None = None,
        arrivals: ArrivalsLike = None,
        env_id: str = "MLA-v0",
    ) -> None:
        if env_id not in _HAS_REVIEWS:
            raise InputError(f"MLAVecEnv cannot run {env_id!r}; {choices(env_id, _HAS_REVIEWS)}")
        if reviews is None:
            reviews = _HAS_REVIEWS[env_id]
        config = EnvConfig.of(instance, horizon, arrivals, reviews, env_id)
        self._attach(Simulator(config, whole_number(num_envs, "num_envs", 1)), render_mode)
        self.num_envs = self.simulator.width
        self._slot_attributes: dict[tuple[str, int], Any] = {}
        self._actions: Any = None
        self._begun = False
        super().__init__(self.num_envs, *self._spaces())
        self.metadata = {**self.metadata, "render_fps": MLAEnv.metadata["render_fps"]}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """At the next `reset`, give slot i the seed `seed + i`."""
        return super().seed(None if seed is None else whole_number(seed, "the seed"))

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """The options `trace` and `episode` for the next `reset`: one dict, or a list with one per slot."""
        if isinstance(options, list | tuple) and len(options) != self.num_envs:
            raise InputError(f"there are {len(options)} options for {self.num_envs} slots; give one per slot")
        super().set_options(options)

    def reset(self) -> Floats:
        """Begin an episode in every slot."""
        starts = [Start.of(slot, self._seeds[slot], self._options[slot]) for slot in range(self.num_envs)]
        self._reset_options()
        observations = self.simulator.reset(starts)
        self._reset_seeds()
        self.reset_infos = [dict.fromkeys(INFO_KEYS, 0.0) for _ in starts]
        self._begun = True
        self._show()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step every slot, and restart those that finish."""
        if not self._begun:
            raise EpisodeOverError("no episode has begun; call reset() before step()")
        observations, report, dones, ended = self.simulator.step(self._actions)
        # One dict for each slot, since wrappers write in them.
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended:
            slots = dones.nonzero()[0]
            rows = report[1:, slots].T.tolist()
            for slot, row, last in zip(slots.tolist(), rows, observations[slots], strict=True):
                infos[slot].update(zip(INFO_KEYS, row, strict=True), terminal_observation=last)
                infos[slot]["TimeLimit.truncated"] = False
            self.simulator.restart(slots, observations)
        self._show()
        return observations, report[0], dones, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A frame for each slot."""
        if self.render_mode != "rgb_array":
            warnings.warn(f'render_mode is {self.render_mode!r}; images need "rgb_array"', stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_viewer()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each slot, such as `trace`, `instance` or `horizon`."""
        return [self._slot_attribute(slot, attr_name) for slot in self._listed(indices)]

    def has_attr(self, attr_name: str) -> bool:
        """Whether every slot has the attribute."""
        return attr_name == "trace" or super().has_attr(attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Keep a value of your own with some slots. The environment's settings cannot change."""
        if attr_name == "np_random":
            raise InputError("'np_random' cannot be set in a slot; call seed(), and then reset()")
        if self._is_own(attr_name):
            raise InputError(f"{attr_name!r} cannot be set; make a new MLAVecEnv, or use set_options()")
        self._slot_attributes.update({(attr_name, slot): value for slot in self._listed(indices)})

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a slot's `action_masks`, `render`, `reset`, `get_wrapper_attr` or `has_wrapper_attr`."""
        all_masks = functools.cache(self.action_masks)
        methods: dict[str, Callable[..., Any]] = {
            "render": self._render_slot,
            "reset": self._reset_slot,
            "get_wrapper_attr": self._slot_attribute,
            "has_wrapper_attr": self._has_slot_attribute,
            "action_masks": lambda slot: all_masks()[slot],
        }
        if method_name not in methods:
            raise AttributeError(f"a slot has no method {method_name!r}; {choices(method_name, methods)}")
        return [methods[method_name](slot, *method_args, **method_kwargs) for slot in self._listed(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """False for each slot: slots take no Gymnasium wrappers."""
        return [False for _ in self._listed(indices)]

    def _listed(self, indices: VecEnvIndices) -> list[int]:
        width = self.num_envs
        listed = [indices] if isinstance(indices, np.integer) else self._get_indices(indices)
        return [whole_number(index, "a slot's index", -width, width - 1) % width for index in listed]

    def _is_own(self, name: str) -> bool:
        return name == "trace" or name in self.env_config.arguments() or hasattr(self, name)

    def _has_slot_attribute(self, slot: int, name: str) -> bool:
        return (name, slot) in self._slot_attributes or self._is_own(name)

    def _slot_attribute(self, slot: int, name: str) -> Any:
        if (name, slot) in self._slot_attributes:
            return self._slot_attributes[name, slot]
        if name == "trace":
            return self.simulator.trace(slot)
        return getattr(self.env_config if name in self.env_config.arguments() else self, name)

    def _render_slot(self, slot: int) -> Any:
        if self.render_mode == "human" and slot > 0:  # the one window shows the first slot
            return None
        return self._draw(slot)

    def _reset_slot(
        self, slot: int, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, float]]:
        observations = self.simulator.reset([Start.of(slot, seed, options)])
        self._begun = bool(self.simulator.started.all())
        return observations[slot].copy(), dict.fromkeys(INFO_KEYS, 0.0)
