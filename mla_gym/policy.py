"""The base class of policies."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.envs.unwrap import config_of, require_raw
from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.instance import Instance, from_forest
from mla_gym.scope import Scope
from mla_gym.simulation import observations
from mla_gym.simulation.config import ENV_ID
from mla_gym.support.arrays import Bools, Floats

PolicyFactory = Callable[[Any], Any]
"""Takes an environment and returns anything with SB3's `predict`. A `Policy` subclass is one."""

POLICY_SEEDS: ContextVar[np.random.SeedSequence | None] = ContextVar("policy_seeds", default=None)
"""Where `Policy.rng` gets its seed while an evaluation runs."""

MEMORY_ATTRIBUTES = ("memory", "_Policy__slots_remembered")
"""The attributes in which `Policy.predict` keeps each slot's memory."""


class Policy(ABC):
    """A rule for one environment's instance and horizon. A subclass writes `act`.

    A policy acts on a batch of B observations, one for each *slot*: one of the episodes that a vector
    environment runs side by side. To remember something within an episode, write `initial_memory` too. An
    `__init__` of your own takes `env` and calls `super().__init__(env)`.

    To plan, step a `copy.deepcopy` of `env` after setting the copy's `unwrapped.np_random`. A policy has seen
    the future if it steps a copy without that, or reads the trace or the true rates of a running episode.
    `evaluate` then marks its result as clairvoyant. That check guards against accidents, not against cheats.

    Args:
        env: A single environment, a Gymnasium vector environment or an SB3 `VecEnv`.

    Attributes:
        env_id: The id of the environment in which the policy acts. Set it on the class.
        needs_reviews: Whether the policy must be asked at PLAN's and GEN's times. Set it on the class.
        supports: The instances and arrivals in which it can act; by default all. Set it on the class.
        instance: The environment's instance or, if `supports` lacks its roots, their nearest-root forest.
        horizon: The length of the environment's episodes.
        memory: For each key of `initial_memory`, an array with one row per slot, which `act` may change.

    Raises:
        InputError: The policy cannot act exactly in `env`. That has another id, lacks the reviews that the
            policy needs, is outside `supports`, or has a wrapper that changes observations or actions.

    Examples:
        >>> import mla_gym
        >>> class EveryTwoUnits(mla_gym.Policy):
        ...     def initial_memory(self):
        ...         return {"last_service": 0.0}
        ...
        ...     def act(self, delay, count, elapsed):
        ...         now, last = elapsed[:, 0] * self.horizon, self.memory["last_service"]
        ...         due = now >= last + 2
        ...         last[due] = now[due]
        ...         return mla_gym.mark_paths(self.instance, due[:, None] & (count > 0))
        >>> mla_gym.evaluate({"mine": EveryTwoUnits}, "jrp", episodes=3)["mine"].ratio < 1.5
        True
    """

    env_id: str = ENV_ID
    needs_reviews: bool = False
    supports: Scope = Scope(fields=None)
    memory: dict[str, np.ndarray]
    __whole_tree: Instance | None = None  # set if the policy plays that tree's nearest-root forest
    __slots_remembered = 0
    __one_dict_per_slot = False

    def __init__(self, env: Any) -> None:
        config, name = config_of(env), type(self).__name__
        if config.env_id != self.env_id:
            message = f"{name} cannot act in {config.env_id}; build it on gym.make({self.env_id!r})"
            raise WrongEnvironmentError(message, self.env_id)
        if self.needs_reviews and not config.reviews:
            raise InputError(f"{name} acts at review times; make the environment with reviews=True")
        self.instance, self.horizon = config.instance, config.horizon
        fields = type(self).supports.fields
        if self.instance.roots and fields is not None and "roots" not in fields:
            self.__whole_tree, self.instance = self.instance, self.instance.forest
        type(self).supports.check(name, self.instance, config.arrivals)
        require_raw(env, config, name)
        self.__one_dict_per_slot = hasattr(env, "step_async") and hasattr(env, "env_method")  # as SB3 wants

    @abstractmethod
    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Any:
        """The actions for a batch of B observations of n vertices.

        Args:
            delay: (B, n), the total time that the requests pending at each vertex have waited.
            count: (B, n), the number of requests pending at each vertex.
            elapsed: (B, 1), the elapsed fraction of the horizon.

        Returns:
            A mark, 0 or 1, for each vertex, in the shape (B, n). A mark counts only if all the vertices
            above it are marked too, which `mark_paths` sees to. In MLATimed-v0, a dict of those marks under
            "serve" and, under "sleep", the longest wait (B, 1) as a fraction of the horizon.
        """

    def initial_memory(self) -> Mapping[str, Any]:
        """What one slot remembers at the start of an episode. It is called for each slot that starts one.

        Return numbers, arrays or any other objects, by name. `self.memory[name][slot]` then holds that slot's
        value. Plain numbers are kept as floats.
        """
        return {}

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator for a policy that samples. `evaluate` seeds it, so that its figures repeat."""
        seeds = POLICY_SEEDS.get()
        return np.random.default_rng(None if seeds is None else seeds.spawn(1)[0])

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for one observation, or the actions for a batch, as in Stable-Baselines3.

        Args:
            observation: Of shape (2n + 1,) or (B, 2n + 1), as the environment gave it.
            state: Returned unchanged. The policy keeps its own memory.
            episode_start: (B,), the slots that start an episode. A slot at time 0 starts one in any case.
            deterministic: Not used. A policy that samples does so always.

        Returns:
            The action or actions, and `state`.
        """
        observed = self.__checked(observation)
        parts = observations.unpack(observed if observed.ndim == 2 else observed[None])
        observations.check_counts(parts.count, type(self).__name__)
        has_memory = type(self).initial_memory is not Policy.initial_memory
        if has_memory:
            starting = parts.elapsed[:, 0] == 0
            self.__start(starting if episode_start is None else starting | np.asarray(episode_start, bool))
        actions = self.act(*parts)
        if actions is None:
            raise InputError(f"{type(self).__name__}.act returned None; return a 0 or 1 for each vertex")
        if self.__whole_tree:
            actions = _from_forest(self.__whole_tree, actions)
        if observed.ndim == 1:
            return _row(actions, 0), state
        if self.__one_dict_per_slot and isinstance(actions, dict):
            return np.array([_row(actions, slot) for slot in range(len(observed))]), state
        return actions, state

    def __checked(self, observation: ArrayLike) -> Floats:
        name = type(self).__name__
        if not hasattr(self, "instance"):
            raise InputError(f"{name}.__init__ must take the environment and call super().__init__(env)")
        size = observations.size(self.instance.n)
        try:
            observed = np.asarray(observation, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f"the observation is {reprlib.repr(observation)}; give an array of numbers, "
                "such as the first of the two values that reset() returns"
            ) from None
        if observed.ndim not in (1, 2) or observed.shape[-1] != size:
            raise InputError(
                f"the observation has shape {observed.shape}, but this {name} was built for "
                f"{self.instance.n} vertices; give {size} numbers, or a batch of such rows"
            )
        if self.needs_reviews and observed is not observation and getattr(observation, "itemsize", 8) < 4:
            raise InputError(
                f"{name} cannot tell its review times at half precision; give float64 observations"
            )
        return observed

    def __start(self, starting: Bools) -> None:
        """Give new memory to the slots that start an episode, or to all if the batch has another size."""
        if len(starting) != self.__slots_remembered:
            rows = [self.initial_memory() for _ in starting]
            self.memory = {key: _stacked([row[key] for row in rows]) for key in (rows[0] if rows else ())}
            self.__slots_remembered = len(starting)
            return
        for slot in np.flatnonzero(starting).tolist():
            for key, value in self.initial_memory().items():
                self.memory[key][slot] = value


def _from_forest(instance: Instance, actions: Any) -> Any:
    if isinstance(actions, dict):
        return actions | {"serve": from_forest(instance, np.asarray(actions["serve"]))}
    return from_forest(instance, np.asarray(actions))


def _row(actions: Any, slot: int) -> Any:
    if isinstance(actions, dict):
        return {key: value[slot] for key, value in actions.items()}
    return actions[slot]


def _stacked(values: list[Any]) -> np.ndarray:
    if isinstance(values[0], np.ndarray | np.generic | bool):
        return np.array(values)
    return np.fromiter(values, np.float64 if isinstance(values[0], Real) else object, len(values))
