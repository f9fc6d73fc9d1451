"""The base class of policies."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mla_gym.arrays import Floats
from mla_gym.binding import model_of, require_raw
from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.simulation.model import ENV_ID

PolicyFactory = Callable[[Any], Any]
"""Takes an environment and returns anything with SB3's `predict`. A `Policy` subclass is one."""


class Policy(ABC):
    """A rule bound to one environment's instance and horizon. Subclasses write `act`.

    Args:
        env: A single environment, a Gymnasium vector environment or an SB3 `VecEnv`.

    Attributes:
        env_id: The id in which the policy acts.
        needs_reviews: Whether it must be asked at PLAN's and GEN's times.

    Raises:
        InputError: The policy cannot act exactly in `env`.
    """

    env_id: str = ENV_ID
    needs_reviews: bool = False

    def __init__(self, env: Any) -> None:
        model, name = model_of(env), type(self).__name__
        if model.env_id != self.env_id:
            message = f"{name} cannot act in {model.env_id}; build it on gym.make({self.env_id!r})"
            raise WrongEnvironmentError(message, self.env_id)
        if self.needs_reviews and not model.reviews:
            raise InputError(f"{name} acts at review times; make the environment with reviews=True")
        require_raw(env, model, name)
        self.instance, self.horizon = model.instance, model.horizon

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
        if observed.ndim not in (1, 2) or observed.shape[-1] != 2 * n + 1:
            raise InputError(
                f"the observation has shape {observed.shape}, but this {type(self).__name__} was built for "
                f"{n} vertices; give {2 * n + 1} numbers, or a batch of such rows"
            )
        batch = observed.reshape(-1, 2 * n + 1)
        count = batch[:, n:-1]
        check_counts(count, type(self).__name__)
        actions = self.act(batch[:, :n], count, batch[:, -1:])
        if observed.ndim == 2:
            return actions, state
        if isinstance(actions, dict):
            return {key: value[0] for key, value in actions.items()}, state
        return actions[0], state


def check_counts(count: Floats, reader: str) -> None:
    """Refuse counts that a wrapper has changed, which `reader` would silently misread."""
    if not (count == np.abs(np.rint(count))).all():
        raise InputError(
            "the observation's counts are not whole numbers, so something has changed it; "
            f"give {reader} raw observations, without a wrapper such as VecNormalize"
        )
