"""Seeding every source of random numbers that a policy is likely to use, so that its figures repeat."""

import contextlib
import functools
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mla_gym.policy import POLICY_SEEDS

_GLOBAL_GENERATORS = threading.RLock()  # threads take turns with them
_UNSEEDED = 2**100  # NumPy gives a generator without a seed 128 bits of entropy


class Randomness:
    """The random numbers of one batch of episodes.

    Attributes:
        drawn: Whether the policy took any, once `seeding` has ended.
    """

    def __init__(self, seed: int, first_episode: int) -> None:
        self._seeds = np.random.SeedSequence([seed, first_episode], spawn_key=(1,))
        self._number = int(self._seeds.generate_state(1)[0])
        self._first_batch = first_episode == 0
        self._factory_seed = int(np.random.SeedSequence(seed, spawn_key=(2,)).generate_state(1)[0])
        self._generators: list[_Generator] = []
        self._seeded_state, self._restore = b"", contextlib.ExitStack()
        self.drawn = False

    @contextlib.contextmanager
    def seeding(self, shared: bool) -> Iterator[None]:
        """Seed `Policy.rng` and, if `shared`, the global generators, which are restored afterwards."""
        with self._restore as restore:
            restore.callback(POLICY_SEEDS.reset, POLICY_SEEDS.set(self._seeds))
            if shared:
                restore.enter_context(_GLOBAL_GENERATORS)
                restore.callback(random.setstate, random.getstate())
                restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
                if torch := sys.modules.get("torch"):
                    restore.enter_context(torch.random.fork_rng(devices=[]))
                _seed_global_generators(self._factory_seed)  # so that every batch gets the same policy
            yield
            self.drawn = shared and (
                self._seeds.n_children_spawned > 0 or self._state() != self._seeded_state
            )

    def adopt(self, env: gym.vector.VectorEnv, policy: Any, factory: Any) -> None:
        """Seed the generators and spaces that a policy can reach, until `seeding` ends.

        In the first batch, a generator keeps a seed that its user has given it.
        """
        _seed_global_generators(self._number)
        for place, source in enumerate(_reachable(env, policy, factory)):
            if generator := _generator(source):
                self._restore.callback(generator.set_state, generator.get_state())
                if generator.unseeded or not self._first_batch:
                    generator.seed(self._number + 1 + place)
                self._generators.append(generator)
        self._seeded_state = self._state()

    def _state(self) -> bytes:
        torch = sys.modules.get("torch")
        states = [generator.get_state() for generator in self._generators]
        of_torch = torch and torch.get_rng_state().numpy()
        everything = [random.getstate(), np.random.get_state(), of_torch, *states]  # noqa: NPY002
        return b"".join(map(pickle.dumps, everything))


class _Generator(NamedTuple):
    """A random generator of any library."""

    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    seed: Callable[[int], Any]
    unseeded: bool


def _generator(source: Any) -> _Generator | None:
    torch = sys.modules.get("torch")
    if isinstance(source, random.Random) and not isinstance(source, random.SystemRandom):
        return _Generator(source.getstate, source.setstate, source.seed, False)
    if torch and isinstance(source, torch.Generator):
        return _Generator(
            lambda: source.get_state().numpy(),
            lambda state: source.set_state(torch.from_numpy(state)),
            source.manual_seed,
            False,
        )
    source = source.np_random if isinstance(source, gym.Space) else source
    if not isinstance(source, np.random.Generator | np.random.RandomState):
        return None
    bits = source.bit_generator if isinstance(source, np.random.Generator) else source._bit_generator
    entropy = getattr(bits.seed_seq, "entropy", None)
    set_state = functools.partial(setattr, bits, "state")
    unseeded = isinstance(entropy, int) and entropy >= _UNSEEDED
    return _Generator(lambda: bits.state, set_state, lambda seed: set_state(type(bits)(seed).state), unseeded)


def _seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _reachable(env: gym.vector.VectorEnv, policy: Any, factory: Any) -> list[Any]:
    """The action spaces of `env`, the policy's attributes and theirs, and its code's variables."""
    found: list[Any] = [env.action_space, env.single_action_space]
    for each in (policy, *_attributes(policy)):
        found += _attributes(each)
    for code in (factory, *(getattr(policy, name, None) for name in ("predict", "act", "model"))):
        function = getattr(code, "__func__", code)
        if isinstance(function, FunctionType):
            found += function.__globals__.values()
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                found += (cell.cell_contents for cell in function.__closure__ or ())
    found += [each.action_space for each in found if issubclass(type(each), gym.Env)]
    found += [part for each in found if type(each) is gym.spaces.Dict for part in each.values()]
    return list({id(each): each for each in found}.values())


def _attributes(thing: Any) -> list[Any]:
    return list(getattr(thing, "__dict__", {}).values())
