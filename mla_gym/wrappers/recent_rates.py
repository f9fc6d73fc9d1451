"""Estimates of each vertex's recent arrival rate, as a part of the observation."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from mla_gym.envs.unwrap import require_raw_observations
from mla_gym.errors import InputError
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import DEFAULT_REQUESTS
from mla_gym.support.arrays import Bools, Floats, as_floats, require
from mla_gym.wrappers.base import MLAVectorWrapper, wrapped_config
from mla_gym.wrappers.scaled import scale_for

SCALES = (10.0, 50.0, 250.0)
_MAX_RATE = 1e30  # finite as a float32
_MAX_LOGARITHM = 320.0  # above the logarithm of that rate times any distance within the limits


class RecentRates(gym.Wrapper[Floats, Any, Floats, Any], RecordConstructorArgs):
    """Appends each vertex's recent arrival rate, at several time scales, to the observation.

    With them a feed-forward agent can follow rates that change. Each estimate is an exponential moving
    average, in requests per unit of time. It starts at the instance's rate, counts every request that has
    arrived, served or not, and falls while nothing arrives. The 2n + 1 raw numbers come first, and then n
    estimates for each scale.

    Args:
        env: MLA-v0 or MLATimed-v0, with raw observations. Put any wrapper that repeats actions outside.
        scales: How far back each average looks, as the time in which that many requests are expected in the
            whole tree. If all rates are zero, an episode is taken to hold 300 requests.
        scaled: Give float32 numbers for a network, the same in any units: those of `ScaledObservation`, and
            `log(1 + estimate * distance)`, where the distance is the weight of the vertex's path to the root.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import RecentRates
        >>> env = RecentRates(gym.make("MLA-v0", instance="jrp", arrivals="drifting"), scales=[20, 200])
        >>> env.reset(seed=0)[0][11:].reshape(2, 5)
        array([[0.  , 1.2 , 0.55, 0.3 , 0.1 ],
               [0.  , 1.2 , 0.55, 0.3 , 0.1 ]])
    """

    def __init__(
        self, env: gym.Env[Floats, Any], scales: Sequence[float] = SCALES, scaled: bool = False
    ) -> None:
        self._averages = _Averages(self, env, scales, scaled, 1)
        RecordConstructorArgs.__init__(self, scales=self._averages.scales.tolist(), scaled=scaled)
        gym.Wrapper.__init__(self, env)
        self.observation_space = self._averages.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Reset, and start the estimates anew."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._averages.update(observation[None], np.ones(1, np.bool_))[0], info

    def step(self, action: Any) -> tuple[Floats, Any, bool, bool, dict[str, Any]]:
        """Step, and update the estimates."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return self._averages.update(observation[None])[0], reward, terminated, truncated, info


class VectorRecentRates(MLAVectorWrapper, RecordConstructorArgs):
    """`RecentRates` for a Gymnasium vector environment, in any autoreset mode. It takes the same arguments.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorRecentRates
        >>> VectorRecentRates(gym.make_vec("MLA-v0", 4, instance="jrp")).reset(seed=0)[0].shape
        (4, 26)
    """

    def __init__(self, env: VectorEnv, scales: Sequence[float] = SCALES, scaled: bool = False) -> None:
        self._averages = _Averages(self, env, scales, scaled, getattr(env, "num_envs", 1))
        RecordConstructorArgs.__init__(self, scales=self._averages.scales.tolist(), scaled=scaled)
        MLAVectorWrapper.__init__(self, env)
        self.single_observation_space = self._averages.space
        self.observation_space = batch_space(self._averages.space, self.num_envs)
        self._ended = np.zeros(self.num_envs, np.bool_)  # the slots whose next observation starts an episode

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Reset, and start the estimates anew in the slots that were reset."""
        mask = (options or {}).get("reset_mask")  # before Gymnasium's own classes remove it
        observations, info = self.env.reset(seed=seed, options=options)
        starting = np.ones(self.num_envs, np.bool_) if mask is None else np.asarray(mask)
        self._ended = self._ended & ~starting
        return self._averages.update(observations, starting), info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        """Step, and update the estimates."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        starting, self._ended = self._ended, terminated | truncated
        if "final_obs" in info:  # those slots have started again in this very step
            starting, self._ended = info["_final_obs"], starting
            last = observations.copy()
            last[starting] = np.stack(info["final_obs"][starting])
            finals = self._averages.update(last)[starting]
            for slot, final in zip(np.flatnonzero(starting), finals, strict=True):
                info["final_obs"][slot] = final
        return self._averages.update(observations, starting), rewards, terminated, truncated, info


class _Averages:
    """The moving averages of a batch of slots. An observation that is shown twice changes nothing."""

    def __init__(self, wrapper: object, env: Any, scales: Sequence[float], scaled: bool, width: int) -> None:
        config = wrapped_config(wrapper, env)
        require_raw_observations(env, config, type(wrapper).__name__)
        self.scales = as_floats(scales, "scales")
        if not len(self.scales):
            raise InputError("scales is empty; give at least one number of requests")
        require((self.scales >= 1e-3) & np.isfinite(self.scales), self.scales, "scales", "give 0.001 or more")
        self._horizon, self._prior, n = config.horizon, config.instance.rate, config.instance.n
        self._spans = self.scales[:, None] / (self._prior.sum() or DEFAULT_REQUESTS / config.horizon)
        self._rates = np.zeros((width, len(self.scales), n))
        self._last = np.zeros((width, layout.size(n)))
        self._scale = scale_for(wrapper, env) if scaled else None
        self._distance = config.instance.forest.distance
        inner: Any = self._scale.space if self._scale else layout.space(n)
        high = np.append(inner.high, np.full(self._rates[0].size, _MAX_LOGARITHM if scaled else _MAX_RATE))
        self.space: gym.Space[Any] = gym.spaces.Box(0, high.astype(inner.dtype), dtype=inner.dtype)

    def update(self, observations: Floats, starting: Bools | None = None) -> Floats:
        """The observations with the estimates appended. The slots in `starting` forget their past first."""
        if starting is not None and starting.any():
            self._rates[starting], self._last[starting] = self._prior, 0.0
        before, after = layout.unpack(self._last), layout.unpack(observations)
        waited = (after.elapsed - before.elapsed) * self._horizon
        self._rates *= np.exp(-waited[:, None] / self._spans)
        self._rates += layout.arrived(before, after)[:, None] / self._spans
        self._last = observations.copy()
        rates = np.minimum(self._rates, _MAX_RATE)
        if self._scale is None:
            return np.hstack([observations, rates.reshape(len(rates), -1)])
        logarithms = np.log1p(rates * self._distance).reshape(len(rates), -1)
        return np.hstack([self._scale(observations), logarithms], dtype=np.float32)
