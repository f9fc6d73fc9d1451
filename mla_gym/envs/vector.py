"""The native Gymnasium vector environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mla_gym.arrivals import ArrivalsLike
from mla_gym.envs.base import RENDER_FPS, RENDER_MODES, SimulatorMixin
from mla_gym.errors import EpisodeOverError, InputError, choices
from mla_gym.files.instances import InstanceLike
from mla_gym.simulation import dynamics
from mla_gym.simulation.config import ENV_ID, SHAPED_ENV_ID, TIMED_ENV_ID, EnvConfig
from mla_gym.simulation.simulator import INFO_KEYS, Simulator, Start, reset_options
from mla_gym.support.arrays import Bools, Floats, whole_number
from mla_gym.trace import Trace

_INFO_ROWS = tuple((row, key, f"_{key}") for row, key in enumerate(INFO_KEYS, dynamics.TIME))


class MLAVectorEnv(SimulatorMixin, VectorEnv):
    """`num_envs` slots of MLA-v0, stepped in one compiled call. `gym.make_vec("MLA-v0", n)` returns it.

    A *slot* is one of the environments that run side by side. After `reset(seed=s)`, slot i equals the single
    environment with seed s + i, step for step. Observations have the shape (num_envs, 2n + 1), and actions
    (num_envs, n). The arguments are those of `MLAEnv`, and `autoreset_mode`. When a slot terminates:

    - With "NextStep", the default, its next step ignores the action and returns a new episode's first
      observation, with reward 0.
    - With "SameStep" it restarts at once. `info["final_obs"]` and `info["final_info"]` describe the end.
    - With "Disabled", call `reset(options={"reset_mask": terminated})` before the next step.

    For `wrappers=` or `max_episode_steps`, give `gym.make_vec` the argument `vectorization_mode="sync"`.
    One environment spends most of a step in Python, so use some hundreds of slots for speed.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("mla_gym:MLA-v0", 64, instance="jrp")
        >>> _ = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[0].shape
        (64, 11)
    """

    metadata = {  # noqa: RUF012 (Gymnasium's form)
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _env_id = ENV_ID

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        reviews: bool = True,
        render_mode: str | None = None,
        arrivals: ArrivalsLike = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: None = None,
    ) -> None:
        if max_episode_steps is not None:
            raise InputError(
                f"max_episode_steps is {max_episode_steps!r}, but the native vector environment never "
                'truncates; give a shorter horizon, or pass vectorization_mode="sync"'
            )
        self.autoreset_mode = _as_mode(autoreset_mode)
        config = EnvConfig.of(instance, horizon, arrivals, reviews, self._env_id)
        self._attach(Simulator(config, whole_number(num_envs, "num_envs", 1)), render_mode)
        self.num_envs = self.simulator.width
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._idle = np.arange(self.num_envs, dtype=np.int64)  # the slots that wait for a reset
        self._begun = False
        self._everyone = np.ones(self.num_envs, np.bool_)

    @property
    def traces(self) -> tuple[Trace, ...]:
        """All the requests of each slot's current episode."""
        return tuple(self.simulator.trace(slot) for slot in range(self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each slot, as Gymnasium's own vector environments give it."""
        return self.traces if name == "trace" else (getattr(self, name),) * self.num_envs

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin episodes in all slots, or in those of `options["reset_mask"]`.

        The seed, and the options `trace` and `episode`, are each one value or a list with one per slot.
        """
        given = reset_options(options)
        mask = self._reset_mask(given.get("reset_mask"))
        if seed is None:
            seed = self._first_seed()
        first = None
        if seed is not None and not _is_list(seed):
            first = whole_number(seed, "the seed")
            seed = range(first, first + self.num_envs)
        seeds = self._per_slot(seed, "seeds")
        episodes = self._per_slot(given.get("episode"), "episodes")
        traces = self._per_slot(given.get("trace"), "traces")
        starts = [Start(i, seeds[i], episodes[i], traces[i]) for i in np.flatnonzero(mask).tolist()]
        observations = self.simulator.reset(starts)
        super().reset(seed=first)
        self._idle, self._begun = self._idle[~mask[self._idle]], True
        self._show()
        return observations, _info(np.zeros((dynamics.REPORT_ROWS, self.num_envs)), mask)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        """Step every slot."""
        idle, mode = self._idle, self.autoreset_mode
        if len(idle) and not (self._begun and mode is AutoresetMode.NEXT_STEP):
            cure = 'reset(options={"reset_mask": terminated})' if self._begun else "reset()"
            raise EpisodeOverError(f"slot {idle[0]} has no running episode; call {cure} before step()")
        observations, report, terminated, ended = self.simulator.step(actions, idle)
        self._idle = terminated.nonzero()[0]
        info = _info(report, self._everyone)
        if ended and mode is AutoresetMode.SAME_STEP:
            info |= self._restart_at_once(observations, report, terminated)
        self._show()
        return observations, report[dynamics.REWARD], terminated, np.zeros(self.num_envs, np.bool_), info

    def _step_without_restarts(self, actions: Any) -> tuple[Floats, Bools, int]:
        """For `evaluate`, in which a finished slot rests. In a planner's copy, `step` restarts it."""
        observations, _, terminated, ended = self.simulator.step(actions)
        if ended:
            self._idle = np.union1d(self._idle, terminated.nonzero()[0])
        return observations, terminated, ended

    def render(self) -> tuple[Any, ...] | None:
        """A frame for each slot. The "human" window shows the first slot."""
        if self.render_mode in (None, "human"):
            return self._draw(0)
        return tuple(self._draw(slot) for slot in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._close_viewer()

    def _restart_at_once(self, observations: Floats, report: Floats, terminated: Bools) -> dict[str, Any]:
        columns, self._idle = self._idle, self._idle[:0]
        final_observations = np.full(self.num_envs, None, dtype=object)
        for column in columns.tolist():
            final_observations[column] = observations[column].copy()
        final_info = _info(report * terminated, terminated)
        self.simulator.restart(columns, observations)
        report[dynamics.TIME :, columns] = 0.0
        return {
            "final_obs": final_observations,
            "_final_obs": terminated.copy(),
            "final_info": final_info,
            "_final_info": terminated.copy(),
        }

    def _reset_mask(self, given: Any) -> Bools:
        if given is None:
            return np.ones(self.num_envs, np.bool_)
        mask = np.asarray(given)
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(
                f"reset_mask has shape {mask.shape} and type {mask.dtype}; give {self.num_envs} bools"
            )
        if not (self._begun or mask.all()):
            raise EpisodeOverError("some slots have not begun; call reset() without a reset_mask first")
        return mask

    def _per_slot(self, value: Any, name: str) -> Sequence[Any]:
        if not _is_list(value):
            return [value] * self.num_envs
        if len(value) != self.num_envs:
            raise InputError(f"there are {len(value)} {name} for {self.num_envs} slots; give one per slot")
        return list(value)


class MLAShapedVectorEnv(MLAVectorEnv):
    """`num_envs` slots of MLAShaped-v0. It takes the arguments of `MLAVectorEnv`.

    Examples:
        >>> import gymnasium as gym
        >>> gym.make_vec("mla_gym:MLAShaped-v0", 4, instance="jrp").reset(seed=0)[0].dtype
        dtype('float32')
    """

    _env_id = SHAPED_ENV_ID

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        reviews: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(num_envs, instance, horizon, reviews, **options)


class MLATimedVectorEnv(MLAVectorEnv):
    """`num_envs` slots of MLATimed-v0. It takes the arguments of `MLAVectorEnv`, apart from `reviews`.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("mla_gym:MLATimed-v0", 4, instance="jrp")
        >>> {key: part.shape for key, part in envs.action_space.items()}
        {'serve': (4, 5), 'sleep': (4, 1)}
    """

    _env_id = TIMED_ENV_ID

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(num_envs, instance, horizon, False, **options)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _info(report: Floats, present: Bools) -> dict[str, Any]:
    info: dict[str, Any] = {}
    for row, key, mask_key in _INFO_ROWS:
        info[key], info[mask_key] = report[row], present.copy()
    return info


def _as_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        known = choices(mode, (member.value for member in AutoresetMode))
        raise InputError(f"unknown autoreset_mode {mode!r}; {known}") from None
