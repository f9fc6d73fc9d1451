"""The base class of policies."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.envs.unwrap import config_of, require_raw
from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.scope import Scope
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import ENV_ID
from mla_gym.support.arrays import Floats

PolicyFactory = Callable[[Any], Any]
"""Takes an environment and returns anything with SB3's `predict`. A `Policy` subclass is one."""


class Policy(ABC):
    """A rule bound to one environment's instance and horizon. Subclasses write `act`.

    Args:
        env: A single environment, a Gymnasium vector environment or an SB3 `VecEnv`.

    Attributes:
        env_id: The id in which the policy acts.
        needs_reviews: Whether it must be asked at PLAN's and GEN's times.
        supports: The instances and arrivals in which it can act; by default all.

    Raises:
        InputError: The policy cannot act exactly in `env`.
    """

    env_id: str = ENV_ID
    needs_reviews: bool = False
    supports: Scope = Scope(fields=None)

    def __init__(self, env: Any) -> None:
        config, name = config_of(env), type(self).__name__
        if config.env_id != self.env_id:
            message = f"{name} cannot act in {config.env_id}; build it on gym.make({self.env_id!r})"
            raise WrongEnvironmentError(message, self.env_id)
        if self.needs_reviews and not config.reviews:
            raise InputError(f"{name} acts at review times; make the environment with reviews=True")
        type(self).supports.check(name, config.instance, config.arrivals)
        require_raw(env, config, name)
        self.instance, self.horizon = config.instance, config.horizon

    @abstractmethod
    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Any:
        """The actions for a batch of B observations.

        Args:
            delay: (B, n), the delay accumulated by the requests pending at each vertex.
            count: (B, n), their number.
            elapsed: (B, 1), the elapsed fraction of the horizon.

        Returns:
            Marks of shape (B, n); in MLATimed-v0, `{"serve": marks, "sleep": (B, 1) floats}`.
        """

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """SB3's interface: the action for one observation, or the actions for a batch, and `state`."""
        try:
            observed, n = np.asarray(observation, dtype=np.float64), self.instance.n
        except (TypeError, ValueError):
            raise InputError(
                f"the observation is {reprlib.repr(observation)}; give an array of numbers, "
                "such as the first of the two values that reset() returns"
            ) from None
        if observed.ndim not in (1, 2) or observed.shape[-1] != layout.size(n):
            raise InputError(
                f"the observation has shape {observed.shape}, but this {type(self).__name__} was built for "
                f"{n} vertices; give {layout.size(n)} numbers, or a batch of such rows"
            )
        parts = layout.unpack(observed if observed.ndim == 2 else observed[None])
        layout.check_counts(parts.count, type(self).__name__)
        actions = self.act(*parts)
        if observed.ndim == 2:
            return actions, state
        if isinstance(actions, dict):
            return {key: value[0] for key, value in actions.items()}, state
        return actions[0], state
