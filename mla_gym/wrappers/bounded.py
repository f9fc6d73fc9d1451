"""Observations with tight bounds, for methods that read the bounds of the observation space."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from mla_gym.envs.unwrap import layers, require_raw_observations
from mla_gym.errors import InputError
from mla_gym.simulation import observations as layout
from mla_gym.support.arrays import Floats, as_floats, require
from mla_gym.wrappers.base import VectorObservationMap, wrapped_config
from mla_gym.wrappers.scaled import ScaledObservation, VectorScaledObservation

_DISTANCES = 8  # the default `max_delay`, in units of the vertex's distance


class BoundedObservation(gym.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Clips each delay and count to a bound that suits the instance, and declares those bounds.

    The environment's own bounds hold for every instance and policy, so they are huge. Put this wrapper inside
    any that reads them, such as Gymnasium's `RescaleObservation` and `DiscretizeObservation`. Costs are not
    clipped. Around `ScaledObservation`, the bounds are scaled as the observations are. Raise the bounds for
    long bursts or drifting rates.

    Args:
        env: MLA-v0 or MLATimed-v0, with raw observations or those of `ScaledObservation`.
        max_delay: The largest delay shown, in units of time: one number, or one per vertex. By default 8
            times the weight of the vertex's path to the root, which is the price of serving it alone.
        max_count: The largest count shown: one number, or one per vertex. By default m + 4 sqrt(m) + 2,
            rounded up, where m Poisson requests are expected before their delay reaches `max_delay`.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import BoundedObservation
        >>> BoundedObservation(gym.make("MLA-v0", instance="edge")).observation_space.high.tolist()
        [64.0, 27.0, 1.0]
    """

    def __init__(
        self, env: gym.Env[Any, Any], max_delay: ArrayLike | None = None, max_count: ArrayLike | None = None
    ) -> None:
        self._clip = _Clip(self, env, max_delay, max_count)
        RecordConstructorArgs.__init__(self, **self._clip.arguments)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._clip.space

    def observation(self, observation: Any) -> Any:
        """One observation or a batch, clipped."""
        return self._clip(observation)


class VectorBoundedObservation(VectorObservationMap, RecordConstructorArgs):
    """`BoundedObservation` for a Gymnasium vector environment, with the same arguments.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorBoundedObservation
        >>> envs = VectorBoundedObservation(gym.make_vec("MLA-v0", 4, instance="edge"), 20, 10)
        >>> envs.single_observation_space.high.tolist()
        [20.0, 10.0, 1.0]
    """

    def __init__(
        self, env: VectorEnv, max_delay: ArrayLike | None = None, max_count: ArrayLike | None = None
    ) -> None:
        clip = _Clip(self, env, max_delay, max_count)
        RecordConstructorArgs.__init__(self, **clip.arguments)
        VectorObservationMap.__init__(self, env, clip, clip.space)


class _Clip:
    def __init__(self, wrapper: object, env: Any, max_delay: Any, max_count: Any) -> None:
        config = wrapped_config(wrapper, env)
        tree = config.instance.forest
        scalers = ScaledObservation | VectorScaledObservation
        scaler = next((layer for layer in layers(env) if isinstance(layer, scalers)), None)
        require_raw_observations(env, config, type(wrapper).__name__, above=scaler)
        delay = _DISTANCES * tree.distance if max_delay is None else _bound(max_delay, "max_delay", tree.n)
        expected = np.sqrt(2 * tree.rate * delay)
        usual_count = np.ceil(expected + 4 * np.sqrt(expected) + 2)
        count = usual_count if max_count is None else _bound(max_count, "max_count", tree.n)
        raw_high = layout.filled(tree.n, delay, count, 1.0)
        high = scaler.observation(raw_high) if scaler else raw_high
        self.space = gym.spaces.Box(np.zeros_like(high), high, dtype=high.dtype.type)
        given = {"max_delay": max_delay, "max_count": max_count}
        self.arguments = {key: np.asarray(value).tolist() for key, value in given.items()}  # fit for JSON

    def __call__(self, observations: Any) -> Any:
        return np.minimum(observations, self.space.high)


def _bound(given: Any, name: str, n: int) -> Floats:
    listed: Any = given if np.iterable(given) else [given]
    values = as_floats(listed, name)
    if len(values) not in (1, n):
        raise InputError(f"{name} has {len(values)} numbers for {n} vertices; give one, or one per vertex")
    require(np.isfinite(values) & (values > 0), values, name, "give a finite number above 0")
    return values
