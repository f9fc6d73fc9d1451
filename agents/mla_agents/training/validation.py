"""Scoring a checkpoint as it will be used: without torch, and deterministically."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from mla_agents.agents import AGENTS, Weights, tracker_actor
from mla_agents.tracking.playback import deterministic_cost
from mla_agents.training.scenarios import random_scenario
from mla_agents.training.settings import VALIDATION, Settings
from mla_baselines import GEN
from mla_gym.envs import varied_tree
from mla_gym.plugin import EnvConfig, Episodes, Floats, policy_costs

_TREES, _EPISODES_PER_TREE = 128, 8
_SCENARIOS = 96
_MAX_REQUESTS = 5_000  # in an episode; a longer one is shortened, unless its trace is made in Python
_CELLS = 10_000_000  # requests times vertices, over all the episodes of one instance


class Validation:
    """Fixed episodes, with seeds that training never uses, and what GEN costs on them."""

    def __init__(self, settings: Settings) -> None:
        self._network, seed = settings.network, settings.seed_for(VALIDATION)
        self._sets, self._gen = [], []
        for episodes, for_gen in _episode_sets(settings, seed):
            self._sets.append(episodes)
            self._gen.append(policy_costs(GEN, for_gen).sum())

    def vs_gen(self, weights: Weights) -> float:
        """The agent's total cost over GEN's; on random trees, the mean of that over the trees."""
        costs, gen = np.array([self._costs(weights, each).sum() for each in self._sets]), np.array(self._gen)
        return float(np.mean(np.divide(costs, gen, out=np.ones_like(costs), where=gen > 0)))

    def _costs(self, weights: Weights, episodes: Episodes) -> Floats:
        if self._network != "tracker":
            return policy_costs(functools.partial(AGENTS[self._network], weights=weights), episodes)
        play = functools.partial(
            deterministic_cost, tracker_actor(weights), episodes.config.instance, episodes.config.horizon
        )
        return np.array([play(episodes.trace(number)) for number in episodes.numbers])


def _episode_sets(settings: Settings, seed: int) -> Iterator[tuple[Episodes, Episodes]]:
    """The episodes of each tree, for the agent and for GEN. GEN always has the true long-run rates."""
    rng, config = np.random.default_rng(seed), settings.config
    if config is not None:
        episodes = _instance_episodes(settings, config, seed)
        yield episodes, episodes
    elif settings.network == "tracker":
        for _ in range(_SCENARIOS):
            scenario, true = random_scenario(rng, settings.max_vertices)
            given, horizon, trace = scenario
            own = Episodes(EnvConfig.of(given, horizon), seed, range(1), (trace,))
            yield own, Episodes(EnvConfig.of(true, horizon), seed, range(1), (trace,))
    else:
        for each in range(_TREES):
            tree = EnvConfig.of(varied_tree(rng, settings.max_vertices))
            episodes = Episodes(tree, seed + each, range(_EPISODES_PER_TREE))
            yield episodes, episodes


def _instance_episodes(settings: Settings, config: EnvConfig, seed: int) -> Episodes:
    """As many episodes of one instance as `_CELLS` allows."""
    tree = config.instance
    rate = float(tree.rate.sum()) if tree.rate.any() else _MAX_REQUESTS / config.horizon
    horizon = config.horizon if settings.sampled else min(config.horizon, _MAX_REQUESTS / rate)
    # The tracker's steps cost more, and in part the same on any tree.
    cells = 10 * (tree.n + 10) if settings.network == "tracker" else tree.n
    count = int(np.clip(_CELLS / (rate * horizon * cells), 4, 256))
    return Episodes(dataclasses.replace(config, horizon=horizon), seed, range(count))
