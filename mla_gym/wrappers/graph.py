"""The observation as a graph, for graph neural networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from mla_gym.envs.unwrap import slot_spaces
from mla_gym.errors import InputError
from mla_gym.simulation import observations as layout
from mla_gym.wrappers.base import VectorObservationMap, wrapped_config

_LARGEST = float(np.finfo(np.float32).max)


class GraphObservation(gym.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """The observation as a dict of node features and edges, under PyTorch Geometric's names.

    Node v is vertex v of the observation and of the action. The root has no requests and is not a node.

    - `x`, float32 of shape (n, 7), has a row for each vertex: its delay, its count, the elapsed fraction of
      the horizon, the weight of the edge above it, its rate, 1 if its parent is the root and else 0, and
      1 / capacity of the edge above it, which is 0 where there is no limit. An instance with several
      roots has an eighth feature, which is 1 at those roots.
    - `edge_index`, int64 of shape (2, edges), has a column (child, parent) for each vertex whose parent is
      not the root. It is the same in every step.

    Args:
        env: MLA-v0 or MLATimed-v0. It may be under `ScaledObservation` or `BoundedObservation`, whose delays
            and counts are then the first two features.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import GraphObservation
        >>> graph, _ = GraphObservation(gym.make("MLA-v0", instance="path")).reset(seed=0)
        >>> graph["x"].shape, graph["edge_index"].tolist()
        ((4, 7), [[1, 2, 3], [0, 1, 2]])
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._graph = _Graph(self, env)
        RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._graph.space

    def observation(self, observation: Any) -> dict[str, np.ndarray]:
        """One observation or a batch, as a graph."""
        return self._graph(observation)


class VectorGraphObservation(VectorObservationMap):
    """`GraphObservation` for a Gymnasium vector environment. Both arrays gain a first axis for the slots.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.wrappers import VectorGraphObservation
        >>> graphs, _ = VectorGraphObservation(gym.make_vec("MLA-v0", 8, instance="path")).reset(seed=0)
        >>> graphs["x"].shape, graphs["edge_index"].shape
        ((8, 4, 7), (8, 2, 3))
    """

    def __init__(self, env: VectorEnv) -> None:
        graph = _Graph(self, env)
        super().__init__(env, graph, graph.space)


class _Graph:
    def __init__(self, wrapper: object, env: Any) -> None:
        tree, name = wrapped_config(wrapper, env).instance, type(wrapper).__name__
        inner = slot_spaces(env)[0]
        if not isinstance(inner, spaces.Box) or inner.shape != (layout.size(tree.n),):
            raise InputError(
                f"{name} reads {layout.size(tree.n)} numbers, and a wrapper has changed the observations to "
                f"the shape {inner.shape}; put that wrapper outside {name}"
            )
        if max(tree.weight.max(), tree.rate.max()) > _LARGEST:
            raise InputError(
                f"the tree has a weight or rate too large for {name}'s float32; change its units"
            )
        children = np.flatnonzero(tree.parent >= 0)
        self._edges = np.stack([children, tree.parent[children]]).astype(np.int64)
        share = [1 / limit if limit else 0.0 for limit in tree.capacity or [None] * tree.n]
        self._fixed = np.column_stack([tree.weight, tree.rate, tree.parent < 0, share])
        if tree.roots:
            self._fixed = np.column_stack([self._fixed, np.isin(np.arange(tree.n), tree.roots)])
        low, high = self._features(inner.low), self._features(inner.high)
        low[:, 3:], high[:, 3:] = 0, np.maximum(self._fixed.max(axis=0), 1)
        edges = spaces.Box(0, tree.n, self._edges.shape, np.int64)
        self.space = spaces.Dict({"edge_index": edges, "x": spaces.Box(low, high)})

    def __call__(self, observations: Any) -> dict[str, np.ndarray]:
        edges = np.broadcast_to(self._edges, (*observations.shape[:-1], *self._edges.shape))
        return {"edge_index": edges.copy(), "x": self._features(observations)}

    def _features(self, observations: Any) -> np.ndarray:
        delay, count, elapsed = layout.unpack(observations)
        x = np.empty((*delay.shape, 3 + self._fixed.shape[1]), np.float32)
        x[..., 0], x[..., 1], x[..., 2], x[..., 3:] = delay, count, elapsed, self._fixed
        return x
