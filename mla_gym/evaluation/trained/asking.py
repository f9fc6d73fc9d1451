"""Calling a model with the arguments that it takes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

Predict = Callable[..., tuple[Any, Any]]
"""SB3's form: from observations, `state`, `episode_start` and `deterministic` to actions and a new state."""


def as_predict(model: Any) -> Predict:
    """A model's `predict`, or a plain function, in SB3's form.

    A `predict` without `state`, such as d3rlpy's and scikit-learn's, gets those of the arguments that it
    names, and returns the actions alone or with a state. A plain function gets only `action_masks`.
    """
    function = getattr(model, "predict", model)
    taken = _parameters(function)
    has_predict = function is not model
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    if has_predict and (takes_any or {"state", "episode_start", "deterministic"} <= taken.keys()):
        return function
    # A plain function's `deterministic` and `state` stay at the defaults that its author chose.
    passed = set(list(taken)[1:]) if has_predict else {"action_masks"}

    def predict(observations: Any, **options: Any) -> tuple[Any, Any]:
        answer = function(observations, **{name: options[name] for name in options.keys() & passed})
        with_state = has_predict and isinstance(answer, tuple) and len(answer) == 2
        return answer if with_state else (answer, None)

    return predict


def takes_masks(model: Any) -> bool:
    """Whether the model has MaskablePPO's argument `action_masks`."""
    return "action_masks" in _parameters(getattr(model, "predict", model))


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function may have no signature
        return {}
