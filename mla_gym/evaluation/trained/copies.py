"""Copies of a training environment that play an evaluation's episodes. The original is only read."""

import contextlib
import copy
import io
import types
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from mla_gym.envs import MLAEnv, RandomTreeEnv
from mla_gym.errors import InputError
from mla_gym.evaluation.reach import LONG, reachable
from mla_gym.evaluation.trained.recorder import Recorder, replaced_environment
from mla_gym.evaluation.trained.stack import Stack, is_ours, library_name, single_env
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import Bools
from mla_gym.support.gymnasium_internals import CACHED_SPEC, constructor_arguments
from mla_gym.trace import Trace

Memo = dict[int, Any]
"""`copy.deepcopy`'s table, from the id of an original to its copy."""
NewRecorder = Callable[[Sequence[Trace], bool], Recorder]

_FROZEN = ("training", "update_running_mean")  # a copy has these set to False, which freezes its statistics
# What a copy gets in place of the original's value, so that nothing is logged or drawn.
_OVERRIDES = {
    "needs_reset": True,
    "results_writer": None,
    "render_mode": None,
    "_viewer": None,
    CACHED_SPEC: None,
}


def copy_width(stack: Stack, wanted: int) -> int:
    """How many slots a copy has: `wanted`, unless a vector wrapper may be tied to its number of slots."""
    vector_layers = [layer for layer in stack.active if not isinstance(layer, gym.Env)]
    return wanted if all(map(_takes_any_width, vector_layers)) else stack.vector[-1].num_envs


def memo_maker(stack: Stack, model: Any) -> Callable[[], Memo]:
    """A function that gives each copy the table with which it starts.

    The model is not copied. A long container, such as a log of the training, is deep-copied only once. Each
    copy then gets a container of its own with those items.
    """
    found = reachable([vars(layer) for layer in stack.active], through_code=False)
    logs = [each for each in found if isinstance(each, list | dict | deque) and len(each) > LONG]
    spares = {id(log): _copy(log, {id(model): model}) for log in logs}
    return lambda: {id(model): model} | {key: copy.copy(spare) for key, spare in spares.items()}


def copy_stack(
    stack: Stack,
    config: EnvConfig,
    traces: Sequence[Trace],
    new_recorder: NewRecorder,
    new_memo: Callable[[], Memo],
) -> tuple[Any, list[Recorder]]:
    """A vector environment with the stack's wrappers whose slot i plays `traces[i]`, and its simulators."""
    memo = new_memo()
    base = stack.vector[-1] if stack.vector else None
    env: Any
    if stack.slot and (stack.active or stack.config is None):
        recorders = [new_recorder([trace], False) for trace in traces]
        slots = [_slot_factory(stack, recorder, new_memo()) for recorder in recorders]
        if hasattr(base, "env_method") and stack.has_vector_wrappers:
            from stable_baselines3.common.vec_env import DummyVecEnv

            env = DummyVecEnv(slots)
        else:
            env = SyncVectorEnv(slots, autoreset_mode=_autoreset_mode(base))
    else:
        recorders = [new_recorder(traces, True)]
        if stack.slot or isinstance(base, gym.vector.VectorEnv):
            env = gym.make_vec(
                config.env_id, len(traces), **config.arguments(), autoreset_mode=_autoreset_mode(base)
            )
        else:
            native = next(kind for kind in type(base).__mro__ if kind.__module__.startswith("mla_agents."))
            env = native(len(traces), **config.arguments(), env_id=config.env_id)
        env.simulator = memo[id(stack.core.simulator)] = recorders[0]
    if stack.vector and stack.active:
        env = _wrap(stack, stack.vector, env, memo)
    return env, recorders


def _slot_factory(stack: Stack, recorder: Recorder, memo: Memo) -> Callable[[], gym.Env[Any, Any]]:
    if isinstance(stack.core, RandomTreeEnv):
        core: MLAEnv = _Padded(recorder.config, stack.core.max_vertices)
    else:
        core = single_env(recorder.config)
        memo[id(stack.core.simulator)] = recorder
    core.simulator = recorder
    return lambda: _WholeEpisode(_wrap(stack, stack.slot, core, memo), recorder, stack.has_vector_wrappers)


def _wrap(stack: Stack, originals: list[Any], env: Any, memo: Memo) -> Any:
    """`env`, which stands for the last of `originals`, under copies of the others."""
    *outside, base = originals
    shells = []
    if base is stack.core and not library_name(base):  # the user's own subclass of our environment
        memo[id(env.simulator)] = env.simulator
        env = _shell(base, simulator=env.simulator)
        shells.append(env)
    memo[id(base)] = memo[id(env)] = env
    for layer in reversed(outside):
        kept = any(layer is each for each in stack.kept)
        if kept and is_ours(layer):
            env = type(layer)(env, **constructor_arguments(layer))
        elif kept:
            env = _shell(layer, venv=env) if "venv" in vars(layer) else _shell(layer, env=env)
            shells.append(env)
            if isinstance(layer, gym.Wrapper):  # some wrappers declare their spaces on the layer inside them
                env.observation_space, env.action_space = layer.observation_space, layer.action_space
        memo[id(layer)] = memo[id(env)] = env
    for shell in shells:  # last, since an attribute may refer to any layer
        vars(shell).update({key: _copy(value, memo) for key, value in vars(shell).items()})
        _freeze(shell)
        _resize(shell)
    return env


def _shell(layer: Any, **replaced: Any) -> Any:
    """A shallow copy that bypasses the class's own pickling, which may drop attributes."""
    twin = object.__new__(type(layer))
    overrides = {key: value for key, value in _OVERRIDES.items() if key in vars(layer)}
    vars(twin).update(vars(layer) | overrides | replaced)
    return twin


def _freeze(twin: Any) -> None:
    """Switch off a wrapper's learning, whether the switch is on the object, on its class or a property."""
    for name in _FROZEN:
        if name in vars(twin) or hasattr(type(twin), name):
            with contextlib.suppress(AttributeError):  # a property without a setter
                setattr(twin, name, False)


def _copy(value: Any, memo: Memo) -> Any:
    """A deep copy. An open file becomes one in memory, and what cannot be copied is shared."""
    if id(value) in memo:
        return memo[id(value)]
    if isinstance(value, types.FunctionType):
        return _copy_function(value, memo)
    if isinstance(value, types.BuiltinMethodType) and isinstance(value.__self__, list | dict | set | deque):
        return getattr(_copy(value.__self__, memo), value.__name__)  # such as `results.append`
    if isinstance(value, io.IOBase):
        return io.StringIO() if isinstance(value, io.TextIOBase) else io.BytesIO()
    known = {*memo, id(memo)}  # under its own id, the table keeps the originals alive
    try:
        return copy.deepcopy(value, memo)
    except Exception:  # each class fails in its own way
        for half_made in memo.keys() - known:
            del memo[half_made]
    if type(value) is dict:
        return {key: _copy(each, memo) for key, each in value.items()}
    return type(value)(_copy(each, memo) for each in value) if type(value) in (list, tuple) else value


def _copy_function(function: types.FunctionType, memo: Memo) -> types.FunctionType:
    """A function with the same code, and with copies of its closure and its default arguments.

    `deepcopy` shares functions. But a wrapper's function, such as `TransformObservation`'s, may keep state in
    those places, which episodes must not share, or reach the training environment through them.
    """
    cells = function.__closure__ or ()
    uncopied = [cell for cell in cells if id(cell) not in memo]  # several functions may share a cell
    closure = tuple(memo.setdefault(id(cell), types.CellType()) for cell in cells)
    twin = types.FunctionType(function.__code__, _globals_of_copy(function, memo), closure=closure)
    memo[id(function)] = twin  # before the cells are filled, since one may hold the function itself
    vars(twin).update(vars(function))
    if function.__defaults__:
        twin.__defaults__ = tuple(_copy(each, memo) for each in function.__defaults__)
    twin.__kwdefaults__ = function.__kwdefaults__
    for cell in uncopied:
        with contextlib.suppress(ValueError):  # the cell is empty
            memo[id(cell)].cell_contents = _copy(cell.cell_contents, memo)
    return twin


def _globals_of_copy(function: types.FunctionType, memo: Memo) -> dict[str, Any]:
    """The function's global variables. One that holds a layer of the training environment gets its copy."""
    variables = function.__globals__
    envs = {
        name: memo[id(variables[name])]
        for name in function.__code__.co_names
        if isinstance(variables.get(name), gym.Env) and id(variables[name]) in memo
    }
    return variables | envs if envs else variables  # the module's own dict, wherever that will do


def _takes_any_width(layer: Any) -> bool:
    name = library_name(layer)
    if name == "VecFrameStack":
        return isinstance(layer.observation_space, gym.spaces.Box)
    return is_ours(layer) or name in ("VecNormalize", "NormalizeObservation")


def _resize(twin: Any) -> None:
    """Fit an SB3 wrapper to the number of slots inside it."""
    if "venv" in vars(twin) and twin.num_envs != twin.venv.num_envs:
        twin.num_envs = twin.venv.num_envs
        if library_name(twin) == "VecFrameStack":
            frames = twin.stacked_obs.stacked_obs
            twin.stacked_obs.stacked_obs = np.zeros((twin.num_envs, *frames.shape[1:]), frames.dtype)


def _autoreset_mode(base: Any) -> AutoresetMode:
    same_step = getattr(base, "metadata", {}).get("autoreset_mode") is AutoresetMode.SAME_STEP
    return AutoresetMode.SAME_STEP if same_step else AutoresetMode.NEXT_STEP


class _WholeEpisode(gym.Wrapper[Any, Any, Any, Any]):
    """Runs one slot to the horizon, even if a wrapper inside ends the episode sooner, and then idles."""

    def __init__(self, env: gym.Env[Any, Any], recorder: Recorder, infos_are_read: bool) -> None:
        super().__init__(env)
        self._recorder, self._infos_are_read = recorder, infos_are_read  # batching them is slow

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        if not self._recorder.begun:
            self._observation, info = self.env.reset(seed=self._recorder.seed)
            self._info = info if self._infos_are_read else {}
        return self._observation, dict(self._info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if not self._recorder.playing[0]:
            return self._observation, 0.0, False, False, dict(self._info)
        self._observation, reward, terminated, _, info = self.env.step(action)
        over = not self._recorder.playing[0]
        if terminated and getattr(self.env.unwrapped, "simulator", None) is not self._recorder:
            raise replaced_environment()
        return self._observation, reward, over, False, info if self._infos_are_read else {}

    def close(self) -> None:
        """Close nothing, since the wrappers may share resources with their originals."""


class _Padded(MLAEnv):
    """One instance, with the observations and actions of MLARandomTree-v0."""

    def __init__(self, config: EnvConfig, max_vertices: int) -> None:
        if config.instance.n > max_vertices:
            raise InputError(
                f"the model takes {max_vertices} vertices and the instance has {config.instance.n}; "
                "train it with a larger max_vertices"
            )
        super().__init__(**config.arguments())
        self.max_vertices = max_vertices
        self._tree = layout.pack_tree(config.instance, config.horizon, max_vertices)
        self.observation_space = layout.padded_space(max_vertices)  # type: ignore[assignment]
        self.action_space = gym.spaces.MultiBinary(max_vertices)

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observation, info = super().reset(**arguments)
        return layout.pad(observation, self._tree), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action[: self.instance.n])
        return layout.pad(observation, self._tree), reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        padding = np.tile([True, False], self.max_vertices - self.instance.n)
        return np.append(super().action_masks(), padding)
