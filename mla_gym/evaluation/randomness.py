"""Seeding every source of random numbers that a policy is likely to use, so that its figures repeat."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator
from typing import Any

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
        self._generators: list[np.random.Generator] = []
        self._seeded_state, self._restore = "", contextlib.ExitStack()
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
                self._seed_global_generators()
            yield
            self.drawn = shared and (
                self._seeds.n_children_spawned > 0 or self._state() != self._seeded_state
            )

    def adopt(self, policy: Any, env: gym.vector.VectorEnv) -> None:
        """Seed the generators and spaces that a new policy can reach, until `seeding` ends."""
        self._seed_global_generators()  # loading an SB3 model seeds them with its training seed
        for place, source in enumerate(_sources(policy, env)):
            generator = source.np_random if isinstance(source, gym.Space) else source
            entropy = getattr(generator.bit_generator.seed_seq, "entropy", None)
            own_seed = entropy if isinstance(entropy, int) and entropy < _UNSEEDED else None
            self._restore.callback(setattr, generator.bit_generator, "state", generator.bit_generator.state)
            if own_seed is None or not self._first_batch:
                material = [self._number, place, own_seed or 0]
                generator.bit_generator.state = type(generator.bit_generator)(material).state
            self._generators.append(generator)
        self._seeded_state = self._state()

    def _seed_global_generators(self) -> None:
        random.seed(self._number)
        np.random.seed(self._number)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.manual_seed(self._number)

    def _state(self) -> str:
        torch = sys.modules.get("torch")
        states = [generator.bit_generator.state for generator in self._generators]
        of_torch = torch and torch.get_rng_state().numpy().tobytes()
        return repr([random.getstate(), np.random.get_state(), of_torch, states])  # noqa: NPY002


def _sources(policy: Any, env: gym.vector.VectorEnv) -> list[gym.Space[Any] | np.random.Generator]:
    """The action spaces and generators of `env`, of the policy's attributes, and of their attributes."""
    held = [policy, *getattr(policy, "__dict__", {}).values()]
    found = [env.action_space, env.single_action_space]
    for each in held:
        found += getattr(each, "__dict__", {}).values()
        if isinstance(each, gym.Env):
            found.append(each.action_space)
    parts = [part for each in found if isinstance(each, gym.spaces.Dict) for part in each.values()]
    kinds = gym.Space, np.random.Generator
    return list({id(each): each for each in found + parts if isinstance(each, kinds)}.values())
