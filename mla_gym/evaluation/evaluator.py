"""`evaluate`, which benchmarks policies on one instance, and the checks of its arguments."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mla_gym.arrivals import ArrivalsLike
from mla_gym.errors import InexactWarning, InputError
from mla_gym.evaluation.episodes import Episodes, optimum_bounds, play, worker_count
from mla_gym.evaluation.first_try import warn_if_untrained
from mla_gym.evaluation.per_case import for_case
from mla_gym.evaluation.registry import Given, as_factory, find_policy, resolve_policy
from mla_gym.evaluation.report import Report
from mla_gym.evaluation.result import summarise
from mla_gym.evaluation.time_estimate import announce_long_run
from mla_gym.evaluation.trained.adapting import training_config
from mla_gym.files.instances import InstanceLike
from mla_gym.fitting.windows import Windows
from mla_gym.instance import Instance
from mla_gym.oracle.solution import EXACT
from mla_gym.oracle.solver import Effort
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import EnvConfig
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.support.progress import progress_bar, wants_progress
from mla_gym.trace import Trace, check_trace

Policies = Mapping[str, Any] | Iterable[str] | Any


def evaluate(
    policies: Policies,
    instance: InstanceLike | None = None,
    episodes: int = 200,
    seed: int = 0,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
    trace: Trace | None = None,
    deterministic: bool = True,
    opt: bool = True,
    gap: float = 0.0,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Run policies on the same requests, and compare their costs with the offline optimum (OPT) and GEN.

    For each episode, `evaluate` seeds `Policy.rng`, the global generators of Python, NumPy and torch, the
    action space, and any generator that a policy's attributes or code refer to. It restores them afterwards.

    A policy may plan on a `copy.deepcopy` of its environment, once it has set the copy's
    `unwrapped.np_random`. Its result is clairvoyant if it steps a copy without that, or if it reads the
    requests or the true rates of an episode that has not reached the horizon.

    Args:
        policies: One policy, a list of texts, or a dict such as `{"mine": model, "gen": GEN}`.
            A policy is a model with Stable-Baselines3's `predict`, an `OwnLoop`, any text that
            `mla-gym bench --policy` accepts, or a *factory*: a class or function that takes a vector
            environment and returns a model. That environment has the id in the policy's `env_id`, or else
            `MLA-v0`. `predict` gets a batch of observations, its own last `state`, `episode_start` and
            `deterministic`. `TrainedAgent` says what becomes of an SB3 model's wrappers.
        instance: A preset's name, a path, a dict or an `Instance`. By default it is the preset "default".
            But an SB3 model that is given as it is, and still has its environment, brings that
            environment's instance, horizon and arrivals.
        episodes: How many episodes to play. Episode i is the i-th after `reset(seed=seed)`.
        seed: Fixes the requests, and the policies' random numbers. Different seeds share no episode.
        horizon: The length of an episode, in the instance's unit of time; the instance's own by default.
        arrivals: The arrival process, as the environment takes it; Poisson by default.
        trace: Replay these requests once, in place of random episodes.
        deterministic: Passed to each policy's `predict`. False lets the policies sample their actions.
        opt: False skips OPT, which is the slow part on a large tree. Each `Result.ratio` is then None.
        gap: Each episode's solve may stop once its bounds are within this fraction of each other.
        time_limit: Each solve stops after about this many seconds. Results then depend on the machine.
        workers: How many threads solve episodes; one for each core by default. Results do not depend on it.
        progress: Show on standard error a progress bar after two seconds, and an early estimate of the
            time if OPT is going to take long. By default, only on a terminal or in a notebook.

    Returns:
        A `Report`, which holds a `Result` for each name.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import Threshold
        >>> report = mla_gym.evaluate({"mine": Threshold, "instant": "instant"}, "edge", episodes=5)
        >>> 1 < report["mine"].ratio < report["instant"].ratio
        True
    """
    named, progress = named_policies(policies), wants_progress(progress)
    effort, threads, opt = Effort(gap, time_limit), worker_count(workers), true_or_false(opt, "opt")
    if instance is None and (own := _training_config(named, arrivals)):
        instance = own.instance
        horizon = own.horizon if horizon is None else horizon
        arrivals = own.arrivals if arrivals is None else arrivals
    config = EnvConfig.of("default" if instance is None else instance, horizon, arrivals)
    factories = named_factories(named, config.instance)
    plan = plan_episodes(config, episodes, seed, trace, deterministic)
    gen = find_policy("gen")
    distinct = {id(factory): factory for factory in (*factories.values(), gen)}
    if opt and progress:
        announce_long_run([plan], effort, threads)
    passes = len(distinct) + 1 if opt else len(distinct)
    with progress_bar(passes * len(plan.numbers), "episode", progress) as bar:
        played = {key: play(factory, plan, bar.update) for key, factory in distinct.items()}
        bounds = optimum_bounds(plan, effort, threads, bar.update) if opt else None
    for each in played.values():
        warn_if_untrained(each, plan)
    if bounds is not None:
        warn_if_inexact(plan, bounds, effort)
    return Report(
        (name, summarise(name, plan, played[id(factory)], played[id(gen)].costs, bounds))
        for name, factory in factories.items()
    )


def plan_episodes(
    config: EnvConfig, episodes: int, seed: int, trace: Trace | None = None, deterministic: bool = True
) -> Episodes:
    """The episodes that `evaluate`'s arguments ask for. The arguments are checked here."""
    count, seed = whole_number(episodes, "episodes", 1, limits.MAX_EPISODES), whole_number(seed, "the seed")
    replays = () if trace is None else (check_trace(trace, config.instance, config.horizon),)
    count = 1 if replays else int(min(count, config.arrivals.episodes(config.horizon)))
    return Episodes(config, seed, range(count), replays, true_or_false(deterministic, "deterministic"))


def true_or_false(value: object, name: str) -> bool:
    """The argument `name`, which must be a bool."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}; give True or False")
    return bool(value)


def warn_if_inexact(episodes: Episodes, bounds: Floats, effort: Effort, stacklevel: int = 3) -> None:
    """Warn if the oracle, with no time limit, reached its limit on work before it reached `gap`."""
    lower, upper = bounds
    short = int(np.sum(upper - lower > (effort.gap + EXACT) * upper))
    if short and effort.time_limit is None:
        message = (
            f"the oracle reached its limit on work in {short} of {len(lower)} episodes of {episodes.name}; "
            "ratios use its lower bounds, so they may be up to "
            f"{100 * (upper.sum() / lower.sum() - 1):.2g}% too high"
        )
        warnings.warn(message, InexactWarning, stacklevel=stacklevel)


def named_factories(policies: Policies, instance: Instance) -> dict[str, PolicyFactory]:
    """The factory of each policy on an instance, by name."""
    case = str(instance.name)
    return {name: resolve_policy(for_case(each, case)) for name, each in named_policies(policies).items()}


def named_policies(policies: Policies) -> dict[str, PolicyFactory | str]:
    """The argument `policies`, checked, as a dict from names to factories or texts that name one."""
    example = "map names to policies, as in {'gen': GEN} or {'mine': model}"
    if callable(policies) or hasattr(policies, "predict"):
        policies = {getattr(policies, "__name__", type(policies).__name__): policies}
    elif not isinstance(policies, Mapping):
        is_list = isinstance(policies, Iterable) and not isinstance(policies, str)
        names = list(policies) if is_list else [policies]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"policies is {policies!r}; give a list of names, or {example}")
        policies = {str(name): str(name) for name in names}
    if not policies:
        raise InputError(f"there are no policies; {example}")
    return {name: as_factory(policy, name) for name, policy in policies.items()}


def _training_config(policies: Mapping[str, PolicyFactory | str], arrivals: ArrivalsLike) -> EnvConfig | None:
    """The config of the first model that was given as it is and still has its environment."""
    found = (training_config(each.model) for each in policies.values() if isinstance(each, Given))
    config = next(filter(None, found), None)
    if config and arrivals is None and isinstance(config.arrivals, Windows):
        raise InputError(
            "the model was trained on a log, and must be scored on other requests; "
            "give the instance and the arrivals, such as split_log's `instance` and `test`"
        )
    return config
