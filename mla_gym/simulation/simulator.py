"""A batch of episodes: the arrays that the kernel works on, and the bookkeeping around them."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mla_gym import limits
from mla_gym.arrays import Bools, Floats, Ints, whole_number
from mla_gym.errors import EpisodeOverError, InputError
from mla_gym.simulation import dynamics
from mla_gym.simulation.actions import bad_marks, parse_action
from mla_gym.simulation.model import Model, stream_key
from mla_gym.trace import Trace, check_trace

INFO_KEYS = ("time", "dt", "service_cost", "delay_cost")
"""The rows of a report after the reward."""

_RANDOM = np.empty(0, dtype=np.int64)


class Start(NamedTuple):
    """How one slot begins its next episode."""

    slot: int
    seed: int | None = None
    episode: int | None = None  # skip to this episode of the slot's seed
    trace: Trace | None = None  # replay these requests

    @classmethod
    def of(cls, slot: int, seed: int | None, options: Mapping[str, Any] | None) -> "Start":
        """The start that `reset`'s arguments ask for."""
        options = reset_options(options)
        return cls(slot, seed, options.get("episode"), options.get("trace"))


def reset_options(options: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """`reset`'s options as a mapping."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options is {reprlib.repr(options)}; give a dict such as {{'trace': trace}}")
    return options or {}


class Snapshot(NamedTuple):
    """One slot, as a picture shows it."""

    time: float
    cost: float  # of the episode so far
    delay: Floats  # (n,)
    count: Ints  # type: ignore[assignment]  # (n,)
    served: Bools  # (n,) the edges that the last step paid for


class _Replay(NamedTuple):
    episode: int
    trace: Trace
    offset: int  # in the kernel's `replay`


class Simulator:
    """Runs `width` independent slots of one model; `width=None` is one slot whose actions are unbatched."""

    def __init__(self, model: Model, width: int | None = None) -> None:
        n = model.instance.n
        self.model = model
        self.width = 1 if width is None else whole_number(width, "num_envs", 1)
        limits.check_limit(self.width * n, limits.MAX_CELLS, "slots times vertices", "use fewer slots")
        self._action_shape = (n,) if width is None else (self.width, n)
        self._timed = model.timed
        self._tree, self._settings, self._alias = model.tables()
        # Rows a power of two apart would compete for the same lines of the processor's cache.
        columns = self.width + (72 if self.width >= 128 else 0)
        clocks = len(self._settings) - dynamics.CLOCK_ZERO
        self._state = np.zeros((dynamics.DELAYS + 2 * n, columns))
        self._flags = np.zeros((2 * n + 3 + clocks, columns), dtype=np.int8)
        self._flags[n] = 1  # the root is always reached
        self._slots = np.zeros(self.width, dtype=dynamics.SLOT)
        self._slots["episode"] = self._slots["finished_episode"] = self._slots["cursor"] = -1
        self._replay = np.empty(0, dtype=dynamics.REQUEST)
        self._replays: dict[int, _Replay] = {}

    @property
    def started(self) -> Bools:
        """Which slots have had a reset."""
        return self._slots["episode"] >= 0

    def reset(self, starts: Sequence[Start]) -> Floats:
        """Begin new episodes in some slots, and observe all of them. Bad input changes nothing."""
        slots = self._slots.copy()
        for start in starts:
            slot = slots[start.slot]
            if start.seed is not None or slot["episode"] < 0:
                slot["key"], slot["episode"] = stream_key(start.seed), -1
            if start.episode is not None:
                slot["episode"] = whole_number(start.episode, "the episode", 0, 2**62) - 1
            if start.trace is not None:
                check_trace(start.trace, self.model.instance, self.model.horizon)
        self._slots = slots
        n = self.model.instance.n
        observations = np.empty((self.width, 2 * n + 1))
        observations[:, :-1] = self._state[dynamics.DELAYS :, : self.width].T
        observations[:, -1] = self._state[dynamics.NOW, : self.width] / self.model.horizon
        columns = np.array([start.slot for start in starts], dtype=np.int64)
        self.restart(columns, observations, self._load_replays(starts))
        return observations

    def restart(self, columns: Ints, observations: Floats, cursors: Ints = _RANDOM) -> None:
        """Begin the next episode in the slots listed, and write their rows of `observations`."""
        tables = self._settings, self._alias, self._replay
        dynamics.restart(*tables, self._slots, self._state, self._flags, columns, cursors, observations)

    def step(self, action: Any) -> tuple[Floats, Floats, Bools, int]:
        """New arrays of observations, the report and `terminated`, and the number of episodes ended."""
        marks, sleep = parse_action(action, self._action_shape, self._timed)
        width, n = self.width, len(self._tree)
        observations = np.empty((width, 2 * n + 1))
        report = np.empty((dynamics.REPORT_ROWS, width))
        terminated = np.empty(width, np.bool_)
        ended = dynamics.step(
            self._tree,
            self._settings,
            self._alias,
            self._replay,
            self._slots,
            self._state,
            self._flags,
            marks if marks.ndim == 2 else marks[None],
            sleep,
            observations,
            report,
            terminated,
        )
        if ended == dynamics.BAD_ACTION:
            raise bad_marks(marks)
        return observations, report, terminated, ended

    def trace(self, slot: int) -> Trace:
        """All the requests of a slot's current episode, past and future."""
        return self._trace(slot, int(self._slots[slot]["episode"]))

    def finished(self, slot: int) -> tuple[float, Trace]:
        """The cost and the requests of the episode that a slot has just finished, restarted or not."""
        record = self._slots[slot]
        return float(record["finished_cost"]), self._trace(slot, int(record["finished_episode"]))

    def cost(self, slot: int) -> float:
        """What a slot's current episode has cost so far."""
        return float(self._state[dynamics.COST, slot])

    def snapshot(self, slot: int) -> Snapshot:
        """A copy of one slot's state."""
        n = self.model.instance.n
        delay, count = self._state[dynamics.DELAYS :, slot].reshape(2, n)
        served = self._flags[n + 1 : 2 * n + 1, slot] == 1
        time = float(self._state[dynamics.NOW, slot])
        return Snapshot(time, self.cost(slot), delay.copy(), count.astype(np.int64), served)

    def _trace(self, slot: int, episode: int) -> Trace:
        if episode < 0:
            raise EpisodeOverError("there is no episode yet; call reset() first")
        replay = self._replays.get(slot)
        if replay is not None and replay.episode == episode:
            return replay.trace
        return self.model.trace(int(self._slots[slot]["key"]), episode)

    def _load_replays(self, starts: Sequence[Start]) -> Ints:
        """Lay out the traces still in use and the new ones. Returns the cursors of `starts`."""
        for start in starts:
            self._replays.pop(start.slot, None)
            if start.trace is not None:
                self._replays[start.slot] = _Replay(
                    int(self._slots[start.slot]["episode"]) + 1, start.trace, 0
                )
        if all(start.trace is None for start in starts):
            return _RANDOM
        traces = {id(replay.trace): replay.trace for replay in self._replays.values()}
        ends = np.cumsum([len(trace) + 1 for trace in traces.values()]).tolist()
        offsets = dict(zip(traces, [0, *ends], strict=False))
        self._replay = np.zeros(ends[-1], dtype=dynamics.REQUEST)
        self._replay["time"] = np.inf
        for key, trace in traces.items():
            requests = self._replay[offsets[key] : offsets[key] + len(trace)]
            requests["time"], requests["vertex"] = trace.times, trace.vertices
        for slot, replay in self._replays.items():
            self._replays[slot] = replay._replace(offset=offsets[id(replay.trace)])
            if self._slots[slot]["cursor"] >= 0:
                self._slots[slot]["cursor"] += self._replays[slot].offset - replay.offset
        return np.array([-1 if start.trace is None else offsets[id(start.trace)] for start in starts])
