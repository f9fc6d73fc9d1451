"""Trained networks as policies, in NumPy alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mla_agents.tree import messages
from mla_agents.tree.features import FEATURES
from mla_agents.tree.readers import OneTree
from mla_gym import InputError, Policy
from mla_gym.plugin import Floats, Marks, Scope

Weights = Mapping[str, np.ndarray]
"""A torch policy's `state_dict`, as arrays."""


class TreeAgent(Policy):
    """The tree network, acting deterministically. It plays any instance."""

    supports = Scope()

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        self._reader = OneTree(self.instance, self.horizon)
        layers = _layers(weights, ("actor.0", "actor.2", "actor.4"), FEATURES, messages.ACTOR_OUTPUTS)
        actor = _apply(layers, self._reader.features.astype(np.float64))
        self._coefficients = np.pad(actor, ((0, 0), (0, messages.CRITIC_OUTPUTS)))[None]

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        batch = self._reader.batch(count, elapsed[:, 0])
        marks = (messages.forward(batch, self._coefficients)[0] > 0).view(np.int8)
        return marks & messages.reachable(batch, marks)


class MlpAgent(Policy):
    """SB3's `MlpPolicy` on `log1p` of the counts and the elapsed fraction, acting deterministically."""

    supports = Scope()

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        names = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
        self._layers = _layers(weights, names, self.instance.n + 1, self.instance.n)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return (_apply(self._layers, np.log1p(np.hstack([count, elapsed]))) > 0).view(np.int8)


AGENTS: dict[str, type[TreeAgent] | type[MlpAgent]] = {"tree": TreeAgent, "mlp": MlpAgent}


def _layers(
    weights: Weights, names: tuple[str, ...], inputs: int, outputs: int
) -> list[tuple[Floats, Floats]]:
    layers = []
    for name in names:
        matrix, bias = (np.asarray(weights.get(f"{name}.{part}", ())) for part in ("weight", "bias"))
        rows = outputs if name == names[-1] else bias.size
        if (matrix.shape, bias.shape) != ((rows, inputs), (rows,)):
            raise InputError(
                f"the agent's layer {name} has shape {matrix.shape}, not {(rows, inputs)}; "
                "use the files that train wrote, together"
            )
        layers.append((matrix.T.astype(np.float64), bias.astype(np.float64)))
        inputs = rows
    return layers


def _apply(layers: list[tuple[Floats, Floats]], values: Floats) -> Floats:
    for matrix, bias in layers[:-1]:
        values = np.tanh(values @ matrix + bias)
    return values @ layers[-1][0] + layers[-1][1]
