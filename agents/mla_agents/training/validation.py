"""Scoring a checkpoint as it will be used: without torch, deterministically, in MLA-v0 with reviews."""

import functools

import numpy as np

from mla_agents.agents import AGENTS, Weights
from mla_agents.training.settings import VALIDATION, Settings
from mla_baselines import GEN
from mla_gym.envs import varied_tree
from mla_gym.plugin import EnvConfig, Episodes, policy_costs

_TREES, _EPISODES_PER_TREE = 128, 8
_MAX_REQUESTS = 5_000  # in an episode; a longer one is shortened
_CELLS = 10_000_000  # requests times vertices, over all the episodes of one instance


class Validation:
    """Fixed episodes that training never sees, and what GEN costs on them."""

    def __init__(self, settings: Settings) -> None:
        self._agent = AGENTS[settings.network]
        seed, config = settings.seed_for(VALIDATION), settings.config
        if config is None:
            rng = np.random.default_rng(seed)
            trees = [EnvConfig.of(varied_tree(rng, settings.max_vertices)) for _ in range(_TREES)]
            self._sets = [
                Episodes(tree, seed + each, range(_EPISODES_PER_TREE)) for each, tree in enumerate(trees)
            ]
        else:
            rate = float(config.instance.rate.sum())
            horizon = min(config.horizon, _MAX_REQUESTS / rate)
            episodes = int(np.clip(_CELLS / (rate * horizon * config.instance.n), 4, 256))
            self._sets = [
                Episodes(EnvConfig.of(config.instance, horizon, config.arrivals), seed, range(episodes))
            ]
        self._gen = np.array([policy_costs(GEN, episodes).sum() for episodes in self._sets])

    def vs_gen(self, weights: Weights) -> float:
        """The agent's total cost over GEN's; on random trees, the mean of that over the trees."""
        factory = functools.partial(self._agent, weights=weights)
        costs = np.array([policy_costs(factory, episodes).sum() for episodes in self._sets])
        return float(np.mean(np.divide(costs, self._gen, out=np.ones_like(costs), where=self._gen > 0)))
