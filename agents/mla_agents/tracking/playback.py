"""The tracker on a known trace, many steps at a time. Training and validation use it for its speed.

Each step sees only the requests up to its own time, so the costs are those of MLATimed-v0.
"""

from collections.abc import Callable

import numpy as np

from mla_agents.tracking import decisions, features, rates
from mla_gym import Instance, Trace


class Playback:
    """One episode, played by some copies of the agent. Call `look_ahead` and `play` in turn until `over`."""

    def __init__(self, instance: Instance, horizon: float, trace: Trace, copies: int = 1) -> None:
        self.edges, self.over = features.edges_of(instance), False
        self._horizon, self._prior = horizon, rates.Prior.of(instance)
        self._filter, self.history = self._prior.start(), np.zeros((1, instance.n), features.HISTORY)
        self._times, self._places = trace.times.copy(), np.argsort(instance.order)[trace.vertices]
        self._queues = np.zeros((copies, instance.n), decisions.QUEUE)

    def look_ahead(self, steps: int) -> np.ndarray:
        """The features (R, n, FEATURES) of the next steps; fewer than asked for if the episode ends."""
        room = rates.Estimates.empty(steps, len(self.edges))
        rows, used = rates.follow_trace(
            self._prior, *self._filter, self._times, self._places, self._horizon, room
        )
        self._times, self._places = self._times[used:], self._places[used:]
        self.estimates = rates.Estimates(*(each[:rows] for each in room))
        self.over = bool(self.estimates.steps["time"][-1] >= self._horizon)
        slots = np.zeros(rows, np.int64)
        self.terms, described = features.describe(
            self.edges, self._horizon, self.history, slots, self.estimates
        )
        return described

    def play(
        self, actor: np.ndarray, critic: np.ndarray, sharpness: float, noise: np.ndarray
    ) -> decisions.Rollout:
        """Play those steps, given the network's outputs for their features."""
        out = decisions.Rollout.empty(len(actor), len(self._queues), self.edges)
        happened = self.estimates.steps, self.estimates.arrived, self._horizon, self.terms
        decisions.roll_out(self.edges, *happened, actor, critic, sharpness, noise, self._queues, out)
        return out


def deterministic_cost(
    actor: Callable[[np.ndarray], np.ndarray], instance: Instance, horizon: float, trace: Trace
) -> float:
    """What one episode costs when the tracker acts deterministically. `actor` maps features to outputs."""
    playback, cost = Playback(instance, horizon, trace), 0.0
    while not playback.over:
        described = playback.look_ahead(1 + 2048 // instance.n)
        rows, n, _ = described.shape
        outputs = actor(described.reshape(-1, features.FEATURES)).astype(np.float32).reshape(rows, n, -1)
        no_critic = np.zeros((rows, n, decisions.CRITIC_OUTPUTS), np.float32)
        no_noise = np.full((rows, 1, n), 0.5)
        cost += playback.play(outputs, no_critic, 1.0, no_noise).costs.sum()
    return float(cost)
