"""What a training run was asked to do."""

import dataclasses
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mla_agents.agents import AGENTS
from mla_gym import InputError, Windows
from mla_gym.plugin import (
    ArrivalsLike,
    EnvConfig,
    InstanceLike,
    Sampled,
    Scope,
    check_horizon,
    choices,
    instance_document,
    whole_number,
)

RANDOM_TREES = "random"
"""In place of an instance: a fresh random tree in every episode."""

TRAINING, VALIDATION, NETWORK = 1, 2, 3
"""The purposes of `Settings.seed_for`."""


@dataclass(frozen=True)
class Settings:
    """The arguments of a run. They are checked whether they come from a user or from a file."""

    source: str  # the instance as it was named
    instance: dict[str, Any] | None  # in the file's form; None for random trees
    horizon: float | None
    arrivals: str
    network: str
    steps: int
    seed: int
    max_vertices: int
    log_flags: Sequence[str] = ()  # for a run on a log, the command's flags that name the tree and the log
    sampled: Sampled | None = None  # the arrivals, where their text is not enough: windows, or a function

    def __post_init__(self) -> None:
        plain = {
            "steps": whole_number(self.steps, "steps", 1),
            "seed": whole_number(self.seed, "the seed"),
            "max_vertices": whole_number(self.max_vertices, "max_vertices", 1, 10_000),
            "horizon": None if self.horizon is None else check_horizon(self.horizon),
            "log_flags": tuple(map(str, self.log_flags)),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.network not in AGENTS:
            raise InputError(f"unknown network {self.network!r}; {choices(self.network, AGENTS)}")
        config = self.config
        if config is None:
            if self.network == "mlp" or (self.horizon, self.arrivals) != (None, "poisson"):
                raise InputError(
                    "random trees take only the tree network or the tracker, and choose their own horizon "
                    "and arrivals; leave those options out, or name an instance"
                )
            return
        if self.network != "mlp" and (objection := Scope(fields=("capacity",)).objection(config.instance)):
            raise InputError(f"the {self.network} network {objection}; pass --network mlp")
        if not (config.instance.rate.any() or (self.network == "tracker" and self.sampled)):
            raise InputError("every rate is zero, so there is nothing to learn; give some vertex a rate")

    @classmethod
    def of(
        cls,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        arrivals: ArrivalsLike = "poisson",
        network: str = "tree",
        steps: int = 2_000_000,
        seed: int = 0,
        max_vertices: int = 64,
        log_flags: Sequence[str] = (),
    ) -> "Settings":
        """The settings for `train`'s arguments."""
        rest = network, steps, seed, max_vertices, log_flags
        if isinstance(instance, str) and instance == RANDOM_TREES:
            return cls(instance, None, horizon, str(arrivals or "poisson"), *rest)
        config = EnvConfig.of(instance, horizon, arrivals)
        source = os.fspath(instance) if isinstance(instance, str | os.PathLike) else "FILE"
        sampled = config.arrivals if isinstance(config.arrivals, Sampled) else None
        return cls(source, instance_document(config.instance), horizon, str(config.arrivals), *rest, sampled)

    @property
    def config(self) -> EnvConfig | None:
        """The environment's config, or None for random trees."""
        if self.instance is None:
            return None
        return EnvConfig.of(self.instance, self.horizon, self.sampled or self.arrivals)

    @property
    def command(self) -> str:
        """The command that repeats the run. For arrivals that only Python can give, it is a call."""
        if self.sampled and not self.log_flags:
            return self._python_call()
        words = ["mla-gym", "train", *(self.log_flags or ["--instance", self.source])]
        words += ["--steps", str(self.steps), "--seed", str(self.seed)]
        words += self.flags("network", "horizon", "arrivals", "max_vertices")
        return shlex.join([*words, "--out", "FOLDER"])

    def _python_call(self) -> str:
        arrivals = "WINDOWS" if isinstance(self.sampled, Windows) else self.arrivals.partition(":")[2]
        given = {"instance": self.source}
        given |= {name: getattr(self, name) for name in ("horizon", "network", "steps", "seed")}
        listed = "".join(f", {name}={value!r}" for name, value in given.items() if value is not None)
        return f"mla_agents.train(FOLDER{listed}, arrivals={arrivals or 'ARRIVALS'})"

    def flags(self, *names: str) -> list[str]:
        """The words of a command line for those of the named settings that are not at their default."""
        usual, words = Settings.of(RANDOM_TREES), []
        for name in names:
            if getattr(self, name) != getattr(usual, name) and not (name == "arrivals" and self.sampled):
                words += [f"--{name.replace('_', '-')}", str(getattr(self, name))]
        return words

    def document(self) -> dict[str, Any]:
        """The fields that are plain JSON values. `log_flags` is left out where it is empty."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return {name: value for name, value in fields.items() if name != "sampled" and value != ()}

    def arguments(self) -> dict[str, Any]:
        """What `Settings.of` takes to give these settings again."""
        fields = self.document()
        del fields["source"]
        return fields | {"instance": self.instance or RANDOM_TREES, "arrivals": self.sampled or self.arrivals}

    def seed_for(self, purpose: int, step: int = 0) -> int:
        """A seed of at least 2**96, so that training, validation and any benchmark share no episode."""
        low = np.random.SeedSequence([self.seed, purpose, step]).generate_state(1, np.uint64)[0]
        return (purpose << 96) + int(low)
