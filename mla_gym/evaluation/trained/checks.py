"""Refusing a model whose environment is lost, or cannot be the one in which it was trained.

A `record` is an SB3 algorithm's attributes, from `training_record`. It is empty for any other model.
"""

import dataclasses
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from mla_gym.envs import RandomTreeEnv
from mla_gym.envs.unwrap import ask_slots, slot_spaces
from mla_gym.errors import InputError
from mla_gym.evaluation.trained.sb3_models import (
    Record,
    had_vec_normalize,
    is_stock,
    last_observations,
    takes_masks,
)
from mla_gym.evaluation.trained.stack import (
    FRAME_STACKS,
    Stack,
    is_ours,
    library_name,
    read_stack,
    single_env,
)
from mla_gym.instance import same_problem
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import ENV_ID, EnvConfig

CURE = "pass mla_gym.TrainedAgent(model, env), where env has the wrappers under which the model was trained"
_STATISTICS = f"{CURE}, such as VecNormalize.load(statistics_file, venv)"


def warn(message: str) -> None:
    """Warn from one place, so that Python shows each message once."""
    warnings.warn(message, stacklevel=1)


def given_stack(model: Any, training_env: Any, config: EnvConfig) -> Stack:
    """The parts of the environment that the user gave with a model."""
    stack = read_stack(training_env, config)
    if stack is None:
        raise InputError(
            f"TrainedAgent's training_env is a {type(training_env).__name__} that wraps no MLA environment; "
            "give gym.make('MLA-v0'), or a vector environment, under the wrappers of the training"
        )
    if stack.hidden:
        raise _in_other_processes(stack)
    if is_stock(model) and not hasattr(getattr(model, "policy", model), "for_tree"):
        own, offered = _describe(model.observation_space, model.action_space), _describe(*stack.spaces)
        if own == offered and not stack.active and model.observation_space != stack.spaces[0]:
            own, offered = f"the observation space {model.observation_space}", "other bounds"
        if own != offered:
            raise InputError(
                f"the model has {own}, but training_env has {offered}; give it the same wrappers"
            )
    return stack


def stack_for_spaces(model: Any, record: Record, config: EnvConfig) -> Stack:
    """The environment without wrappers that fits an SB3 model whose own environment is not known."""
    observations, actions, n = model.observation_space, model.action_space, config.instance.n
    size = (actions.shape or (0,))[0]
    marks = size > 0 and _marks_vertices(actions, size)
    core: Any
    if marks and size == n and _may_be_raw_space(observations, n, record):
        core = single_env(dataclasses.replace(config, env_id=ENV_ID, reviews=True))
    elif marks and observations == layout.padded_space(size):
        core = RandomTreeEnv(size)
    elif marks and observations == layout.space(size):
        raise _other_size(size, n)
    else:
        raise InputError(
            f"the model has {_describe(observations, actions)}, which are not MLA-v0's on this instance, so "
            f"it had a wrapper such as ScaledObservation, DiscreteAction or a frame stack; {CURE}"
        )
    if takes_masks(model):
        raise InputError(f"the model has no environment, so its action masks are not known; {CURE}")
    if not record:
        warn(
            "an SB3 policy without its algorithm does not show whether it was trained under VecNormalize, "
            f"and it is given raw observations; to be sure, {CURE}"
        )
    return Stack([], [core])


def require_agreement(model: Any, record: Record, stack: Stack, given: bool) -> None:
    """Refuse a stack that the model's record contradicts."""
    if stack.hidden is not None:
        _check_hidden(model, record, stack)
    for layer in stack.kept:
        mean = getattr(vars(layer).get("obs_rms"), "mean", None)
        if record.get("num_timesteps", True) and mean is not None and not np.any(mean):
            raise InputError(
                f"the environment's {type(layer).__name__} is new and has no statistics; {_STATISTICS}"
            )
    last = last_observations(record)
    if last is None:
        # The lost VecNormalize may have scaled the rewards alone, but only the user can know that.
        if had_vec_normalize(record) and not (
            given or any("norm_obs" in vars(each) for each in stack.vector)
        ):
            raise InputError(f"the model was trained under VecNormalize, which it has lost; {_STATISTICS}")
    elif not _could_give(stack, last):
        cause = "VecNormalize" if had_vec_normalize(record) else "VecNormalize or another wrapper"
        raise InputError(
            f"the model was trained on observations that {cause} had changed, and its environment has no "
            f"such wrapper now; {_STATISTICS}"
        )


def check_instance(record: Record, stack: Stack, config: EnvConfig, given: bool) -> None:
    """Refuse or warn where the evaluation's instance or horizon is not the training's."""
    if stack.config is None:
        return
    trained, tree = stack.config.instance, config.instance
    if trained.n != tree.n and not (given and all(map(is_ours, stack.active))):
        raise _other_size(trained.n, tree.n)
    same_tree, tied = same_problem(trained, tree), stack.tied_to_instance()
    if tied and not (same_tree and stack.config.horizon == config.horizon):
        problem = (
            f"{tied[0]} was built for another instance or horizon, and may hold numbers of that one; build "
            "the wrappers on the evaluation's instance and horizon, and pass mla_gym.TrainedAgent(model, env)"
        )
        last = last_observations(record)
        looks_unwrapped = stack.spaces == slot_spaces(stack.core) and (last is None or _could_be_raw(last))
        if not (given or looks_unwrapped):
            raise InputError(problem)
        warn(problem)
    elif not (same_tree or given):
        warn(
            f"the model was trained on {trained.name or 'another instance'} and is evaluated on "
            f"{tree.name or 'a different one'}; if that is meant, pass TrainedAgent(model, model.get_env())"
        )


def _check_hidden(model: Any, record: Record, stack: Stack) -> None:
    """Go on without the wrappers in other processes only if nothing suggests that they matter."""
    base = stack.vector[-1]
    observations, actions = slot_spaces(base)
    last = record["_last_original_obs"] if had_vec_normalize(record) else last_observations(record)
    converters = ("action", "observation") if stack.hidden else ()
    if (
        observations != stack.core.observation_space
        or not _marks_vertices(actions, stack.core.action_space.n)
        or takes_masks(model)
        or (last is not None and last.shape[1:] == observations.shape and not _could_be_raw(last, stack))
        or any(ask_slots(base, "has_wrapper_attr", method)[0] for method in converters)
    ):
        raise _in_other_processes(stack)
    if stack.hidden:
        warn(f"{', '.join(stack.hidden)} ran in other processes and is left out; if it matters, {CURE}")


def _could_give(stack: Stack, observations: np.ndarray) -> bool:
    """Whether the stack could have given these observations. A wrapper that we do not know could give any."""
    if not all(is_ours(layer) or library_name(layer) in FRAME_STACKS for layer in stack.active):
        return True
    if stack.spaces[0] == slot_spaces(stack.core)[0]:
        return _could_be_raw(observations, stack)
    return bool((observations >= stack.spaces[0].low).all())


def _could_be_raw(observations: np.ndarray, stack: Stack | None = None) -> bool:
    """Whether MLA-v0 could have given these observations, or MLARandomTree-v0 if that is the stack's core."""
    padded = stack is not None and stack.config is None
    delay, count, elapsed = layout.split_padded(observations)[0] if padded else layout.unpack(observations)
    whole = (count == np.abs(np.rint(count))).all()
    in_range = (delay >= 0).all() and ((elapsed >= 0) & (elapsed <= 1)).all()
    return bool(whole and in_range and not delay[count == 0].any())


def _may_be_raw_space(space: Any, n: int, record: Record) -> bool:
    """Whether observations of `space` may be raw ones, with at most another type or other declared bounds."""
    raw, last = layout.space(n), last_observations(record)
    if not isinstance(space, spaces.Box) or space.shape != raw.shape:
        return False
    unbounded = bool((space.high[:-1] >= layout.MAX_COUNT / 2).all())  # so nothing was clipped
    return np.allclose(space.high, raw.high) or (unbounded and last is not None and _could_be_raw(last))


def _marks_vertices(space: Any, n: int) -> bool:
    return space in (spaces.MultiBinary(n), spaces.MultiDiscrete([2] * n))


def _in_other_processes(stack: Stack) -> InputError:
    names = ", ".join(stack.hidden or ["the slots' wrappers"])
    return InputError(
        f"{names} cannot be copied from other processes; {CURE} and runs in this process, as DummyVecEnv does"
    )


def _other_size(trained: int, n: int) -> InputError:
    return InputError(
        f"the model was trained on {trained} vertices and the instance has {n}; evaluate it on its own tree"
    )


def _describe(observations: Any, actions: Any) -> str:
    if isinstance(observations, spaces.Box):
        return f"{observations.dtype} observations of shape {observations.shape} and the actions {actions}"
    return f"{type(observations).__name__} observations and the actions {actions}"
