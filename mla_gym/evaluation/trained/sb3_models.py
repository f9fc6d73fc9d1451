"""What a Stable-Baselines3 model records about its training.

This is the one file that reads that library's private attributes. It does not import the library.
"""

from typing import Any, NamedTuple

import numpy as np

from mla_gym.support.call_stack import holders
from mla_gym.support.origins import SB3_PACKAGES, package_of


class Training(NamedTuple):
    """What an algorithm remembers of its training. Its archive keeps all of it but the environment."""

    env: Any
    steps: int
    seeds: range  # those that the algorithm gave to its slots; empty if it had no seed
    last: Any  # the batch of observations that the model saw last; None after `load(env=...)` or `set_env`
    unnormalised: Any  # a batch as it was before any `VecNormalize`, or None
    had_vec_normalize: bool  # whether that is certain; it never is for an off-policy algorithm

    @property
    def last_array(self) -> np.ndarray | None:
        """`last`, unless it is unknown, a dict or all zeros."""
        return self.last if isinstance(self.last, np.ndarray) and self.last.any() else None


def is_stock(policy: Any) -> bool:
    """Whether `policy` is an SB3 algorithm or an SB3 policy whose `predict` is the library's own."""
    predict = getattr(getattr(policy, "predict", None), "__func__", None)
    return _is_sb3(policy) and package_of(predict) in SB3_PACKAGES


def training_of(model: Any) -> Training | None:
    """The training of the algorithm that is `model`, or whose policy is `model`."""
    about = algorithm_attributes(model)
    if not about:
        return None
    seed, unnormalised = about["seed"], about["_last_original_obs"]
    return Training(
        about.get("env"),
        about["num_timesteps"],
        range(0) if seed is None else range(seed, seed + about.get("n_envs", 1)),
        about["_last_obs"],
        unnormalised,
        unnormalised is not None and "buffer_size" not in about,
    )


def algorithm_attributes(model: Any) -> dict[str, Any]:
    """The attributes of the algorithm that is `model`, or whose policy is `model`. Empty if there is none."""
    if not (_is_sb3(model) and hasattr(model, "predict")):
        return {}
    candidates = [vars(model)] if "_last_obs" in vars(model) else holders(model, "policy")
    return next((each for each in candidates if "_last_obs" in each), {})


def _is_sb3(thing: Any) -> bool:
    return any(package_of(kind) in SB3_PACKAGES for kind in type(thing).__mro__)
