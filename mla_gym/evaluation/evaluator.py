"""`evaluate`."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from mla_gym.arrivals import ArrivalsLike
from mla_gym.errors import InexactWarning, InputError
from mla_gym.evaluation.episodes import Episodes, optimum_bounds, policy_costs, worker_count
from mla_gym.evaluation.registry import find_policy
from mla_gym.evaluation.report import Report, summarise
from mla_gym.files.instances import InstanceLike
from mla_gym.oracle.solution import EXACT
from mla_gym.oracle.solver import Effort
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import EnvConfig
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.support.progress import progress_bar
from mla_gym.trace import Trace, check_trace


def evaluate(
    policies: Mapping[str, PolicyFactory | str] | Iterable[str],
    instance: InstanceLike = "default",
    episodes: int = 200,
    seed: int = 0,
    *,
    horizon: float | None = None,
    arrivals: ArrivalsLike = None,
    trace: Trace | None = None,
    gap: float = 0.0,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Report:
    """Run every policy on the same requests, and compare its total cost with OPT's and with GEN's.

    Args:
        policies: Names mapped to factories, as in `{"GEN": GEN, "mine": lambda env: model}`. A factory
            gets a vector environment of the id that its policy needs, and `predict` gets batches of raw
            observations. Whatever `mla-gym bench --policy` accepts will do for a factory, or for a list.
        instance: A preset's name, a path, a dict or an `Instance`.
        episodes: How many episodes. Episode i is the i-th after `reset(seed=seed)`.
        seed: Fixes the requests. Different seeds share no episode.
        horizon: The length of an episode, as for the environment.
        arrivals: The arrival process, as for the environment.
        trace: Replay these requests once, in place of random episodes.
        gap: Passed to `solve`, which is run once for each episode.
        time_limit: Passed to `solve`. Results then depend on the machine's speed.
        workers: Threads for the oracle; all cores by default. Results do not depend on it.
        progress: Show a progress bar on standard error once the run has taken two seconds.

    Returns:
        A `Result` for each name.
    """
    factories = named_factories(policies)
    effort, threads = Effort(gap, time_limit), worker_count(workers)
    plan = plan_episodes(EnvConfig.of(instance, horizon, arrivals), episodes, seed, trace)
    gen = find_policy("gen")
    distinct = {id(factory): factory for factory in (*factories.values(), gen)}
    total = len(plan.numbers) * (len(distinct) + 1)
    with progress_bar(total, "episode", progress) as bar:
        costs = {key: policy_costs(factory, plan, bar.update) for key, factory in distinct.items()}
        bounds = optimum_bounds(plan, effort, threads, bar.update)
    warn_if_inexact(plan, bounds, effort)
    return Report(
        (name, summarise(name, plan, costs[id(factory)], costs[id(gen)], bounds))
        for name, factory in factories.items()
    )


def plan_episodes(config: EnvConfig, episodes: int, seed: int, trace: Trace | None = None) -> Episodes:
    """The episodes for `evaluate`'s arguments, which are checked here."""
    count, seed = whole_number(episodes, "episodes", 1, limits.MAX_EPISODES), whole_number(seed, "the seed")
    if trace is None:
        return Episodes(config, seed, range(int(min(count, config.arrivals.episodes(config.horizon)))))
    return Episodes(config, seed, range(1), (check_trace(trace, config.instance, config.horizon),))


def warn_if_inexact(episodes: Episodes, bounds: Floats, effort: Effort) -> None:
    """Warn the caller's caller if the oracle fell short of `gap` although it had no time limit."""
    lower, upper = bounds
    short = int(np.sum(upper - lower > (effort.gap + EXACT) * upper))
    if short and effort.time_limit is None:
        message = (
            f"the oracle used up its work on {short} of {len(lower)} episodes of {episodes.name}; ratios use "
            f"its lower bounds, so they may be up to {100 * (upper.sum() / lower.sum() - 1):.2g}% too high"
        )
        warnings.warn(message, InexactWarning, stacklevel=3)


def named_factories(policies: Mapping[str, PolicyFactory | str] | Iterable[str]) -> dict[str, PolicyFactory]:
    example = "map names to factories, as in {'gen': GEN} or {'mine': lambda env: model}"
    if not isinstance(policies, Mapping):
        names = (
            list(policies) if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        )
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"policies is {policies!r}; {example}")
        policies = {str(name): str(name) for name in names}
    if not policies:
        raise InputError(f"there are no policies; {example}")
    for name, factory in policies.items():
        if not (isinstance(factory, str) or callable(factory)):
            raise InputError(f"the policy {name!r} is a {type(factory).__name__}, not a factory; {example}")
    return {name: find_policy(each) if isinstance(each, str) else each for name, each in policies.items()}
