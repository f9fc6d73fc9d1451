"""The one loop that plays episodes: a policy in a vector environment, one episode to a slot."""

import copy
import dataclasses
import enum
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
"""A callback that gets the number of episodes that have just finished."""
Watch = Callable[[Simulator], Any]
"""A callback that gets the simulator after each step."""

_SHIPPED = ("mla_baselines.", "mla_agents.agents", "mla_agents.loading", "mla_agents.track")
_ALL, _NO_REQUESTS = slice(None), Trace([], [])


class Start(enum.Enum):
    """How a batch gets its policy, from the cheapest way to the most thorough."""

    REUSE = enum.auto()  # the last batch's policy plays on
    REBUILD = enum.auto()  # the factory is called again
    REWIND = enum.auto()  # as REBUILD, and if the factory returns the same object, its attributes are reset


class Player:
    """Plays batches of episodes with a factory's policy. Episode i is `replays[i]`, if there are replays.

    Attributes:
        shipped: Whether the policy is one of this project's, which are tested to keep their slots apart.
        sampled: Whether the policy has drawn random numbers while it played.
        clairvoyant: Whether it has read the future of an episode.
    """

    def __init__(
        self,
        factory: PolicyFactory,
        config: EnvConfig,
        seed: int,
        deterministic: bool,
        replays: Sequence[Trace],
    ) -> None:
        self._factory, self._config, self._seed, self._replays = factory, config, seed, replays
        self._env_id, self.deterministic = getattr(factory, "env_id", ENV_ID), deterministic
        self._built: tuple[Any, Any] = None, None  # the environment and the policy
        self._first: Any = None
        self._first_attributes: dict[str, Any] = {}
        self.shipped = getattr(getattr(factory, "func", factory), "__module__", "").startswith(_SHIPPED)
        self.sampled = self.clairvoyant = False

    def run(
        self,
        numbers: Sequence[int],
        start: Start,
        tick: Tick | None = None,
        watch: Watch | None = None,
        width: int | None = None,
        only: slice = _ALL,
    ) -> Floats:
        """The cost of each episode in `numbers[only]`. The same episodes get the same random numbers.

        There is a slot for each of `numbers`, or `width` slots. Those without such an episode get no request.
        """
        filled = np.resize(numbers, width or len(numbers)).tolist()
        wanted = range(len(numbers))[only]
        traces: list[Trace | None] = [_NO_REQUESTS] * len(filled)
        for slot in wanted:
            traces[slot] = self._replays[filled[slot]] if self._replays else None
        options, randomness = {"episode": filled, "trace": traces}, Randomness(self._seed, numbers[0])
        with randomness.seeding(shared=not self.shipped):
            try:
                self._rewind(start)
                if start is not Start.REUSE:
                    self._built = self._build(len(filled))
                if not self.shipped:
                    randomness.adopt(*self._built, self._factory)
                costs = self._loop(*self._built, options, wanted, tick, watch)
            finally:
                self._rewind(start)
        self.sampled |= randomness.drawn
        return costs

    def _build(self, width: int) -> tuple[Any, Any]:
        try:
            return self._build_in(self._env_id, width)
        except WrongEnvironmentError as error:
            self._env_id = error.needed
            return self._build_in(self._env_id, width)

    def _build_in(self, env_id: str, width: int) -> tuple[Any, Any]:
        config = dataclasses.replace(self._config, env_id=env_id, reviews=True)
        env = gym.make_vec(env_id, width, **config.arguments())
        try:
            made = self._factory(env)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:  # it arose inside the factory
                raise
            raise InputError(
                f"{error}; a policy's class or factory is called with one argument, the environment"
            ) from error
        if self._first is None and not (self._replays or getattr(config.arrivals, "consecutive", False)):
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
        if self._first is None and not self.shipped:
            self._first, self._first_attributes = own, _copied(getattr(own, "__dict__", {}))
        return env, policy

    def _rewind(self, start: Start) -> None:
        if start is Start.REWIND and hasattr(self._first, "__dict__"):
            vars(self._first).clear()
            vars(self._first).update(_copied(self._first_attributes))

    def _loop(
        self,
        env: Any,
        policy: Any,
        options: dict[str, Any],
        wanted: range,
        tick: Tick | None,
        watch: Watch | None,
    ) -> Floats:
        """A slot whose episode is over rests at the horizon until all are."""
        width, simulator = env.num_envs, env.simulator
        observations, _ = env.reset(seed=[self._seed] * width, options=options)
        simulator.witness = witness = Witness()
        costs, running, state = np.zeros(width), np.isin(np.arange(width), wanted), None
        starting = np.ones(width, np.bool_)
        while running.any():
            moves = simulator.moves
            actions, state = policy.predict(
                observations, state=state, episode_start=starting, deterministic=self.deterministic
            )
            if simulator.moves != moves:
                raise InputError(
                    "the policy has stepped, reset or reseeded the environment in which it is evaluated; "
                    "plan on a copy.deepcopy of it"
                )
            starting = np.zeros(width, np.bool_)
            observations, rewards, terminated, ended = env._step_without_restarts(actions)
            costs -= rewards
            if watch:
                watch(simulator)
            if ended:
                if tick:
                    tick(int(np.sum(running & terminated)))
                running &= ~terminated
        self.clairvoyant |= witness.saw_future
        return costs[wanted]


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
