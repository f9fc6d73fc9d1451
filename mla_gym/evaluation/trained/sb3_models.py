"""What a Stable-Baselines3 model records about its training. Nothing here imports that library."""

import gc
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

Record = Mapping[str, Any]
"""An algorithm's attributes. Its archive keeps them all, apart from the environment and the buffers."""

_PACKAGES = ("stable_baselines3", "sb3_contrib", "sbx")


def is_stock(policy: Any) -> bool:
    """Whether `policy` is an SB3 algorithm or an SB3 policy whose `predict` is the library's own."""
    return _is_sb3(policy) and _from_sb3(getattr(getattr(policy, "predict", None), "__func__", None))


def takes_masks(model: Any) -> bool:
    """Whether the model's `predict` has MaskablePPO's argument `action_masks`."""
    return hasattr(model, "predict") and "action_masks" in inspect.signature(model.predict).parameters


def training_record(model: Any) -> Record:
    """The attributes of the algorithm that is `model`, or has it as its policy. Empty if there is none.

    A policy keeps no reference to its algorithm, so the garbage collector is asked what refers to it.
    """
    if not _is_sb3(model):
        return {}
    if "_last_obs" in vars(model):
        return vars(model)
    for holder in gc.get_referrers(model):
        attributes = holder if type(holder) is dict else vars(holder) if _is_sb3(holder) else {}
        if attributes.get("policy") is model and "_last_obs" in attributes:
            return attributes
    return {}


def last_observations(record: Record) -> np.ndarray | None:
    """The batch that the model saw last in training, unless it is unknown or is all zeros."""
    last = record.get("_last_obs")
    return last if isinstance(last, np.ndarray) and last.any() else None


def had_vec_normalize(record: Record) -> bool:
    """Whether the record proves that there was a `VecNormalize`. An off-policy algorithm's never does."""
    return record.get("_last_original_obs") is not None and "buffer_size" not in record


def _is_sb3(thing: Any) -> bool:
    return any(_from_sb3(kind) for kind in type(thing).__mro__)


def _from_sb3(definition: Any) -> bool:
    return str(getattr(definition, "__module__", "")).partition(".")[0] in _PACKAGES
