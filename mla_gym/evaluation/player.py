"""The one place that builds a policy and plays episodes with it, one episode to a slot."""

import contextlib
import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mla_gym.errors import InputError, WrongEnvironmentError
from mla_gym.evaluation import randomness
from mla_gym.evaluation.own_loop import LoopRunner, OwnLoop, Watch
from mla_gym.evaluation.reach import is_network, reachable
from mla_gym.evaluation.saved_state import SavedState
from mla_gym.evaluation.trained.adapting import Adapted, adapt, seed_warning
from mla_gym.evaluation.trained.asking import as_predict
from mla_gym.evaluation.trained.checks import as_warning
from mla_gym.policy import PolicyFactory
from mla_gym.simulation.config import ENV_ID, EnvConfig
from mla_gym.simulation.foresight import Witness
from mla_gym.simulation.simulator import Start
from mla_gym.support.arrays import Floats, Ints
from mla_gym.support.origins import OUR_PACKAGES, package_of
from mla_gym.trace import Trace

_SHIPPED_PACKAGES = OUR_PACKAGES - {"mla_gym"}  # the core's own factories, such as `Given`, run users' code
_NO_REQUESTS = Trace([], [])
_TRAINING_MODE = (
    "the policy draws random numbers while a torch network of it is in training mode; if dropout or batch "
    "normalisation was left on, call the network's eval(), and if it samples, pass deterministic=False"
)
_UNFROZEN = (
    "OwnLoop's function updates a normaliser's statistics, so each episode's cost depends on the earlier "
    "ones; freeze the normaliser, or load it anew in the function"
)


@dataclass
class Built:
    """A policy in its environment.

    Attributes:
        env: A vector environment or, for an `OwnLoop`, a single one.
        policy: Has a `predict`, or is a `LoopRunner`.
        sources: The random generators that it can reach.
        networks: The torch modules that it can reach.
        stock: Whether it is an SB3 model that runs no code of the user's.
        state: Its attributes before it played; None where they need no watching.
        drew: Whether building it took random numbers, other than torch's for a network's first weights.
    """

    env: Any
    policy: Any
    sources: Sequence[Any] = ()
    networks: Sequence[Any] = ()
    stock: bool = False
    state: SavedState | None = None
    drew: bool = False


class Batch(NamedTuple):
    """How some episodes went."""

    costs: Floats  # (episodes,)
    steps: Ints  # (episodes,)
    shared: bool  # the policy took random numbers or changed its attributes, which all slots share


class Player(contextlib.ExitStack):
    """Plays episodes with a factory's policy. Episode i is `replays[i]`, if there are replays.

    Use it in a `with` block. At the end, the user's random generators and agent are as they were.

    Attributes:
        shipped: Whether the factory is one of this project's, which are tested to keep their slots apart.
        clairvoyant: Whether the policy has read the future of an episode.
        learned: Whether it runs a torch network of the user's.
    """

    def __init__(
        self,
        factory: PolicyFactory,
        config: EnvConfig,
        seed: int,
        deterministic: bool,
        replays: Sequence[Trace],
    ) -> None:
        super().__init__()
        self._factory, self._config, self._seed, self._replays = factory, config, seed, replays
        self._env_id = getattr(factory, "env_id", ENV_ID)
        plain = factory.func if isinstance(factory, functools.partial) else factory
        self.shipped = package_of(plain) in _SHIPPED_PACKAGES
        self.deterministic, self.clairvoyant, self.learned = deterministic, False, False
        self._generators = None if self.shipped else self.enter_context(randomness.Generators())
        self._first_model: Any = None
        self._first_state: SavedState | None = None  # that model's, before it played
        self._same_model = False  # the factory returns that model every time
        self._warned: set[str] = set()
        self.callback(self._rewind)

    def build(self, width: int, episode: int, watch: Watch | None = None) -> Built:
        """Call the factory on an environment of `width` slots, with the random numbers of `episode`.

        `watch` is for an `OwnLoop`, which steps its environment itself.
        """
        if isinstance(self._factory, OwnLoop):
            return self._own_loop(self._factory, watch)
        self._rewind()
        with randomness.policy_seeds(self._seed, episode, building=True) as seeds:
            if self._generators:
                self._generators.seed(self._seed, episode, building=True)
            env, made, adapted = self._call_factory(width)
        if isinstance(made, OwnLoop):
            return self._own_loop(made, watch)
        if self.shipped:
            return Built(env, adapted.policy)
        if adapted.model is self._first_model and not self._same_model:
            self._same_model = True
            return self.build(width, episode)  # this time from the model's first state
        drew = not adapted.stock and (seeds.n_children_spawned > 0 or randomness.drawn_since_seeding())
        state = None if adapted.stock else SavedState(adapted.model)
        if self._first_model is None:
            self._first_model, self._first_state = adapted.model, state
            self._warn_about(made, adapted)
        # An SB3 model that explores takes its random actions from its own action space.
        own = [adapted.model, getattr(adapted.model, "action_space", None), env, self._factory, made]
        return Built(env, adapted.policy, *_reached(own), adapted.stock, state, drew)

    def play(self, built: Built, numbers: Sequence[int], watch: Watch | None = None) -> Batch:
        """Play an episode in each of the first slots. Any other slots get no request."""
        if not self._generators:
            with randomness.policy_seeds(self._seed, numbers[0]):
                return self._loop(built, numbers, watch)
        self._generators.seed(self._seed, numbers[0], built.sources)
        self.learned |= bool(built.networks)
        torch_before = randomness.torch_state() if built.networks else None
        with randomness.policy_seeds(self._seed, numbers[0]) as seeds:
            if isinstance(built.policy, LoopRunner):
                batch = self._own_episode(built.policy, numbers[0])
            else:
                before = self._generators.state()
                batch = self._loop(built, numbers, watch)
                drew = seeds.n_children_spawned > 0 or self._generators.state() != before
                batch = batch._replace(shared=batch.shared or drew or built.drew)
        if self.deterministic and (training := [each for each in built.networks if each.training]):
            has_batch_norm = any(getattr(each, "track_running_stats", False) for each in training)
            if has_batch_norm or randomness.torch_state() != torch_before:
                self.warn(_TRAINING_MODE)
        return batch

    def warn(self, message: str) -> None:
        """Warn, once for this policy."""
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=1)

    def _rewind(self) -> None:
        if self._same_model and self._first_state:
            self._first_state.restore()

    def _call_factory(self, width: int) -> tuple[Any, Any, Any]:
        try:
            return self._call_factory_in(self._env_id, width)
        except WrongEnvironmentError as error:
            self._env_id = error.needed
            return self._call_factory_in(self._env_id, width)

    def _call_factory_in(self, env_id: str, width: int) -> tuple[Any, Any, Any]:
        env = gym.make_vec(env_id, width, **self._config.as_made(env_id).arguments())
        try:
            made = self._factory(env)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:  # it arose inside the factory
                raise
            raise InputError(
                f"{error}; a policy's class or factory is called with one argument, the environment"
            ) from error
        if isinstance(made, OwnLoop):
            return env, made, None
        adapted = adapt(made, env)
        if (needed := getattr(adapted.policy, "env_id", env_id)) != env_id:
            raise WrongEnvironmentError(f"the policy asks for {needed}, not {env_id}", needed)
        return env, made, adapted

    def _warn_about(self, made: Any, adapted: Adapted) -> None:
        if adapted.doubts:
            self.warn(as_warning(adapted.doubts))
        recorded = self._replays or getattr(self._config.arrivals, "consecutive", False)
        if not recorded and (message := seed_warning(made, self._config, self._seed)):
            self.warn(message)

    def _own_loop(self, loop: OwnLoop, watch: Watch | None) -> Built:
        runner = LoopRunner(loop, self._config, watch)
        env = runner.env.unwrapped
        return Built(env, runner, *_reached([loop.play, env, env.np_random]))

    def _own_episode(self, runner: LoopRunner, number: int) -> Batch:
        witness = Witness()
        counts = [each.count for each in runner.statistics]
        cost = runner.cost(Start(0, self._seed, number, self._replay(number)), witness)
        if counts != [each.count for each in runner.statistics]:
            self.warn(_UNFROZEN)
        self.clairvoyant |= witness.saw_future
        return Batch(np.array([cost]), np.zeros(1, np.int64), False)

    def _replay(self, number: int) -> Trace | None:
        return self._replays[number] if self._replays else None

    def _loop(self, built: Built, numbers: Sequence[int], watch: Watch | None) -> Batch:
        """A slot whose episode is over rests at the horizon until all are."""
        env, predict = built.env, as_predict(built.policy)
        width, simulator, empty = env.num_envs, env.simulator, env.num_envs - len(numbers)
        saved = built.state if width > 1 else None  # one slot shares its policy with no other
        options = {
            "episode": list(numbers) + [0] * empty,
            "trace": [self._replay(number) for number in numbers] + [_NO_REQUESTS] * empty,
        }
        observations, _ = env.reset(seed=[self._seed] * width, options=options)
        simulator.witness = witness = Witness()
        steps, running = np.zeros(width, np.int64), np.arange(width) < len(numbers)
        state, starting, step, shared = None, np.ones(width, np.bool_), 0, False
        while running.any():
            moves = simulator.moves
            actions, state = predict(
                observations, state=state, episode_start=starting, deterministic=self.deterministic
            )
            if simulator.moves != moves:
                raise InputError(
                    "the policy has stepped, reset or reseeded the environment in which it is evaluated; "
                    "plan on a copy.deepcopy of it"
                )
            if saved and not shared:
                shared = saved.changed(thorough=False)
            starting, step = np.zeros(width, np.bool_), step + 1
            observations, terminated, ended = env._step_without_restarts(actions)
            if watch:
                watch(simulator)
            if ended:
                steps[terminated] = step
                running &= ~terminated
        self.clairvoyant |= witness.saw_future
        if saved and not shared:
            shared = saved.changed()
        costs = np.array([simulator.cost(slot) for slot in range(len(numbers))])
        return Batch(costs, steps[: len(numbers)], shared)


def _reached(roots: list[Any]) -> tuple[list[Any], list[Any]]:
    """The random generators and the torch modules that a policy can reach."""
    found = reachable(roots, through_code=True)
    return randomness.random_sources(found), list(filter(is_network, found))
