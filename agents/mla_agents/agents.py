"""Trained networks as policies, in NumPy alone."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mla_agents.tracking import decisions, features, rates
from mla_agents.tree import messages
from mla_agents.tree.features import FEATURES
from mla_agents.tree.readers import OneTree
from mla_gym import InputError, Policy
from mla_gym.plugin import Floats, Ints, Marks, Scope, config_of, observations

Weights = Mapping[str, np.ndarray]
"""A torch policy's `state_dict`, as arrays."""

_ACTOR = ("actor.0", "actor.2", "actor.4")
_TIMED = "MLATimed-v0"


class TreeAgent(Policy):
    """The tree network, acting deterministically. It plays any instance."""

    supports = Scope(fields=("capacity",))

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        self._reader = OneTree(self.instance, self.horizon)
        actor = Layers(weights, _ACTOR, FEATURES, messages.ACTOR_OUTPUTS)(self._reader.features)
        self._coefficients = np.pad(actor, ((0, 0), (0, messages.CRITIC_OUTPUTS)))

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        batch = self._reader.batch(count, elapsed[:, 0])
        marks = (messages.forward(batch, self._coefficients)[0] > 0).view(np.int8)
        return marks & messages.reachable(batch, marks)


class MlpAgent(Policy):
    """SB3's `MlpPolicy` on `log1p` of the counts and the elapsed fraction, acting deterministically."""

    supports = Scope(fields=("capacity", "roots"))

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        names = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
        self._layers = Layers(weights, names, self.instance.n + 1, self.instance.n)

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Marks:
        return (self._layers(np.log1p(np.hstack([count, elapsed]))) > 0).view(np.int8)


class TrackerAgent(Policy):
    """The tracker network, acting deterministically. It plays any instance, and estimates the current rates.

    It is meant for MLATimed-v0, where it wakes itself in a silence, and `evaluate` runs it there.
    Built on MLA-v0 it gives marks alone, and can then act only at arrivals and reviews. Weights of agent
    format 1, such as the shipped `tracker`, see neither capacities nor the gaps between arrivals.

    Attributes:
        rates: (B, n), its estimate of each vertex's rate in each slot, as of its last action.
    """

    supports = Scope(fields=("capacity",))

    def __init__(self, env: Any, weights: Weights) -> None:
        self.env_id = config_of(env).env_id  # so that `Policy` accepts either environment
        super().__init__(env)
        self._sleeps = self.env_id == _TIMED
        self.env_id = _TIMED  # where `evaluate` runs it
        self._actor, self._format_1 = tracker_actor(weights), has_first_inputs(weights)
        self._prior = rates.Prior.of(self.instance, wakes_after_bursts=not self._format_1)
        self._edges = features.edges_of(self.instance, with_capacities=not self._format_1)
        self._places = np.argsort(self.instance.order)
        self.rates = self.instance.rate[None]

    def initial_memory(self) -> dict[str, Any]:
        n = self.instance.n
        states, tallies = self._prior.start()
        return {
            "filter": states[0],
            "tallies": tallies[0],
            "history": np.zeros(n, features.HISTORY),
            "last": observations.filled(n, 0, 0, -1),  # no observation has come yet
            "rates": np.zeros(n),
            "terms": np.zeros(n, features.TERMS),
            "outputs": np.zeros((n, decisions.ACTOR_OUTPUTS), np.float32),
        }

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> Any:
        memory, order, now = self.memory, self.instance.order, observations.pack(delay, count, elapsed)
        before = observations.unpack(memory["last"])
        memory["last"] = now
        arrived = observations.arrived(before, observations.unpack(now))[:, order]
        count, delay = count.take(order, axis=1), delay.take(order, axis=1)
        # Between services at the same time there is nothing to learn, but format 1 updates at every step.
        slots = np.arange(len(count)) if self._format_1 else np.flatnonzero(elapsed != before.elapsed)
        self._take_in(slots, elapsed[slots, 0] * self.horizon, arrived[slots], count[slots])
        self.rates = memory["rates"].take(self._places, axis=1)
        marks = decisions.decide(self._edges, memory["terms"], memory["outputs"], count, delay)
        marks = marks.take(self._places, axis=1)
        if not self._sleeps:
            return marks
        return {"serve": marks, "sleep": np.minimum(memory["filter"]["sleep"][:, None] / self.horizon, 1.0)}

    def _take_in(self, slots: Ints, times: Floats, arrived: Floats, count: Floats) -> None:
        """Update the estimates of some slots, and the network's outputs for their waiting vertices."""
        memory, estimates = self.memory, rates.Estimates.empty(*count.shape)
        estimates.arrived[:] = arrived
        rates.update_slots(self._prior, memory["filter"], memory["tallies"], slots, times, estimates)
        terms, described = features.describe(self._edges, self.horizon, memory["history"], slots, estimates)
        waiting, outputs = decisions.waiting(self._edges, count), memory["outputs"][slots]
        outputs[waiting, : self._actor.outputs] = self._actor(described[waiting, : self._actor.inputs])
        memory["rates"][slots] = estimates.rates
        memory["terms"][slots] = terms
        memory["outputs"][slots] = outputs


AGENTS: dict[str, Callable[..., Policy]] = {
    "tree": TreeAgent,
    "mlp": MlpAgent,
    "tracker": TrackerAgent,
}


def has_first_inputs(weights: Weights) -> bool:
    """Whether a tracker's weights are those of agent format 1, which has fewer inputs and outputs."""
    return np.shape(weights.get("actor.0.weight", ()))[1:] == (features.FIRST_FEATURES,)


def tracker_actor(weights: Weights) -> "Layers":
    """The layers from a vertex's features to the outputs that the tracker's decisions use."""
    if has_first_inputs(weights):
        return Layers(weights, _ACTOR, features.FIRST_FEATURES, decisions.FIRST_OUTPUTS)
    return Layers(weights, _ACTOR, features.FEATURES, decisions.ACTOR_OUTPUTS)


class Layers:
    """The named linear layers of `weights`, with tanh between them."""

    def __init__(self, weights: Weights, names: tuple[str, ...], inputs: int, outputs: int) -> None:
        self.inputs, self.outputs = inputs, outputs
        self._layers: list[tuple[Floats, Floats]] = []
        for name in names:
            matrix, bias = (np.asarray(weights.get(f"{name}.{part}", ())) for part in ("weight", "bias"))
            rows = outputs if name == names[-1] else bias.size
            if (matrix.shape, bias.shape) != ((rows, inputs), (rows,)):
                raise InputError(
                    f"the agent's layer {name} has shape {matrix.shape}, not {(rows, inputs)}; "
                    "use the files that train wrote, together"
                )
            self._layers.append((matrix.T.astype(np.float64), bias.astype(np.float64)))
            inputs = rows

    def __call__(self, values: np.ndarray) -> Floats:
        for matrix, bias in self._layers[:-1]:
            values = np.tanh(values @ matrix + bias)
        matrix, bias = self._layers[-1]
        return values @ matrix + bias
