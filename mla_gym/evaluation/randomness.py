"""Seeding every source of random numbers that a policy is likely to use, so that its figures repeat."""

import contextlib
import functools
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from mla_gym.policy import POLICY_SEEDS

_TAKING_TURNS = threading.RLock()  # all threads share the global generators
_UNUSED = 624  # the position of a Mersenne Twister that has given no number since it was seeded


class _Generator(NamedTuple):
    """A random generator of any library."""

    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    seed: Callable[[int], Any]


class Generators(contextlib.ExitStack):
    """Seeds the global generators and a policy's own. Leaving the `with` block puts back their states."""

    def __enter__(self) -> "Generators":
        self.enter_context(_TAKING_TURNS)
        self._saved: dict[int, Any] = {}  # by id
        self._seeded: list[_Generator] = []
        return self

    def seed(self, seed: int, episode: int, sources: Sequence[Any] = (), building: bool = False) -> None:
        """Seed the global generators and `sources` to play one episode, or to build its policy."""
        sequence = np.random.SeedSequence([seed, episode], spawn_key=(2, building))
        for_torch, *seeds = sequence.generate_state(3 + len(sources)).tolist()
        of_torch = _torch_generators()  # last, so that the others' seeds are the same without torch
        self._seeded = [self._adopt(source) for source in (random, np.random, *sources, *of_torch)]
        for generator, own in zip(self._seeded, seeds + [for_torch] * len(of_torch), strict=True):
            generator.seed(own)

    def state(self) -> bytes:
        """A value that changes whenever a generator that was last seeded gives a number."""
        return b"".join(pickle.dumps(generator.get_state()) for generator in self._seeded)

    def _adopt(self, source: Any) -> _Generator:
        generator = _generator(source)
        if id(source) not in self._saved:
            self._saved[id(source)] = source
            self.callback(generator.set_state, generator.get_state())
        return generator


def random_sources(objects: Iterable[Any]) -> list[Any]:
    """The random generators and the spaces among `objects`."""
    kinds = random.Random, np.random.RandomState, np.random.Generator, gym.Space
    of_torch = (sys.modules["torch"].Generator,) if "torch" in sys.modules else ()
    return [
        each
        for each in objects
        if isinstance(each, (*kinds, *of_torch)) and not isinstance(each, random.SystemRandom)
    ]


@contextlib.contextmanager
def policy_seeds(seed: int, episode: int, building: bool = False) -> Iterator[np.random.SeedSequence]:
    """Within the block, `Policy.rng` is seeded for one episode, or for the batch that begins with it."""
    seeds = np.random.SeedSequence([seed, episode], spawn_key=(3 if building else 1,))
    token = POLICY_SEEDS.set(seeds)
    try:
        yield seeds
    finally:
        POLICY_SEEDS.reset(token)


def drawn_since_seeding() -> bool:
    """Whether Python's or NumPy's global generator has given a number since anyone last seeded it."""
    of_numpy: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    return random.getstate()[1][-1] != _UNUSED or of_numpy["state"].get("pos") != _UNUSED


def torch_state() -> bytes:
    """A value that changes whenever one of torch's global generators gives a number."""
    return b"".join(generator.get_state().numpy().tobytes() for generator in _torch_generators())


def _torch_generators() -> list[Any]:
    """The CPU's, and those of the GPUs in use. `torch.manual_seed` would reseed the others for good."""
    torch = sys.modules.get("torch")
    return [torch.default_generator, *torch.cuda.default_generators] if torch else []


def _generator(source: Any) -> _Generator:
    if isinstance(source, gym.Space):
        source = source.np_random
    if source is random or isinstance(source, random.Random):
        return _Generator(source.getstate, source.setstate, source.seed)
    if source is np.random or isinstance(source, np.random.RandomState):
        return _Generator(source.get_state, source.set_state, source.seed)
    if isinstance(source, np.random.Generator):
        bits = source.bit_generator
        set_state = functools.partial(setattr, bits, "state")
        return _Generator(lambda: bits.state, set_state, lambda seed: set_state(type(bits)(seed).state))
    return _Generator(
        lambda: source.get_state().numpy(),
        lambda state: source.set_state(sys.modules["torch"].from_numpy(state)),
        source.manual_seed,
    )
