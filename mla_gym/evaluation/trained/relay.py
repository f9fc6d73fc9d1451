"""An agent plays in copies of its training environment, and its raw actions are relayed to the evaluation.

A wrapper may do anything between the agent and the simulator: keep state, read `info`, repeat an action or
take several decisions for one. So the wrappers run as they did in training, over simulators of their own that
play the evaluation's requests. Each action that reaches those simulators is repeated in the evaluation.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from mla_gym.envs.unwrap import action_masks_of, slot_spaces
from mla_gym.errors import InputError
from mla_gym.evaluation.trained.asking import as_predict, takes_masks
from mla_gym.evaluation.trained.copies import copy_stack, copy_width, memo_maker
from mla_gym.evaluation.trained.recorder import Move, Recorder, replaced_environment, wrapper_error
from mla_gym.evaluation.trained.stack import Stack
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.simulator import Simulator
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace


class Relay:
    """The policy that `evaluate` runs. All its slots begin their episodes together, when `state` is None.

    Args:
        model: Anything with SB3's `predict`, or a function from observations to actions.
        stack: The environment in which the model was trained.
        config: The evaluation's config, with reviews only if the model is to be asked at them.
        simulator: The evaluation's simulator.
    """

    def __init__(self, model: Any, stack: Stack, config: EnvConfig, simulator: Simulator) -> None:
        self.model, self.stack, self._config, self._simulator = model, stack, config, simulator
        self._new_memo = memo_maker(stack, model)
        self._idle = [] if stack.remote else stack.simulators()

    def predict(
        self, observation: Floats, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """The raw actions for a batch of raw observations, and the state to pass back."""
        looks = self._looks_at_training_env()
        slots = self._begin() if state is None else state
        marks, sleep = np.zeros((len(slots), self._config.instance.n), np.int8), np.ones((len(slots), 1))
        for row, now in enumerate(layout.unpack(observation).elapsed[:, 0].tolist()):
            group, recorder, slot = slots[row]
            queue = recorder.queues[slot]
            while not queue and recorder.playing[slot]:
                group.step(deterministic)
            if queue and queue[0].elapsed <= now:  # otherwise this is a review that the model never meets
                move: Move = queue.popleft()
                if move.elapsed != now:
                    raise wrapper_error("changed the episode's requests")
                marks[row], sleep[row] = move.marks, move.sleep
        if self._looks_at_training_env() != looks:
            raise InputError(
                "the agent has read its training environment, which is not the one that plays the episodes; "
                "take action_masks as an argument of the function or of predict, or play in mla_gym.OwnLoop"
            )
        actions = {"serve": marks, "sleep": sleep} if self._config.timed else marks
        return actions, slots

    def _looks_at_training_env(self) -> int:
        return sum(simulator.looks for simulator in self._idle)

    def _begin(self) -> list[tuple["_Group", Recorder, int]]:
        """For each slot of the evaluation: the copy that plays it, its recorder, and its slot in that."""
        simulator, witness = self._simulator, self._simulator.witness
        simulator.witness = None  # this read is not foresight; the recorders watch for that
        traces = [simulator.trace(slot) for slot in range(simulator.width)]
        simulator.witness = witness

        def new_recorder(own: Sequence[Trace], batched: bool) -> Recorder:
            return Recorder(self._config, own, batched, simulator)

        width, slots = copy_width(self.stack, len(traces)), []
        for start in range(0, len(traces), width):
            own = traces[start : start + width]
            own += [Trace([], [])] * (width - len(own))
            env, recorders = copy_stack(self.stack, self._config, own, new_recorder, self._new_memo)
            group = _Group(self.model, env, recorders)
            slots += [(group, recorder, slot) for recorder in recorders for slot in range(recorder.width)]
        return slots[: len(traces)]


class _Group:
    """The model in one copy of its training environment."""

    def __init__(self, model: Any, env: Any, recorders: list[Recorder]) -> None:
        _require_fit(model, env)
        self._predict, self._env, self._masked = as_predict(model), env, takes_masks(model)
        if isinstance(env, gym.vector.VectorEnv):
            self._observations = env.reset(seed=recorders[0].seed)[0]
        else:
            self._observations = env.reset()
        self._state, self._starting = None, np.ones(env.num_envs, np.bool_)
        for recorder in recorders:
            if not recorder.started.all():
                raise replaced_environment()
            recorder.begun = True

    def step(self, deterministic: bool) -> None:
        masks = {"action_masks": action_masks_of(self._env)} if self._masked else {}
        actions, self._state = self._predict(
            self._observations,
            state=self._state,
            episode_start=self._starting,
            deterministic=deterministic,
            **masks,
        )
        self._starting = np.zeros_like(self._starting)
        actions = actions if isinstance(actions, Mapping) else np.asarray(actions)
        self._observations, *_ = self._env.step(actions)


def _require_fit(model: Any, env: Any) -> None:
    for name, offered in zip(("observation_space", "action_space"), slot_spaces(env), strict=True):
        wanted = getattr(model, name, None)
        if isinstance(wanted, gym.Space) and _form(wanted) != _form(offered):
            raise InputError(
                f"the model's {name} has the size {_form(wanted)}, but on this instance its environment has "
                f"{_form(offered)}; evaluate it on the instance on which it was trained"
            )


def _form(space: gym.Space[Any]) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _form(each) for key, each in space.items()}
    return int(space.n) if isinstance(space, gym.spaces.Discrete) else space.shape
