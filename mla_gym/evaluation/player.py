"""The one loop that plays episodes: a policy in a vector environment, one episode to a slot."""

import copy
import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.evaluation.randomness import Randomness
from mla_gym.evaluation.trained import TrainedAgent, adapt, warn_if_trained_on
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import ENV_ID, EnvConfig
from mla_gym.simulation.foresight import Witness
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace

Tick = Callable[[int], Any]
"""Told how many more episodes are done."""
Watch = Callable[[Simulator], Any]
"""Shown the simulator after each step."""

_SHIPPED = ("mla_baselines.", "mla_agents.agents", "mla_agents.loading", "mla_agents.track")


class Player:
    """A factory's policy, built anew for each batch of episodes so that nothing carries over.

    Attributes:
        shipped: Whether the policy is one of this project's, which are tested to keep their slots apart.
        sampled: Whether the policy has drawn random numbers.
        clairvoyant: Whether it has read the future of an episode.
        shared: Whether the factory returns the same object every time.
        rewind: If set, such an object gets back its first attributes before each batch and after it.
    """

    def __init__(self, factory: PolicyFactory, config: EnvConfig, seed: int, deterministic: bool) -> None:
        self._factory, self._config, self._seed, self._deterministic = factory, config, seed, deterministic
        self._env_id = getattr(factory, "env_id", ENV_ID)
        self._first: Any = None
        self._first_attributes: dict[str, Any] = {}
        self.shipped = getattr(getattr(factory, "func", factory), "__module__", "").startswith(_SHIPPED)
        self.sampled = self.clairvoyant = self.shared = self.rewind = False

    def run(
        self,
        numbers: Sequence[int],
        traces: Sequence[Trace],
        tick: Tick | None = None,
        watch: Watch | None = None,
    ) -> Floats:
        """The cost in each slot. Slot i plays episode `numbers[i]` or, if there are traces, `traces[i]`."""
        randomness = Randomness(self._seed, numbers[0])
        with randomness.seeding(shared=not self.shipped):
            env, policy = self._build(len(numbers), replaying=bool(traces))
            try:
                if not self.shipped:
                    randomness.adopt(policy, env)
                options = {"episode": list(numbers), "trace": list(traces) or None}
                costs = self._loop(env, policy, options, tick, watch)
            finally:
                env.close()
                self._rewind()
        self.sampled |= randomness.drawn
        return costs

    def _build(self, width: int, replaying: bool) -> tuple[Any, Any]:
        try:
            return self._build_in(self._env_id, width, replaying)
        except WrongEnvironmentError as error:
            self._env_id = error.needed
            return self._build_in(self._env_id, width, replaying)

    def _build_in(self, env_id: str, width: int, replaying: bool) -> tuple[Any, Any]:
        config = dataclasses.replace(self._config, env_id=env_id, reviews=True)
        env = gym.make_vec(env_id, width, **config.arguments())
        self._rewind()
        made = self._factory(env)
        if self._first is None and not replaying:
            warn_if_trained_on(made, config, self._seed)
        policy = adapt(made, env)
        if not callable(getattr(policy, "predict", None)):
            raise InputError(
                f"the factory returned a {type(policy).__name__}, which has no predict(); "
                "return a mla_gym.Policy or an SB3 model"
            )
        if getattr(policy, "env_id", env_id) != env_id:
            raise WrongEnvironmentError(f"the policy asks for {policy.env_id}, not {env_id}", policy.env_id)
        own = made.model if isinstance(made, TrainedAgent) else made  # the object that may keep state
        self.shared = own is self._first
        if self._first is None and not self.shipped:
            self._first, self._first_attributes = own, _copied(getattr(own, "__dict__", {}))
        return env, policy

    def _rewind(self) -> None:
        if self.rewind and hasattr(self._first, "__dict__"):
            vars(self._first).clear()
            vars(self._first).update(_copied(self._first_attributes))

    def _loop(
        self, env: Any, policy: Any, options: dict[str, Any], tick: Tick | None, watch: Watch | None
    ) -> Floats:
        """A slot whose episode is over plays on, unrecorded, until all are."""
        width, simulator = env.num_envs, env.simulator
        observations, _ = env.reset(seed=[self._seed] * width, options=options)
        simulator.witness = witness = Witness()
        costs, running, state = np.zeros(width), np.ones(width, np.bool_), None
        starting, terminated = running.copy(), ~running
        while running.any():
            moves = simulator.moves
            actions, state = policy.predict(
                observations, state=state, episode_start=starting, deterministic=self._deterministic
            )
            if simulator.moves != moves:
                raise InputError(
                    "the policy has stepped, reset or reseeded the environment in which it is evaluated; "
                    "plan on a copy.deepcopy of it"
                )
            starting = terminated
            observations, rewards, terminated, _, _ = env.step(actions)
            costs -= rewards * running
            if watch:
                watch(simulator)
            if terminated.any():
                if tick:
                    tick(int(np.sum(running & terminated)))
                running &= ~terminated
        self.clairvoyant |= witness.saw_future
        return costs


def _copied(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes with their plain data copied. Networks, buffers and environments stay as they are."""
    return {key: _copy(value) for key, value in attributes.items()}


def _copy(value: Any) -> Any:
    if type(value) is dict:
        return _copied(value)
    if type(value) is list:
        return list(map(_copy, value))
    if isinstance(value, np.random.Generator):
        return copy.deepcopy(value)
    return copy.copy(value) if isinstance(value, np.ndarray | dict | set | deque) else value
