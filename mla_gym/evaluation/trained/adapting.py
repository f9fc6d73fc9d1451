"""Deciding how the object that a factory returns is run."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from mla_gym.envs.unwrap import config_of
from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.evaluation.reach import is_network
from mla_gym.evaluation.trained import checks
from mla_gym.evaluation.trained.agent import TrainedAgent
from mla_gym.evaluation.trained.asking import takes_masks
from mla_gym.evaluation.trained.relay import Relay
from mla_gym.evaluation.trained.sb3_models import Training, is_stock, training_of
from mla_gym.evaluation.trained.stack import Stack, library_name, read_stack
from mla_gym.simulation.config import ENV_ID, EnvConfig


class Adapted(NamedTuple):
    """A factory's result, ready to play."""

    policy: Any  # its `predict` reads the environment's own observations, and gives its own actions
    model: Any  # the user's object behind it, which may keep state
    stock: bool = False  # an SB3 model in which no code of the user's runs, nor in its wrappers
    doubts: Sequence[str] = ()  # what had to be assumed


def adapt(made: Any, env: Any) -> Adapted:
    """What a factory returned, as a policy for `env`.

    An object of the user's own is run as it is, since its `predict` may apply the wrappers itself.

    Raises:
        InputError: The model needs wrappers or settings that cannot be reconstructed.
        WrongEnvironmentError: It was trained under another environment id.
    """
    config = env.env_config
    if isinstance(made, TrainedAgent):
        stack = checks.given_stack(made.model, made.training_env, config)
        return _as_trained(made.model, training_of(made.model), stack, env, given=True)
    if library_name(made) == "PaddedAgent":  # enough, if the model needs nothing but padding
        inner = adapt(made.model, env)
        if isinstance(inner.policy, Relay) and (inner.policy.stack.active or takes_masks(made.model)):
            return inner
        return inner._replace(policy=made)
    if not callable(getattr(made, "predict", None)):
        raise InputError(
            f"the factory returned a {type(made).__name__}, which has no predict(); "
            "return a mla_gym.Policy, an SB3 model or a mla_gym.OwnLoop"
        )
    owner = getattr(made.predict, "__self__", made)  # another object, if `made` only forwards its `predict`
    if is_stock(owner) and made.predict == owner.predict:
        training = training_of(owner)
        return _as_trained(owner, training, _attached(training, config), env, given=False)
    for model in (made, *getattr(made, "__dict__", {}).values()):
        if (attached := _attached(training_of(model), config)) and attached.active:
            doubt = (
                f"the model was trained under {type(attached.active[0]).__name__}, but plays through a "
                "predict() of your own, which gets raw observations and is assumed to apply the wrappers"
            )
            return Adapted(made, made, doubts=[doubt])
    return Adapted(made, made)


def seed_warning(made: Any, config: EnvConfig, seed: int) -> str | None:
    """A warning if a factory's result may have been trained on the episodes of the evaluation's seed."""
    model, given = (made.model, made.training_env) if isinstance(made, TrainedAgent) else (made, None)
    training = training_of(model)
    stacks = read_stack(given, config), _attached(training, config)
    simulators = [simulator for stack in stacks if stack for simulator in stack.simulators()]
    if training and training.seeds:  # it reseeded its environment, so a checker's earlier seed does not count
        used = {*training.seeds, *(each for simulator in simulators for each in simulator.seeds.values())}
    else:
        used = {each for simulator in simulators for each in simulator.used_seeds}
    if seed not in used:
        return None
    free = next(each for each in itertools.count(seed) if each not in used)
    return (
        f"the training environment was reset with the evaluation's seed {seed}, so the model may have "
        f"been trained on these very episodes; evaluate with another seed, such as {free}"
    )


def training_config(model: Any) -> EnvConfig | None:
    """The config of an SB3 model's own environment, if it has one."""
    training = training_of(model)
    try:
        return config_of(training.env) if training and training.env else None
    except Exception:  # the slots differ, or their processes have ended
        return None


def _attached(training: Training | None, config: EnvConfig) -> Stack | None:
    return read_stack(training.env, config) if training else None


def _as_trained(model: Any, training: Training | None, stack: Stack | None, env: Any, given: bool) -> Adapted:
    """`given` says that the user named the training environment, and so knows which it is."""
    config = env.env_config
    network = getattr(model, "policy", model) if is_stock(model) else model
    doubts = [*checks.doubts_about_source(model, training, stack, given)]
    if is_stock(model) and hasattr(network, "for_tree"):
        policy = _on_this_tree(network, stack, env, doubts)
    else:
        stack = stack or checks.stack_for_spaces(model, training, config)
        doubts += checks.check_wrappers(model, training, stack)
        trained_in = stack.config or config.as_made(ENV_ID)
        needed = trained_in.env_id if trained_in.timed else ENV_ID  # `Relay` reads exact times
        if needed != config.env_id:
            raise WrongEnvironmentError(f"the model was trained in {trained_in.env_id}", needed)
        doubts += checks.check_instance(training, stack, config, given)
        played_in = config.as_made(trained_in.env_id, trained_in.reviews)
        fits_as_it_is = stack.config and played_in == config and not (stack.active or takes_masks(model))
        policy = model if is_stock(model) and fits_as_it_is else Relay(model, stack, played_in, env.simulator)
    stock_network = is_stock(model) and is_network(network) and all(map(library_name, network.modules()))
    stock_wrappers = stack is None or not stack.unknown
    return Adapted(policy, network, stock_network and stock_wrappers, doubts)


def _on_this_tree(network: Any, stack: Stack | None, env: Any, doubts: list[str]) -> Any:
    """A `TreePolicy` fits any tree, and is asked at reviews, as the shipped agents are."""
    config = env.env_config
    bound = network.for_tree(config.instance, config.horizon)
    if not (stack and stack.active):
        return bound
    if stack.config and stack.config.instance.n == config.instance.n and not config.timed:
        return Relay(bound, stack, config, env.simulator)
    name = type(stack.active[0]).__name__
    doubts.append(f"{name} does not fit this tree, so the TreePolicy is assumed to do without it")
    return bound
