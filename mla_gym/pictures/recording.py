"""What a policy or a schedule does with each request of one trace."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mla_gym.arrays import Floats, Ints
from mla_gym.evaluation.episodes import Episodes, policy_costs
from mla_gym.instance import Instance
from mla_gym.policy import PolicyFactory
from mla_gym.schedule import Service
from mla_gym.simulation.model import ENV_ID
from mla_gym.subtrees import best_subtree
from mla_gym.trace import Trace


class Record(NamedTuple):
    """One way of serving a trace."""

    served: Floats  # (requests,) when each is served
    trips: list[tuple[float, Ints]]  # each time with a service, and the vertices whose edges it buys
    service_cost: float
    delay_cost: float

    @property
    def cost(self) -> float:
        """Service and delay together."""
        return self.service_cost + self.delay_cost


def record_schedule(instance: Instance, trace: Trace, schedule: Iterable[Service]) -> Record:
    """The record of a valid schedule whose services are in order of time."""
    arrivals = trace.times.tolist()
    served = np.empty(len(trace))
    pending: dict[int, list[int]] = {}
    trips, arrived = [], 0
    for time, vertices in schedule:
        while arrived < len(trace) and arrivals[arrived] <= time:
            pending.setdefault(int(trace.vertices[arrived]), []).append(arrived)
            arrived += 1
        reached = [vertex for vertex in vertices if vertex in pending]
        for vertex in reached:
            served[pending.pop(vertex)] = time
        if reached:
            trips.append((time, np.flatnonzero(instance.subtree(reached))))
    service_cost = sum(float(instance.weight[bought].sum()) for _, bought in trips)
    return Record(served, trips, service_cost, float(np.sum(served - trace.times)))


def record_policy(factory: PolicyFactory, episode: Episodes) -> Record:
    """The record of a policy on a single episode, run as `evaluate` runs it."""
    spy, instance = _Spy(factory), episode.model.instance
    policy_costs(spy, episode)
    last = Service(episode.model.horizon, tuple(range(instance.n)))
    return record_schedule(instance, episode.trace(episode.numbers[0]), [*spy.services, last])


class _Spy:
    """A factory, and then the policy that it made, which notes where each action finds requests."""

    def __init__(self, factory: PolicyFactory) -> None:
        self._factory = factory
        self.env_id = getattr(factory, "env_id", ENV_ID)
        self.services: list[Service] = []

    def __call__(self, env: Any) -> Any:
        self._env, self._policy = env.unwrapped, self._factory(env)
        self.env_id = getattr(self._policy, "env_id", self._env.model.env_id)
        return self if hasattr(self._policy, "predict") else self._policy  # the evaluator names that fault

    def predict(self, observations: Floats, **arguments: Any) -> tuple[Any, Any]:
        actions, state = self._policy.predict(observations, **arguments)
        marks = np.ravel(actions["serve"] if isinstance(actions, dict) else actions)
        now = self._env.simulator.snapshot(0)
        reached = best_subtree(self._env.instance, np.where(marks, 0.0, -1.0))
        found = np.flatnonzero(reached * now.count)
        if len(found):
            self.services.append(Service(now.time, tuple(found.tolist())))
        return actions, state
