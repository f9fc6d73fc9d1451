"""A simulator that plays given episodes under an agent's wrappers, and notes the actions that reach it."""

import zlib
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.simulation import dynamics
from mla_gym.simulation.actions import parse_action
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.shaping import Shaping
from mla_gym.simulation.simulator import Simulator, Start
from mla_gym.support.arrays import Bools, Floats, Marks
from mla_gym.trace import Trace


class Move(NamedTuple):
    """One raw action, and the elapsed fraction of the horizon at which it was taken."""

    elapsed: float
    marks: Marks  # (n,)
    sleep: float


def wrapper_error(deed: str) -> InputError:
    """The error for a wrapper that has done something to the episode that leaves it without a cost."""
    return InputError(
        f"a wrapper of the training environment has {deed}; give TrainedAgent an environment without that "
        "wrapper, or play in mla_gym.OwnLoop"
    )


def replaced_environment() -> InputError:
    """The error for a wrapper that plays in an environment of its own making."""
    return wrapper_error("replaced its environment")


class Recorder(Simulator):
    """Slot i plays `traces[i]`, whatever seeds and options the wrappers pass to `reset`.

    Attributes:
        queues: The moves of each slot, oldest first.
        playing: Which slots have not reached the horizon.
        seed: A number that depends on the first trace alone, for wrappers that draw random numbers.
        begun: Set once the wrappers' own `reset` has returned. An episode cannot begin again after that.
    """

    def __init__(
        self, config: EnvConfig, traces: Sequence[Trace], batched: bool, evaluation: Simulator
    ) -> None:
        self._random = not evaluation.is_replay(0)
        super().__init__(config, len(traces) if batched else None)
        self.queues: list[deque[Move]] = [deque() for _ in traces]
        self.playing = np.ones(len(traces), np.bool_)
        self.seed = zlib.crc32(traces[0].times.tobytes())
        self.begun = False
        self._traces, self._witness, self._elapsed = traces, evaluation.witness, [0.0] * len(traces)

    def reset(self, starts: Sequence[Start]) -> Floats:
        if self._is_copy:  # a planning wrapper may reset its own copies freely
            return super().reset(starts)
        slots = [start.slot for start in starts]
        if self.begun and self.playing[slots].any():
            raise wrapper_error("reset an episode before the horizon, so it has no cost")
        if not self.begun:
            for slot in slots:
                self.queues[slot].clear()
                self.playing[slot], self._elapsed[slot] = True, 0.0
        observations = super().reset([Start(slot, self.seed, 0, self._traces[slot]) for slot in slots])
        self.witness = self._witness
        return observations

    def step(self, action: Any, *restarts: Any) -> tuple[Floats, Floats, Bools, int]:
        result = super().step(action, *restarts)
        self._note(action, result[1][dynamics.TIME], result[2])
        return result

    def step_one(self, action: Any) -> tuple[Floats, list[float], bool]:
        observation, report, ended = super().step_one(action)
        self._note(action, self._report[dynamics.TIME], ended)
        return observation, report, ended

    def shaping(self) -> Shaping:
        """A wrapper may show the agent its rewards, so they are those of the evaluation's own episodes."""
        shaping = super().shaping()
        shaping.terms[dynamics.RANDOM_REPLAYS] = self._random
        return shaping

    def _tell_witness_if_running(self, slot: int) -> None:
        """What a slot plays after its automatic reset is not evaluated."""
        if self.playing[slot]:
            super()._tell_witness_if_running(slot)

    def _note(self, action: Any, times: Floats, terminated: Any) -> None:
        marks, sleep = parse_action(action, self._action_shape, self.config.timed)
        rows = marks.reshape(self.width, -1).copy()
        for slot in self.playing.nonzero()[0].tolist():
            move = Move(self._elapsed[slot], rows[slot], sleep[slot] if len(sleep) else 1.0)
            self.queues[slot].append(move)
        self._elapsed = (times / self.config.horizon).tolist()
        self.playing[terminated] = False
