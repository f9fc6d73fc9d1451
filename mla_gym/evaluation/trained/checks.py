"""Refusing a model whose environment cannot be that of its training, and saying what has to be assumed.

A check raises where it finds a contradiction. It yields a *doubt* where it cannot tell: a clause that says
what is assumed. All the doubts about one model make one warning.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from mla_gym.envs import RandomTreeEnv
from mla_gym.envs.unwrap import ask_slots, slot_spaces
from mla_gym.errors import InputError
from mla_gym.evaluation.trained.asking import takes_masks
from mla_gym.evaluation.trained.sb3_models import Training, is_stock
from mla_gym.evaluation.trained.stack import Remote, Stack, is_ours, library_name, read_stack, single_env
from mla_gym.instance import same_problem
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import ENV_ID, SHAPED_ENV_ID, EnvConfig
from mla_gym.simulation.shaping import is_scaled

_OWN_LOOP = "or run your own code in mla_gym.OwnLoop"
_AS_TRAINED = "pass mla_gym.TrainedAgent(model, env), where env has the wrappers of the training"
_CURE = f"{_AS_TRAINED}, {_OWN_LOOP}"
_STATISTICS = f"{_AS_TRAINED}, such as VecNormalize.load(statistics_file, venv), {_OWN_LOOP}"
_IN_THIS_PROCESS = f"{_AS_TRAINED} and runs in this process, as DummyVecEnv does, {_OWN_LOOP}"


def as_warning(doubts: Sequence[str]) -> str:
    """The one warning about a model."""
    return f"{'; '.join(doubts)}. To be sure of the figure, {_CURE}"


def given_stack(model: Any, training_env: Any, config: EnvConfig) -> Stack:
    """The parts of the environment that the user gave with a model."""
    stack = read_stack(training_env, config)
    if stack is None:
        raise InputError(
            f"TrainedAgent's training_env is a {type(training_env).__name__} that wraps no MLA environment; "
            "give gym.make('MLA-v0'), or a vector environment, under the wrappers of the training, "
            + _OWN_LOOP
        )
    if stack.remote and stack.remote.missing:
        raise _in_other_processes(stack.remote)
    if is_stock(model) and not hasattr(getattr(model, "policy", model), "for_tree"):
        own, offered = _describe(model.observation_space, model.action_space), _describe(*stack.spaces)
        if own == offered and not stack.active and model.observation_space != stack.spaces[0]:
            own, offered = f"the observation space {model.observation_space}", "other bounds"
        if own != offered:
            raise InputError(
                f"the model has {own}, but training_env has {offered}; give it the same wrappers, {_OWN_LOOP}"
            )
    return stack


def doubts_about_source(
    model: Any, training: Training | None, stack: Stack | None, given: bool
) -> Iterator[str]:
    """What is assumed because the environment of the training is not here to be read."""
    shaped = is_scaled(getattr(model, "observation_space", None))
    plain = "MLAShaped-v0 and no wrappers" if shaped else "reviews and no wrappers"
    if stack is None:
        kind = "a loaded model" if training else "an SB3 policy without its algorithm"
        yield f"{kind} does not show what it was trained under, and is assumed to have had {plain}"
    elif stack.remote and stack.remote.closed:
        yield f"closed slots in other processes cannot be read, and are assumed to have had {plain}"
    elif stack.remote and stack.remote.names:
        names, missing = ", ".join(stack.remote.names), ", ".join(stack.remote.missing)
        known = f"wrappers in other processes are known only by their names ({names})"
        doubt = f"{known}, and are assumed to be Gymnasium's, SB3's or ours"
        yield f"{doubt}, and {missing} to change nothing" if missing else doubt
    elif training and training.steps and not given:
        unused = not all(simulator.started.any() for simulator in stack.simulators())
        if training.last is None or unused:
            yield "an environment that was attached after the training is assumed to be like the training's"


def stack_for_spaces(model: Any, training: Training | None, config: EnvConfig) -> Stack:
    """The environment without wrappers that fits an SB3 model whose own environment is not known."""
    observations, actions, n = model.observation_space, model.action_space, config.instance.n
    size = actions.shape[0] if actions.shape else 0
    marks = size > 0 and _marks_vertices(actions, size)
    core: Any
    if marks and size == n and _may_be_raw_space(observations, n, training):
        core = single_env(config.as_made(ENV_ID))
    elif marks and size == n and is_scaled(observations):
        core = single_env(config.as_made(SHAPED_ENV_ID))
    elif marks and observations == layout.padded_space(size):
        core = RandomTreeEnv(size)
    elif marks and (observations == layout.space(size) or is_scaled(observations)):
        raise _other_size(size, n)
    else:
        raise InputError(
            f"the model has {_describe(observations, actions)}, which are not MLA-v0's on this instance, so "
            f"it had a wrapper such as ScaledObservation, DiscreteAction or a frame stack; {_CURE}"
        )
    if takes_masks(model):
        raise InputError(f"the model has no environment, so its action masks are not known; {_CURE}")
    return Stack([], [core])


def check_wrappers(model: Any, training: Training | None, stack: Stack) -> Iterator[str]:
    """Compare the stack with what the model remembers of its training."""
    if stack.remote and not _rebuilt_slot_fits(model, training, stack, stack.remote):
        raise _in_other_processes(stack.remote)
    normalisers = [layer for layer in stack.kept if "obs_rms" in vars(layer)]
    for layer in normalisers:
        parts = layer.obs_rms.values() if isinstance(layer.obs_rms, Mapping) else [layer.obs_rms]
        new = not any(np.any(getattr(part, "mean", True)) for part in parts)
        if new and (training is None or training.steps):
            name = type(layer).__name__
            raise InputError(f"the environment's {name} is new and has no statistics; {_STATISTICS}")
    if sum(library_name(layer) == "VecNormalize" for layer in normalisers) > 1:
        yield (
            "the environment has VecNormalize twice, as after VecNormalize.load around an environment that "
            "already had one, and the training is assumed to have normalised twice too"
        )
    if training and not normalisers:
        yield from _check_without_normaliser(training, stack)


def check_instance(training: Training | None, stack: Stack, config: EnvConfig, given: bool) -> Iterator[str]:
    """Compare the evaluation's instance and horizon with the training's."""
    if stack.config is None:
        return
    trained, tree = stack.config.instance, config.instance
    if trained.n != tree.n and not (given and all(map(is_ours, stack.active))):
        raise _other_size(trained.n, tree.n)
    same_tree, tied = same_problem(trained, tree), stack.tied_to_instance()
    if tied and not (same_tree and stack.config.horizon == config.horizon):
        problem = f"{tied[0]} was built for another instance or horizon"
        last = training.last_array if training else None
        same_spaces = stack.spaces == slot_spaces(stack.core)
        looks_unwrapped = same_spaces and (last is None or _could_be_raw(last, stack))
        if not (given or looks_unwrapped):
            raise InputError(
                f"{problem}, and may hold numbers of that one; build it on this one, and {_CURE}"
            )
        yield f"{problem}, and is assumed to hold no numbers of that one"
    elif not (same_tree or given):
        yield (
            f"the model was trained on {trained.name or 'another instance'} and is evaluated on "
            f"{tree.name or 'a different one'}, which is assumed to be meant"
        )


def _check_without_normaliser(training: Training, stack: Stack) -> Iterator[str]:
    """The stack does not normalise observations. Was the model trained on normalised ones?"""
    space, last = stack.spaces[0], training.last_array
    scaled_rewards_only = any("norm_obs" in vars(layer) for layer in stack.vector)
    lost = training.had_vec_normalize and not scaled_rewards_only
    same_space = space == slot_spaces(stack.core)[0]
    raw = last is not None and same_space and _could_be_raw(last, stack)
    out_of_bounds = _above_low(training.last, space) is False
    if stack.unknown:  # they may give any observations, unless the model has kept one of theirs
        changed = out_of_bounds and _above_low(training.unnormalised, space)
    elif last is not None and same_space:
        changed = not raw
    else:
        changed = out_of_bounds
    if changed:
        cause = "VecNormalize" if lost else "VecNormalize or another wrapper"
        raise InputError(
            f"the model was trained under {cause}, which changed its observations, and its environment has "
            f"no such wrapper now; {_STATISTICS}"
        )
    if lost and training.last is None:
        raise InputError(
            f"the model was trained under VecNormalize, which it has lost; {_STATISTICS}. If that scaled "
            "only the rewards, say so with VecNormalize(venv, norm_obs=False)"
        )
    if lost and not raw:
        yield "a VecNormalize of the training is missing, and is assumed to have scaled only the rewards"


def _rebuilt_slot_fits(model: Any, training: Training | None, stack: Stack, remote: Remote) -> bool:
    """False if anything shows that the rebuilt slot is not like the slots in other processes."""
    base = stack.vector[-1]
    observations, actions = slot_spaces(base)
    if not (remote.closed or remote.missing):
        return (observations, actions) == slot_spaces(stack.slot[0])
    # Some wrappers may not have been rebuilt, so only slots that look unwrapped will do.
    same_spaces = observations == stack.core.observation_space
    if not (same_spaces and _marks_vertices(actions, stack.core.action_space.n)) or takes_masks(model):
        return False
    if training:
        last = training.unnormalised if training.had_vec_normalize else training.last_array
        comparable = isinstance(last, np.ndarray) and last.shape[1:] == observations.shape
        if comparable and not _could_be_raw(np.asarray(last), stack):
            return False
    return training is not None if remote.closed else not _converts(base)


def _converts(base: Any) -> bool:
    """Whether the first slot has one of Gymnasium's kinds of action or observation wrapper."""
    return any(ask_slots(base, "has_wrapper_attr", method)[0] for method in ("action", "observation"))


def _above_low(batch: Any, space: Any) -> bool | None:
    """Whether observations keep the space's lower bounds, as normalised ones do not. None if unknown."""
    if isinstance(batch, Mapping) and isinstance(space, spaces.Dict):
        return all(_above_low(batch.get(key), part) is not False for key, part in space.items())
    if isinstance(batch, np.ndarray) and isinstance(space, spaces.Box) and batch.shape[1:] == space.shape:
        return bool((batch >= space.low).all())
    return None


def _could_be_raw(observations: np.ndarray, stack: Stack | None = None) -> bool:
    """Whether the stack's core, or else MLA-v0, could have given these observations."""
    padded = stack is not None and stack.config is None
    delay, count, elapsed = layout.split_padded(observations)[0] if padded else layout.unpack(observations)
    if stack and stack.config and stack.config.shaped:
        whole = np.allclose(count, np.log1p(np.abs(np.rint(np.expm1(count)))))
    else:
        whole = bool((count == np.abs(np.rint(count))).all())
    in_range = (delay >= 0).all() and ((elapsed >= 0) & (elapsed <= 1)).all()
    return bool(whole and in_range and not delay[count == 0].any())


def _may_be_raw_space(space: Any, n: int, training: Training | None) -> bool:
    """Whether observations of `space` may be raw ones, with at most another type or other declared bounds."""
    raw = layout.space(n)
    last = training.last_array if training else None
    if not isinstance(space, spaces.Box) or space.shape != raw.shape:
        return False
    unbounded = bool((space.high[:-1] >= layout.MAX_COUNT / 2).all())  # so nothing was clipped
    return np.allclose(space.high, raw.high) or (unbounded and last is not None and _could_be_raw(last))


def _marks_vertices(space: Any, n: int) -> bool:
    return space in (spaces.MultiBinary(n), spaces.MultiDiscrete([2] * n))


def _in_other_processes(remote: Remote) -> InputError:
    names = ", ".join(remote.missing or ["the slots' wrappers"])
    return InputError(f"{names} cannot be copied from other processes; {_IN_THIS_PROCESS}")


def _other_size(trained: int, n: int) -> InputError:
    return InputError(
        f"the model was trained on {trained} vertices and the instance has {n}; evaluate it on its own tree"
    )


def _describe(observations: Any, actions: Any) -> str:
    if isinstance(observations, spaces.Box):
        return f"{observations.dtype} observations of shape {observations.shape} and the actions {actions}"
    return f"{type(observations).__name__} observations and the actions {actions}"
