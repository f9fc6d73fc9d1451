"""`TrainedAgent`, and what `evaluate` does with the object that a factory returns."""

import dataclasses
import itertools
from typing import Any

from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.evaluation.trained import checks, sb3_models
from mla_gym.evaluation.trained.relay import Relay
from mla_gym.evaluation.trained.sb3_models import takes_masks
from mla_gym.evaluation.trained.stack import Stack, library_name, read_stack
from mla_gym.simulation.config import ENV_ID, EnvConfig


class TrainedAgent:
    """A model together with the environment in which it was trained, for `evaluate` and `mla-gym bench`.

    Give it in place of a factory, or return it from one. The model then plays the evaluation's episodes under
    copies of the environment's wrappers, with its recurrent state and, if `predict` takes them, its
    `action_masks`. Normalisation statistics are frozen, and time limits, logs and videos are left out.
    Neither the model nor the environment is changed.

    Args:
        model: Anything with SB3's `predict`, or a function from a batch of observations to a batch of
            actions. It gets and gives NumPy arrays, in the spaces of `training_env`.
        training_env: The environment of the training, or one with the same wrappers and their saved
            statistics: a single environment, a Gymnasium vector environment or an SB3 `VecEnv`. Where each
            slot has wrappers of its own, those of the first slot are used.

    Examples:
        >>> import gymnasium as gym
        >>> import mla_gym
        >>> env = mla_gym.wrappers.DiscreteAction(gym.make("MLA-v0", instance="edge"))
        >>> def serve_at_four(observations):
        ...     return (observations[:, 1] >= 4).astype(int)
        >>> agent = mla_gym.TrainedAgent(serve_at_four, env)
        >>> mla_gym.evaluate({"mine": agent}, "edge", episodes=3)["mine"].vs_gen < 1
        True
    """

    def __init__(self, model: Any, training_env: Any) -> None:
        if isinstance(model, type) or not callable(getattr(model, "predict", model)):
            raise InputError(
                f"TrainedAgent's model is {model!r}; give an object with predict(), or a function from "
                "observations to actions, and then the training environment"
            )
        owner = getattr(model, "__self__", None)  # `model.predict` stands for the model
        self.model = owner if getattr(owner, "predict", None) == model else model
        self.training_env = training_env

    def __call__(self, env: Any) -> "TrainedAgent":
        """Act as a factory."""
        return self


def adapt(policy: Any, env: Any) -> Any:
    """What a factory returned, as a policy that reads `env`'s raw observations and gives raw actions.

    An object of the user's own is returned as it is, since its `predict` may apply the wrappers itself.

    Raises:
        InputError: The model needs wrappers or settings that cannot be reconstructed.
        WrongEnvironmentError: It was trained under the other environment id.
    """
    config = env.env_config
    if isinstance(policy, TrainedAgent):
        stack = checks.given_stack(policy.model, policy.training_env, config)
        return _as_trained(policy.model, stack, env, given=True)
    if library_name(policy) == "PaddedAgent":  # enough, if the model needs nothing but padding
        adapted = adapt(policy.model, env)
        needs_more = isinstance(adapted, Relay) and (adapted.stack.active or takes_masks(adapted.model))
        return adapted if needs_more else policy
    owner = getattr(getattr(policy, "predict", None), "__self__", policy)
    if owner is not policy and sb3_models.is_stock(owner) and policy.predict == owner.predict:
        return adapt(owner, env)  # the object only forwards a model's own `predict`
    if sb3_models.is_stock(policy):
        return _as_trained(policy, _attached(policy, config), env, given=False)
    for model in (policy, *getattr(policy, "__dict__", {}).values()):
        if (attached := _attached(model, config)) and attached.active:
            checks.warn(
                f"the model was trained under {type(attached.active[0]).__name__}, but plays through a "
                "predict() of your own, which is given raw observations; unless that applies the wrappers, "
                f"{checks.CURE}"
            )
            break
    return policy


def _attached(model: Any, config: EnvConfig) -> Stack | None:
    return read_stack(sb3_models.training_record(model).get("env"), config)


def warn_if_trained_on(policy: Any, config: EnvConfig, seed: int) -> None:
    """Warn if the training environment of a factory's result was ever reset with the evaluation's seed."""
    model, given = (policy.model, policy.training_env) if isinstance(policy, TrainedAgent) else (policy, None)
    stacks = (read_stack(env, config) for env in (given, sb3_models.training_record(model).get("env")))
    used = set().union(*(stack.used_seeds() for stack in stacks if stack))
    if seed in used:
        free = next(each for each in itertools.count(seed) if each not in used)
        checks.warn(
            f"the training environment was reset with the evaluation's seed {seed}, so the model may have "
            f"been trained on these very episodes; evaluate with another seed, such as {free}"
        )


def _as_trained(model: Any, stack: Stack | None, env: Any, given: bool) -> Any:
    """`given` says that the user named the training environment, and so knows which it is."""
    config, stock = env.env_config, sb3_models.is_stock(model)
    network = getattr(model, "policy", model)
    if stock and hasattr(network, "for_tree"):
        return _on_this_tree(network, stack, env)
    record = sb3_models.training_record(model) if stock else {}
    stack = stack or checks.stack_for_spaces(model, record, config)
    checks.require_agreement(model, record, stack, given)
    trained_in = stack.config or dataclasses.replace(config, env_id=ENV_ID, reviews=True)
    if trained_in.env_id != config.env_id:
        raise WrongEnvironmentError(f"the model was trained in {trained_in.env_id}", trained_in.env_id)
    checks.check_instance(record, stack, config, given)
    played_in = dataclasses.replace(config, reviews=trained_in.reviews)
    if stock and stack.config and played_in == config and not (stack.active or takes_masks(model)):
        return model
    return Relay(model, stack, played_in, env.simulator)


def _on_this_tree(network: Any, stack: Stack | None, env: Any) -> Any:
    """A `TreePolicy` fits any tree, and is asked at reviews, as the shipped agents are."""
    config = env.env_config
    bound = network.for_tree(config.instance, config.horizon)
    if not (stack and stack.active):
        return bound
    if stack.config and stack.config.instance.n == config.instance.n and not config.timed:
        return Relay(bound, stack, config, env.simulator)
    checks.warn(
        f"{type(stack.active[0]).__name__} does not fit this tree, so the TreePolicy plays without it; if "
        "it matters, build it on the evaluation's instance, and pass mla_gym.TrainedAgent(model, env)"
    )
    return bound
