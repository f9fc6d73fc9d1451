"""MLARandomTree-v0: a fresh tree in every episode, for agents that are to play any tree."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from mla_gym.envs.single import MLAEnv
from mla_gym.errors import EpisodeOverError, InputError
from mla_gym.generators import LOADS, SHAPES, random_instance
from mla_gym.instance import Instance
from mla_gym.simulation import observations as layout
from mla_gym.simulation.actions import bad_marks, parse_action
from mla_gym.simulation.simulator import Simulator
from mla_gym.support import limits
from mla_gym.support.arrays import Bools, Floats, whole_number
from mla_gym.trace import Trace

TreeSampler = Callable[[np.random.Generator, int], Instance]


def varied_tree(rng: np.random.Generator, max_vertices: int) -> Instance:
    """A `random_instance` of any shape and load, with changed weights and rates and a horizon of its own.

    Most have a mixed load and one branch. Some get more even weights and rates, some heavier edges above
    larger subtrees, and some requests at their leaves alone. The rates are then scaled by 0.04 to 12, and an
    episode expects 200 to 1,500 requests.

    Args:
        rng: The source of all its random numbers.
        max_vertices: The largest size. Small trees are likelier: the mean size is a third of it.

    Examples:
        >>> import numpy as np
        >>> from mla_gym.envs import varied_tree
        >>> varied_tree(np.random.default_rng(0), 20).n
        3
    """

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    n = math.ceil(max_vertices * (1 - rng.random()) ** 2)
    shape = SHAPES[rng.choice(len(SHAPES), p=(0.35, 0.2, 0.2, 0.03, 0.22))]
    load = LOADS[rng.choice(len(LOADS), p=(0.04, 0.16, 0.8))]
    branches = min(n, int(rng.choice((1, 2, 3), p=(0.75, 0.15, 0.1))))
    tree = random_instance(n, shape, load, int(rng.integers(2**63)), branches=branches)
    weight, rate, below = tree.weight, tree.rate, tree.sum_below(np.ones(n))
    if rng.random() < 0.35:
        evenness = rng.uniform(0.3, 0.95)
        weight, rate = weight ** (1 - evenness), rate ** (1 - evenness)
    if rng.random() < 0.25:
        weight = weight * below ** rng.random()
    if rng.random() < 0.2 and shape != "path":
        rate = np.where(below == 1, rate, 0.0)
    rate = rate * between(0.04, 12)
    horizon = between(200, 1500) / rate.sum()
    return dataclasses.replace(tree, weight=weight, rate=rate, horizon=horizon, name=None)


class RandomTreeEnv(gym.Env[Floats, Any]):
    """MLA-v0 on a tree that is drawn anew at every reset, and padded to N = `max_vertices` vertices.

    The observation has 5N + 2 numbers: MLA-v0's 2N + 1, then each vertex's parent, weight and rate, then the
    horizon. A padding vertex has parent -1 and weight 0. The action is `MultiBinary(N)`. A tree may have
    neither capacities nor several roots.

    The wrappers `CostRatio`, `ShapedReward` and `MultiDiscreteAction` work here. The other wrappers and the
    baselines are bound to one tree, and refuse this environment. So score a model in MLA-v0, where
    `mla_agents.PaddedAgent` lets it play.

    Args:
        max_vertices: N.
        trees: Draws an instance of at most N vertices from a NumPy generator and N. `varied_tree` if None.
        reviews: As in MLA-v0, but off by default.
        render_mode: Accepted, since SB3 passes one unasked; nothing is drawn.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("mla_gym:MLARandomTree-v0", max_vertices=10)
        >>> env.reset(seed=0)[0].shape, env.action_space
        ((52,), MultiBinary(10))
    """

    def __init__(
        self,
        max_vertices: int = 64,
        trees: TreeSampler | None = None,
        reviews: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.max_vertices = size = whole_number(max_vertices, "max_vertices", 1, limits.MAX_VERTICES)
        if not (trees is None or callable(trees)):
            raise InputError(f"trees is {trees!r}; give a function of a generator and max_vertices")
        self._trees, self._reviews = trees or varied_tree, reviews
        self.observation_space = layout.padded_space(size)  # type: ignore[assignment]
        self.action_space = spaces.MultiBinary(size)
        self._env: MLAEnv | None = None

    @property
    def simulator(self) -> Simulator:
        """The current episode's simulator."""
        return self._current().simulator

    @property
    def instance(self) -> Instance:
        """The current episode's tree, without padding."""
        return self._current().instance

    @property
    def horizon(self) -> float:
        """The current episode's length."""
        return self._current().horizon

    @property
    def trace(self) -> Trace:
        """All the requests of the current episode."""
        return self._current().trace

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it keeps the episode's past, and draws all that follows anew."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise InputError(f"np_random is {generator!r}; give a generator from np.random.default_rng")
        if self._env is not None:
            self._env.np_random = generator
        self._np_random, self._np_random_seed = generator, -1

    def action_masks(self) -> Bools:
        """MLA-v0's masks for MaskablePPO, in the shape (2N,). A padding vertex may only stay unmarked."""
        env = self._current()
        padding = np.tile(np.array([True, False]), self.max_vertices - env.instance.n)
        return np.append(env.action_masks(), padding)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Draw a tree and begin an episode on it."""
        super().reset(seed=seed)
        size = self.max_vertices
        env = MLAEnv(self._trees(self.np_random, size), reviews=self._reviews)
        tree = env.instance
        limits.check_limit(tree.n, size, "vertices in a drawn tree", "raise max_vertices")
        self._env, self._tree = env, layout.pack_tree(tree, env.horizon, size)
        observation, info = env.reset(seed=int(self.np_random.integers(2**63)), options=options)
        return layout.pad(observation, self._tree), info

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """As in MLA-v0. Marks on padding do nothing."""
        env = self._current()
        marks, _ = parse_action(action, (self.max_vertices,), False)
        if marks.tobytes().strip(b"\0\1"):  # a quick test for a mark other than 0 and 1, in the padding too
            raise bad_marks(marks)
        observation, reward, terminated, truncated, info = env.step(marks[: env.instance.n])
        return layout.pad(observation, self._tree), reward, terminated, truncated, info

    def _current(self) -> MLAEnv:
        if self._env is None:
            raise EpisodeOverError("there is no episode yet; call reset() first")
        return self._env
