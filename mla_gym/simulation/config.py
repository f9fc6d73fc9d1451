"""What stays fixed over an environment's life."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mla_gym.arrivals import Arrivals, ArrivalsLike, as_arrivals
from mla_gym.errors import InputError
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance, check_horizon
from mla_gym.support import limits

ENV_ID = "MLA-v0"
TIMED_ENV_ID = "MLATimed-v0"
SHAPED_ENV_ID = "MLAShaped-v0"
ENV_IDS = (ENV_ID, TIMED_ENV_ID, SHAPED_ENV_ID)
"""The environments of one fixed instance."""
DEFAULT_REQUESTS = 300


@dataclass(frozen=True)
class EnvConfig:
    """An instance, a horizon, an arrival process, and when the agent is asked. `EnvConfig.of` builds one.

    Attributes:
        instance: The tree and its rates.
        horizon: The length of an episode, in the instance's unit of time.
        arrivals: How requests are spread over time.
        reviews: Whether the agent is also asked at PLAN's and GEN's times.
        env_id: "MLA-v0", "MLATimed-v0" or "MLAShaped-v0".

    Examples:
        >>> from mla_gym.plugin import EnvConfig
        >>> config = EnvConfig.of("default", horizon=50)
        >>> config.horizon, config.env_id
        (50.0, 'MLA-v0')
    """

    instance: Instance
    horizon: float
    arrivals: Arrivals
    reviews: bool
    env_id: str

    @classmethod
    def of(
        cls,
        source: InstanceLike,
        horizon: float | None = None,
        arrivals: ArrivalsLike = None,
        reviews: bool = False,
        env_id: str = ENV_ID,
    ) -> "EnvConfig":
        """The config for an environment's arguments, which are checked here."""
        instance = load_instance(source)
        rate = float(instance.rate.sum())
        if horizon is None:
            if instance.horizon is None and rate == 0:
                raise InputError("every rate is zero, so there is no default horizon; give a horizon")
            horizon = instance.horizon or DEFAULT_REQUESTS / rate
        length = check_horizon(horizon)
        what = "expected requests per episode"
        limits.check_limit(rate * length, limits.MAX_EXPECTED_REQUESTS, what, "shorten the horizon")
        if not isinstance(reviews, bool | np.bool_):
            raise InputError(f"reviews is {reviews!r}; give True or False")
        process = as_arrivals(arrivals)
        process.episodes(length)  # refuses a record that is shorter than one episode
        return cls(instance, length, process, bool(reviews), env_id)

    @property
    def timed(self) -> bool:
        """Whether the agent sets its own wake-ups."""
        return self.env_id == TIMED_ENV_ID

    @property
    def shaped(self) -> bool:
        """Whether the observations are scaled and the rewards shaped."""
        return self.env_id == SHAPED_ENV_ID

    def as_made(self, env_id: str, reviews: bool | None = None) -> "EnvConfig":
        """The same problem under another id, by default with the reviews that `gym.make` gives that id."""
        return replace(self, env_id=env_id, reviews=env_id == ENV_ID if reviews is None else bool(reviews))

    def arguments(self) -> dict[str, Any]:
        """The arguments with which `gym.make(env_id, ...)` or `gym.make_vec` builds this configuration."""
        implied = {"env_id", "reviews"} if self.timed else {"env_id"}
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name not in implied}
