"""What a training run was asked to do."""

import dataclasses
import os
import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from mla_agents.agents import AGENTS
from mla_gym import InputError
from mla_gym.plugin import EnvConfig, InstanceLike, check_horizon, choices, instance_document, whole_number

RANDOM_TREES = "random"
"""In place of an instance: a fresh random tree in every episode."""

TRAINING, VALIDATION, NETWORK = 1, 2, 3


@dataclass(frozen=True)
class Settings:
    """The arguments of a run, as plain JSON values. Checked whether they come from a user or from a file."""

    source: str  # the instance as it was named
    instance: dict[str, Any] | None  # in the file's form; None for random trees
    horizon: float | None
    arrivals: str
    network: str
    steps: int
    seed: int
    max_vertices: int

    def __post_init__(self) -> None:
        plain = {
            "steps": whole_number(self.steps, "steps", 1),
            "seed": whole_number(self.seed, "the seed"),
            "max_vertices": whole_number(self.max_vertices, "max_vertices", 1, 10_000),
            "horizon": None if self.horizon is None else check_horizon(self.horizon),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.network not in AGENTS:
            raise InputError(f"unknown network {self.network!r}; {choices(self.network, AGENTS)}")
        config = self.config
        if config is None and (self.network, self.horizon, self.arrivals) != ("tree", None, "poisson"):
            raise InputError("random trees take only the tree network, with no horizon and Poisson arrivals")
        if config is not None and not config.instance.rate.any():
            raise InputError("every rate is zero, so there is nothing to learn; give some vertex a rate")

    @classmethod
    def of(
        cls,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        arrivals: str = "poisson",
        network: str = "tree",
        steps: int = 2_000_000,
        seed: int = 0,
        max_vertices: int = 64,
    ) -> "Settings":
        """The settings for `train`'s arguments."""
        if isinstance(instance, str) and instance == RANDOM_TREES:
            return cls(instance, None, horizon, arrivals, network, steps, seed, max_vertices)
        config = EnvConfig.of(instance, horizon, arrivals)
        source = os.fspath(instance) if isinstance(instance, str | os.PathLike) else "FILE"
        document = instance_document(config.instance)
        return cls(source, document, horizon, str(config.arrivals), network, steps, seed, max_vertices)

    @property
    def config(self) -> EnvConfig | None:
        """The environment's config, or None for random trees."""
        return None if self.instance is None else EnvConfig.of(self.instance, self.horizon, self.arrivals)

    @property
    def command(self) -> str:
        """The command that repeats the run."""
        words = ["mla-gym", "train", "--instance", self.source]
        words += ["--steps", str(self.steps), "--seed", str(self.seed)]
        words += self.flags("network", "horizon", "arrivals", "max_vertices")
        return shlex.join([*words, "--out", "FOLDER"])

    def flags(self, *names: str) -> list[str]:
        """The words of a command line for those of the named settings that are not at their default."""
        usual, words = Settings.of(RANDOM_TREES), []
        for name in names:
            if getattr(self, name) != getattr(usual, name):
                words += [f"--{name.replace('_', '-')}", str(getattr(self, name))]
        return words

    def arguments(self) -> dict[str, Any]:
        """What `Settings.of` takes to give these settings again."""
        fields = dataclasses.asdict(self)
        del fields["source"]
        return fields | {"instance": self.instance or RANDOM_TREES}

    def seed_for(self, purpose: int, step: int = 0) -> int:
        """A seed of at least 2**96, so that training, validation and any benchmark share no episode."""
        low = np.random.SeedSequence([self.seed, purpose, step]).generate_state(1, np.uint64)[0]
        return (purpose << 96) + int(low)
