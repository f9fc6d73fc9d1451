"""What the experiments share: their seeds, their horizons and the measurement itself."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from mla_gym.evaluation.episodes import optimum_bounds, policy_costs
from mla_gym.evaluation.evaluator import plan_episodes
from mla_gym.evaluation.registry import find_policy
from mla_gym.evaluation.report import with_interval
from mla_gym.evaluation.statistics import ratio_of_means
from mla_gym.instance import Instance
from mla_gym.oracle.solver import Effort
from mla_gym.simulation.config import EnvConfig
from mla_gym.structure import saturation
from mla_gym.support.arrays import Floats
from mla_gym.support.progress import progress_bar

Data = dict[str, Any]
"""Plain values, as JSON holds them."""

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class RunSettings:
    """The settings of one run. Results depend on `seed` and `quick` alone."""

    seed: int = 0
    quick: bool = False
    workers: int = 1
    progress: bool = False

    def size(self, full: _Item, quick: _Item) -> _Item:
        """`quick` in a quick run, and otherwise `full`."""
        return quick if self.quick else full

    def seed_for(self, *purpose: object) -> int:
        """A separate seed for each purpose, which does not depend on the other experiments that run."""
        entropy = [zlib.crc32(repr(purpose).encode()), self.seed]
        return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> np.uint64(11))

    def track(self, items: Sequence[_Item], stage: str) -> Iterable[_Item]:
        """`items`, with a progress bar on standard error once they have taken two seconds."""
        with progress_bar(len(items), "instance", self.progress) as bar:
            bar.set_description(stage, refresh=False)
            for item in items:
                yield item
                bar.update()

    def measure(
        self,
        instance: Instance,
        policies: Iterable[str],
        horizon: float,
        episodes: int,
        seed: int,
        gap: float = 0.0,
    ) -> Data:
        """Measure OPT and the policies on the same traces: costs per unit of time, and ratios to OPT.

        The oracle may stop within `gap` of the optimum. Ratios use its lower bound, so none is too low.
        """
        plan = plan_episodes(EnvConfig.of(instance, horizon), episodes, seed)
        lower, upper = optimum_bounds(plan, Effort(gap), self.workers)

        def cost_rate(costs: Floats) -> Data:
            mean, interval = ratio_of_means(costs, np.full(episodes, horizon))
            return {"cost_rate": mean, "cost_rate_ci": list(interval or ())}

        measured = {"opt": cost_rate(lower) | {"gap": float(1 - lower.sum() / upper.sum())}}
        for name in policies:
            costs = policy_costs(find_policy(name), plan)
            ratio, interval = ratio_of_means(costs, lower, light_tails=True)
            measured[name] = cost_rate(costs) | {"ratio": ratio, "ratio_ci": list(interval or ())}
        return {"horizon": horizon, "episodes": episodes, "seed": seed, "gap": gap, **measured}


def long_horizon(instance: Instance, requests: float, waits: float) -> float:
    """A horizon long enough for `requests` expected requests and for `waits` times a typical wait.

    Definition 6 takes the horizon to infinity. The end of an episode cuts short the waits then under way,
    which moves a ratio by something of the order of 1 / `waits`. A request waits about its vertex's
    period or distance, whichever is less. The typical wait is their mean, weighted by each vertex's delay.
    """
    wait = np.minimum(saturation(instance).period, instance.distance)
    typical = np.average(wait, weights=instance.rate * wait)
    return float(max(requests / instance.rate.sum(), waits * typical))


def work(instance: Instance, horizon: float) -> float:
    """Expected requests times vertices: an estimate of an episode's running time, the same on any machine."""
    return horizon * float(instance.rate.sum()) * instance.n


def affordable_episodes(instance: Instance, horizon: float) -> int:
    """How many episodes to run: 48 if they are quick, and down to 6 if they are slow."""
    return int(np.clip(150_000 / work(instance, horizon), 6, 48))


def spell_ratio(measured: Data) -> str:
    """A policy's ratio and its interval, as tables show them."""
    return with_interval(measured["ratio"], measured["ratio_ci"])
