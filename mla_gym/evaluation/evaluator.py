"""`evaluate`, which benchmarks policies on one instance, and the checks of its arguments."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from mla_gym.arrivals import ArrivalsLike
from mla_gym.errors import InexactWarning, InputError
from mla_gym.evaluation.episodes import Episodes, optimum_bounds, play, worker_count
from mla_gym.evaluation.forecast import announce_long_run
from mla_gym.evaluation.registry import find_policy
from mla_gym.evaluation.report import Report
from mla_gym.evaluation.result import summarise
from mla_gym.files.instances import InstanceLike
from mla_gym.oracle.solution import EXACT
from mla_gym.oracle.solver import Effort
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import EnvConfig
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.support.progress import progress_bar
from mla_gym.trace import Trace, check_trace

Policies = Mapping[str, PolicyFactory | str] | Iterable[str]


def evaluate(
    policies: Policies,
    instance: InstanceLike = "default",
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
    progress: bool = False,
) -> Report:
    """Run policies on the same requests, and compare their costs with the offline optimum (OPT) and GEN.

    Args:
        policies: Names mapped to factories, as in `{"GEN": GEN, "mine": lambda env: model}`. A factory
            takes a vector environment and returns an object with Stable-Baselines3's `predict`. In place
            of a factory, give any text that `mla-gym bench --policy` accepts, or give a list of such texts.
        instance: A preset's name, a path, a dict or an `Instance`.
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
            time if OPT is going to take long.

    Returns:
        A `Report`, which holds a `Result` for each name.

    Examples:
        >>> import mla_gym
        >>> from mla_baselines import Threshold
        >>> report = mla_gym.evaluate({"mine": Threshold, "instant": "instant"}, "edge", episodes=5)
        >>> 1 < report["mine"].ratio < report["instant"].ratio
        True
    """
    factories = named_factories(policies)
    effort, threads, opt = Effort(gap, time_limit), worker_count(workers), true_or_false(opt, "opt")
    plan = plan_episodes(EnvConfig.of(instance, horizon, arrivals), episodes, seed, trace, deterministic)
    gen = find_policy("gen")
    distinct = {id(factory): factory for factory in (*factories.values(), gen)}
    if opt and progress:
        announce_long_run([plan], effort, threads)
    with progress_bar(len(plan.numbers) * (len(distinct) + opt), "episode", progress) as bar:
        played = {key: play(factory, plan, bar.update) for key, factory in distinct.items()}
        bounds = optimum_bounds(plan, effort, threads, bar.update) if opt else None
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
    numbers = range(len(replays) or int(min(count, config.arrivals.episodes(config.horizon))))
    return Episodes(config, seed, numbers, replays, true_or_false(deterministic, "deterministic"))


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


def named_factories(policies: Policies) -> dict[str, PolicyFactory]:
    """The factory of each policy, by name."""
    named = named_policies(policies)
    return {name: find_policy(each) if isinstance(each, str) else each for name, each in named.items()}


def named_policies(policies: Policies) -> dict[str, PolicyFactory | str]:
    """The argument `policies`, checked, as a dict from names to factories or texts that name one."""
    example = "map names to factories, as in {'gen': GEN} or {'mine': lambda env: model}"
    if not isinstance(policies, Mapping):
        names = (
            list(policies) if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        )
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"policies is {policies!r}; give a list of names, or {example}")
        policies = {str(name): str(name) for name in names}
    if not policies:
        raise InputError(f"there are no policies; {example}")
    for name, factory in policies.items():
        if hasattr(factory, "predict") and not isinstance(factory, type) and hasattr(factory, "forward"):
            raise InputError(f"the policy {name!r} is a network, not a factory; {example}")
        if not (isinstance(factory, str) or callable(factory)):
            several = isinstance(factory, list | tuple)
            cure = "give each training run its own name, and then call Report.pool" if several else example
            raise InputError(f"the policy {name!r} is a {type(factory).__name__}, not a factory; {cure}")
    return dict(policies)
