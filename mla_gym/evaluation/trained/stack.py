"""What a training environment is made of: its wrappers, and which of them can affect what an agent does.

Classes of other libraries are known by name, so that none of those libraries is imported.
"""

import inspect
import itertools
import re
import types
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from mla_gym import wrappers
from mla_gym.envs import MLAEnv, MLATimedEnv, RandomTreeEnv
from mla_gym.envs.base import SimulatorMixin
from mla_gym.envs.unwrap import ask_slots, layers, slot_spaces
from mla_gym.simulation.config import EnvConfig

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "minari", "mla_gym", "mla_agents")
_CORES = {core.__name__: core for core in (MLAEnv, MLATimedEnv, RandomTreeEnv)}
# These check, record or cut episodes short. An evaluation runs without them.
_LEFT_OUT = frozenset(
    """Autoreset DataCollector HumanRendering OrderEnforcing PassiveEnvChecker RecordVideo RenderCollection
    TimeLimit VecCheckNan VecVideoRecorder""".split()  # noqa: SIM905
)
# These change rewards or infos, which only a wrapper of the user's own can pass on to the agent.
_UNSEEN_BY_AGENT = frozenset(
    """ClipReward CostRatio DictInfoToList Monitor NormalizeReward RecordEpisodeStatistics ScaledReward
    TransformReward VecCostRatio VecMonitor VecShapedReward VectorCostRatio _UnderMonitor""".split()  # noqa: SIM905
)
FRAME_STACKS = frozenset({"FrameStackObservation", "VecFrameStack"})
# These keep nothing that was computed from the instance.
_PORTABLE = FRAME_STACKS | frozenset(
    """DelayObservation DtypeObservation FlattenObservation MaxAndSkipObservation NormalizeObservation
    TimeAwareObservation TimeFeatureWrapper VecNormalize""".split()  # noqa: SIM905
)


@dataclass
class Stack:
    """A training environment, taken apart.

    Attributes:
        vector: The vector wrappers, outermost first, and then the vector environment. Empty for a single one.
        slot: The first slot's wrappers, outermost first, and then its environment. Empty for a native vector
            environment, whose slots are not separate objects.
        hidden: None if the slots could be read. Otherwise they run in other processes, `slot` is a guess, and
            these are the names of the wrappers that it lacks, as far as they are known.
        kept: The wrappers that can affect the agent, outermost first.
    """

    vector: list[Any]
    slot: list[Any]
    hidden: list[str] | None = None
    kept: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        self.kept = []
        for layer in (*self.vector[:-1], *self.slot[:-1]):
            read_above = not all(map(library_name, self.kept))
            if library_name(layer) not in _LEFT_OUT and (read_above or not _changes_only_rewards(layer)):
                self.kept.append(layer)

    @property
    def core(self) -> Any:
        """The MLA environment under all the wrappers."""
        return (self.slot or self.vector)[-1]

    @property
    def spaces(self) -> tuple[Any, Any]:
        """The observation space and the action space that the agent met."""
        return slot_spaces((self.vector or self.slot)[0])

    @property
    def config(self) -> EnvConfig | None:
        """The instance and the settings, or None if each episode had a tree of its own."""
        return None if isinstance(self.core, RandomTreeEnv) else self.core.env_config

    @property
    def active(self) -> list[Any]:
        """The kept wrappers, and the core too if it is a subclass of the user's."""
        return self.kept if library_name(self.core) else [*self.kept, self.core]

    @property
    def has_vector_wrappers(self) -> bool:
        """Whether a kept wrapper goes around the vector environment, not around a slot."""
        return any(not isinstance(layer, gym.Env) for layer in self.kept)

    def tied_to_instance(self) -> list[str]:
        """The names of the layers that may hold numbers of the training instance and cannot be built anew."""
        return [
            type(layer).__name__
            for layer in self.active
            if not (is_ours(layer) or library_name(layer) in _PORTABLE)
            and any(_is_data(key, value) for key, value in vars(layer).items())
        ]

    def used_seeds(self) -> set[int]:
        """The seeds with which any slot was reset."""
        if self.config is None:
            return set()  # MLARandomTree-v0 draws its episodes' seeds
        if not (self.vector and self.slot):
            return self.core.simulator.used_seeds
        base = self.vector[-1]
        simulators = base.get_attr("simulator") if hasattr(base, "envs") or _answers(base) else []
        return set().union(*(simulator.used_seeds for simulator in simulators))


def read_stack(env: Any, guess: EnvConfig) -> Stack | None:
    """The parts of `env`, or None if it is not an MLA environment under wrappers.

    Where the slots ran in processes that have ended, they are taken to have had the config `guess`.
    """
    found = layers(env)
    base = found[-1]
    if isinstance(base, gym.Env):
        stack = Stack([], found)
    elif isinstance(base, SimulatorMixin):
        stack = Stack(found, [])
    elif hasattr(base, "envs"):
        stack = Stack(found, layers(base.envs[0]))
    elif hasattr(base, "processes"):
        return _read_processes(found, guess)
    else:
        return None
    return stack if isinstance(stack.core, SimulatorMixin | RandomTreeEnv) else None


def single_env(config: EnvConfig) -> MLAEnv:
    """A new single environment."""
    return (MLATimedEnv if config.timed else MLAEnv)(**config.arguments())


def library_name(layer: Any) -> str:
    """The name of the layer's class, or "" if the class is the user's own."""
    kind = type(layer)
    return kind.__name__ if kind.__module__.partition(".")[0] in _LIBRARIES else ""


def is_ours(layer: Any) -> bool:
    """Whether the layer is from `mla_gym.wrappers`, and so can be built anew on any instance."""
    return type(layer).__module__.startswith(wrappers.__name__)


def _changes_only_rewards(layer: Any) -> bool:
    name = library_name(layer)
    return (
        name in _UNSEEN_BY_AGENT
        or (name == "VecNormalize" and not layer.norm_obs)
        or (
            type(layer).step in (gym.RewardWrapper.step, gym.vector.VectorRewardWrapper.step)
            and type(layer).reset in (gym.Wrapper.reset, gym.vector.VectorWrapper.reset)
            and not hasattr(type(layer), "action_masks")
        )
    )


def _is_data(key: str, value: Any) -> bool:
    """Whether a wrapper's attribute may have been computed from the instance or the horizon."""
    if isinstance(value, types.FunctionType):
        return bool(value.__closure__ or value.__defaults__ or value.__kwdefaults__)
    plumbing = key in ("env", "venv", "_metadata", "_cached_spec", "_saved_kwargs")
    return not (plumbing or value is None or isinstance(value, gym.Space | np.ufunc | bool | str))


def _answers(base: Any) -> bool:
    return not base.closed and all(process.is_alive() for process in base.processes)


def _read_processes(found: list[Any], guess: EnvConfig) -> Stack | None:
    """Slots in other processes, rebuilt from their wrappers' names.

    Fetching a wrapper itself would end its process if the wrapper held a file or a lambda.
    """
    base = found[-1]
    if not _answers(base):
        return Stack(found, [single_env(guess)], hidden=[])
    names = re.findall(r"<(\w+)", ask_slots(base, "__str__")[0])
    outside = list(itertools.takewhile(lambda name: name not in _CORES, names))
    if outside == names:
        return None
    env: Any
    if _CORES[names[len(outside)]] is RandomTreeEnv:
        env = RandomTreeEnv(base.get_attr("max_vertices")[0])
    else:
        env = single_env(base.get_attr("env_config")[0])
    hidden = []
    for name in reversed(outside):
        if name in _LEFT_OUT | _UNSEEN_BY_AGENT:
            continue
        if name in wrappers.__all__ and len(inspect.signature(getattr(wrappers, name)).parameters) == 1:
            env = getattr(wrappers, name)(env)
        else:
            hidden.append(name)
    return Stack(found, layers(env), hidden or None)
