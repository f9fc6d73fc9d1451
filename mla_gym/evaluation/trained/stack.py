"""What a training environment is made of: its wrappers, and which of them can affect what an agent does.

Classes of other libraries are known by name, so that none of those libraries is imported.
"""

import inspect
import itertools
import re
import types
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator

from mla_gym import wrappers
from mla_gym.envs import MLAEnv, MLATimedEnv, RandomTreeEnv
from mla_gym.envs.base import SimulatorMixin
from mla_gym.envs.single import MLAShapedEnv
from mla_gym.envs.unwrap import ask_slots, layers, slot_spaces
from mla_gym.errors import EpisodeOverError
from mla_gym.simulation.config import SHAPED_ENV_ID, EnvConfig
from mla_gym.simulation.shaping import is_scaled
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.gymnasium_internals import WRAPPER_BOOKKEEPING
from mla_gym.support.origins import KNOWN_LIBRARIES, package_of

_CORES = {core.__name__: core for core in (MLAEnv, MLAShapedEnv, MLATimedEnv, RandomTreeEnv)}
_FROM_MAKE = ("OrderEnforcing", "PassiveEnvChecker")  # `gym.make` adds these
# These check, record or cut episodes short. An evaluation runs without them.
_LEFT_OUT = frozenset(
    """Autoreset DataCollector HumanRendering OrderEnforcing PassiveEnvChecker RecordVideo RenderCollection
    TimeLimit VecCheckNan VecVideoRecorder""".split()  # noqa: SIM905
)
# These change rewards or infos, which only a wrapper of the user's own can pass on to the agent.
_UNSEEN_BY_AGENT = frozenset(
    """ClipReward CostRatio DictInfoToList Monitor NormalizeReward RecordEpisodeStatistics ScaledReward
    ShapedReward TransformReward VecCostRatio VecMonitor VecShapedReward VectorCostRatio VectorShapedReward
    _UnderMonitor""".split()  # noqa: SIM905
)
FRAME_STACKS = frozenset({"FrameStackObservation", "VecFrameStack"})
# These keep nothing that was computed from the instance.
_PORTABLE = FRAME_STACKS | frozenset(
    """DelayObservation DtypeObservation FlattenObservation MaxAndSkipObservation NormalizeObservation
    TimeAwareObservation TimeFeatureWrapper VecNormalize""".split()  # noqa: SIM905
)


class Remote(NamedTuple):
    """What is known about slots in other processes."""

    closed: bool  # the processes have ended, so nothing is known
    names: Sequence[str] = ()  # of the wrappers that the user has put around the first slot
    missing: Sequence[str] = ()  # those of them that cannot be rebuilt from their names


@dataclass
class Stack:
    """A training environment, taken apart.

    Attributes:
        vector: The vector wrappers, outermost first, and then the vector environment. Empty for a single one.
        slot: The first slot's wrappers, outermost first, and then its environment. Empty for a native vector
            environment, whose slots are not separate objects.
        remote: None if the slots are in this process. Otherwise `slot` is built from what they have told us.
        kept: The wrappers that can affect the agent, outermost first.
    """

    vector: list[Any]
    slot: list[Any]
    remote: Remote | None = None
    kept: list[Any] = field(init=False)

    def __post_init__(self) -> None:
        self.kept = []
        for layer in (*self.vector[:-1], *self.slot[:-1]):
            if library_name(layer) in _LEFT_OUT:
                continue
            under_users_wrapper = not all(map(library_name, self.kept))  # which may show the agent rewards
            if under_users_wrapper or not _changes_only_rewards(layer):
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
    def unknown(self) -> list[Any]:
        """The active layers that may run the user's code, or hold the user's numbers."""
        return [layer for layer in self.active if not (is_ours(layer) or library_name(layer) in _PORTABLE)]

    @property
    def has_vector_wrappers(self) -> bool:
        """Whether a kept wrapper goes around the vector environment, not around a slot."""
        return any(not isinstance(layer, gym.Env) for layer in self.kept)

    def tied_to_instance(self) -> list[str]:
        """The names of the layers that may hold numbers of the training instance and cannot be built anew."""
        return [
            type(layer).__name__
            for layer in self.unknown
            if any(_is_data(key, value) for key, value in vars(layer).items())
        ]

    def simulators(self) -> list[Simulator]:
        """The simulators of all slots; copies, if those run in other processes."""
        if self.remote and (self.remote.closed or self.config is None):
            return []
        try:
            separate = self.vector and self.slot
            return list(self.vector[-1].get_attr("simulator")) if separate else [self.core.simulator]
        except EpisodeOverError:  # MLARandomTree-v0 has none before its first reset
            return []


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
    return load_env_creator(str(gym.spec(config.env_id).entry_point))(**config.arguments())  # type: ignore[return-value]


def library_name(layer: Any) -> str:
    """The name of the layer's class, or "" if the class is the user's own."""
    return type(layer).__name__ if package_of(layer) in KNOWN_LIBRARIES else ""


def is_ours(layer: Any) -> bool:
    """Whether the layer is from `mla_gym.wrappers`, and so can be built anew on any instance."""
    return type(layer).__module__.startswith(wrappers.__name__)


def _changes_only_rewards(layer: Any) -> bool:
    name = library_name(layer)
    if name in _UNSEEN_BY_AGENT or (name == "VecNormalize" and not layer.norm_obs):
        return True
    return (
        type(layer).step in (gym.RewardWrapper.step, gym.vector.VectorRewardWrapper.step)
        and type(layer).reset in (gym.Wrapper.reset, gym.vector.VectorWrapper.reset)
        and not hasattr(type(layer), "action_masks")
    )


def _is_data(key: str, value: Any) -> bool:
    """Whether a wrapper's attribute may have been computed from the instance or the horizon."""
    if isinstance(value, types.FunctionType):
        return bool(value.__closure__ or value.__defaults__ or value.__kwdefaults__)
    plumbing = key in ("env", "venv", *WRAPPER_BOOKKEEPING)
    return not (plumbing or value is None or isinstance(value, gym.Space | np.ufunc | bool | str))


def _is_running(base: Any) -> bool:
    return not base.closed and all(process.is_alive() for process in base.processes)


def _read_processes(found: list[Any], guess: EnvConfig) -> Stack | None:
    """Slots in other processes, rebuilt from their wrappers' names.

    Fetching a wrapper itself would end its process if the wrapper held a file or a lambda.
    """
    base = found[-1]
    if not _is_running(base):
        env_id = SHAPED_ENV_ID if is_scaled(slot_spaces(base)[0]) else guess.env_id
        return Stack(found, [single_env(guess.as_made(env_id))], Remote(closed=True))
    names = re.findall(r"<(\w+)", ask_slots(base, "__str__")[0])
    outside = list(itertools.takewhile(lambda name: name not in _CORES, names))
    if outside == names:
        return None
    env: Any
    if _CORES[names[len(outside)]] is RandomTreeEnv:
        env = RandomTreeEnv(base.get_attr("max_vertices")[0])
    else:
        env = single_env(base.get_attr("env_config")[0])
    missing = []
    for name in reversed(outside):
        if name in _LEFT_OUT | _UNSEEN_BY_AGENT:
            continue
        if name in wrappers.__all__ and len(inspect.signature(getattr(wrappers, name)).parameters) == 1:
            env = getattr(wrappers, name)(env)
        else:
            missing.append(name)
    added_by_user = [name for name in outside if name not in _FROM_MAKE]
    return Stack(found, layers(env), Remote(False, added_by_user, missing))
