"""A batch of episodes: the arrays that the kernel works on, and the bookkeeping around them."""

import itertools
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mla_gym.arrivals import Sampled
from mla_gym.errors import EpisodeOverError, InputError
from mla_gym.simulation import dynamics, tables
from mla_gym.simulation import observations as layout
from mla_gym.simulation.actions import bad_marks, parse_action
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.draws import Draws, Regimes, stream_key
from mla_gym.simulation.foresight import Witness
from mla_gym.simulation.replays import Replay, Replays, continued
from mla_gym.simulation.shaping import Scale, Shaping
from mla_gym.support import limits
from mla_gym.support.arrays import Bools, Floats, Ints, Records, whole_number
from mla_gym.support.compiled import without_dispatch
from mla_gym.trace import Trace, check_trace

INFO_KEYS = ("time", "dt", "service_cost", "delay_cost")
"""The rows of a report after the reward."""

_NONE = np.empty(0, dtype=np.int64)
# One entry for each form of the step: with or without each of `cargo`, `routes` and `rates`.
_STEPS = {form: without_dispatch(dynamics.step) for form in itertools.product((False, True), repeat=3)}


class Start(NamedTuple):
    """How one slot begins its next episode.

    Examples:
        >>> from mla_gym.plugin import Start
        >>> Start.of(0, seed=7, options={"episode": 3})
        Start(slot=0, seed=7, episode=3, trace=None)
    """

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


class Simulator:
    """Runs `width` independent slots of one config; `width=None` is one slot whose actions are unbatched.

    Attributes:
        used_seeds: Every seed with which a slot was reset.
        seeds: The latest of those, for each slot that has had one.
        looks: How many times `observe` or `snapshot` was called.
        moves: How many times the batch was stepped, reset or reseeded.
        witness: Told when the future of a running episode is read, here or by stepping a copy.

    Examples:
        >>> from mla_gym.plugin import EnvConfig, Simulator, Start
        >>> simulator = Simulator(EnvConfig.of("default"), width=2)
        >>> _ = simulator.reset([Start(slot=0, seed=7), Start(slot=1, seed=8)])
        >>> simulator.started.tolist()
        [True, True]
    """

    _shaping: Shaping | None = None  # set once somebody asks for shaped rewards
    _scale: Scale | None = None  # set in MLAShaped-v0

    def __init__(self, config: EnvConfig, width: int | None = None) -> None:
        n = config.instance.n
        self.config = config
        self.width = 1 if width is None else whole_number(width, "num_envs", 1)
        limits.check_limit(self.width * n, limits.MAX_CELLS, "slots times vertices", "use fewer slots")
        self._action_shape = (n,) if width is None else (self.width, n)
        self._observation_shape = self.width, layout.size(n)
        self._timed = config.timed
        self._draws, self._sampled = Draws(config), isinstance(config.arrivals, Sampled)
        self._tree, clocks = tables.tree_and_clocks(config)
        self._settings = np.concatenate([self._draws.settings, clocks])
        self._cargo, self._routes = tables.cargo_table(config.instance), tables.routes_table(config.instance)
        self._rates = tables.rates_table(self._settings, self._draws.alias, self.width)
        self._form = self._cargo is None, self._routes is None, self._rates is None
        # Rows a power of two apart would compete for the same lines of the processor's cache.
        columns = self.width + (72 if self.width >= 128 else 0)
        self._state = np.zeros((dynamics.DELAYS + 2 * n, columns))
        self._flags = np.zeros((2 * n + 3 + len(clocks), columns), dtype=np.int8)
        self._flags[n] = 1  # the root is always reached
        self._queue = np.zeros((dynamics.QUEUE_ROWS, self.width), dtype=np.uint64)
        self._slots = np.zeros(self.width, dtype=dynamics.SLOT)
        self._slots["episode"] = self._slots["finished_episode"] = -1
        self._slots["replay"] = self._slots["finished_replay"] = dynamics.RANDOM
        self._replays = Replays()
        self.used_seeds: set[int] = set()
        self.seeds: dict[int, int] = {}
        self.looks = self.moves = 0
        self.witness: Witness | None = None
        self._is_copy = self._redrawn = False
        self._report, self._terminated = self._new_outputs()
        self._gather()
        if config.shaped:
            self._scale, self._shaping = Scale(config.instance), self.shaping()

    @property
    def started(self) -> Bools:
        """Which slots have had a reset."""
        return self._slots["episode"] >= 0

    def reset(self, starts: Sequence[Start]) -> Floats:
        """Begin new episodes in some slots, and observe all of them. Bad input changes nothing."""
        slots, replays = self._slots.copy(), []
        for start in starts:
            slot = slots[start.slot]
            has_key = self._redrawn or slot["episode"] >= 0
            if start.seed is not None or not has_key:
                slot["key"], slot["episode"] = stream_key(start.seed), -1
            if start.episode is not None:
                slot["episode"] = whole_number(start.episode, "the episode", 0, 2**62) - 1
            if start.trace is None:
                replays.append(self._next_replay(slot))
            else:
                replays.append(Replay(check_trace(start.trace, self.config.instance, self.config.horizon)))
        self._slots[:] = slots
        seeds = {start.slot: int(start.seed) for start in starts if start.seed is not None}
        self.seeds |= seeds
        self.used_seeds.update(seeds.values())
        self.moves += 1
        observations = self.observe()
        columns = np.array([start.slot for start in starts], dtype=np.int64)
        if len(set(columns.tolist())) == self.width:  # or some slot still holds an evaluated episode
            self.witness = None
        self._assign(columns, replays)
        self._begin(columns, observations)
        return self._scale(observations) if self._scale else observations  # type: ignore[return-value]

    def observe(self) -> Floats:
        """A new array with every slot's current observation. It is raw, in MLAShaped-v0 too."""
        self.looks += 1
        state = self._state[:, : self.width]
        delay, count = np.split(state[dynamics.DELAYS :].T, 2, axis=1)
        elapsed = state[dynamics.NOW, :, None] / self.config.horizon
        return np.ascontiguousarray(layout.pack(delay, count, elapsed))

    def restart(self, columns: Ints, observations: Floats) -> None:
        """Begin the next random episode in the slots listed, and write their rows of `observations`."""
        self._prepare_restarts(columns)
        raw = np.empty(self._observation_shape) if self._scale else observations
        self._begin(columns, raw)
        if self._scale:
            observations[columns] = self._scale(raw[columns])

    def shaping(self) -> Shaping:
        """What adds up the shaped rewards of all steps from the first call on."""
        if self._shaping is None:
            self._shaping = Shaping(self.config, self._state, self.width)
        return self._shaping

    def step(self, action: Any, restarts: Ints = _NONE) -> tuple[Floats, Floats, Bools, int]:
        """New arrays of observations, the report and `terminated`, and the number of episodes ended.

        The report has a row of rewards, and then a row for each of `INFO_KEYS`.
        The finished slots listed in `restarts` begin their next episode in place of a step.
        """
        marks, sleep = parse_action(action, self._action_shape, self._timed)
        self.moves += 1
        if len(restarts):
            self._prepare_restarts(restarts)
        if self._is_copy:
            self._tell_witness()
        report, terminated = self._new_outputs()
        self._report = report
        observations = np.empty(self._observation_shape)
        rows = marks if marks.ndim == 2 else marks[None]
        ended = _STEPS[self._form](*self._arrays, rows, sleep, restarts, observations, report, terminated)
        if ended == dynamics.BAD_ACTION:
            raise bad_marks(marks)
        if self._shaping:
            observations = self._shaping.follow(self._slots, self._state, report, observations)
        return observations, report, terminated, ended

    def step_one(self, action: Any) -> tuple[Floats, list[float], bool]:
        """`step` where `width` was None, with less to allocate: the observation, the report, `terminated`."""
        marks, sleep = parse_action(action, self._action_shape, self._timed)
        if self._is_copy:
            self._tell_witness()
        observations, report = np.empty(self._observation_shape), self._report
        rows = marks if marks.ndim == 2 else marks[None]
        ended = _STEPS[self._form](*self._arrays, rows, sleep, _NONE, observations, report, self._terminated)
        if ended == dynamics.BAD_ACTION:
            raise bad_marks(marks)
        if self._shaping:
            observations = self._shaping.follow(self._slots, self._state, report, observations)
        return observations[0], report.ravel().tolist(), ended > 0

    def trace(self, slot: int) -> Trace:
        """All the requests of a slot's current episode, past and future."""
        record = self._slots[slot]
        if record["episode"] < 0:
            raise EpisodeOverError("there is no episode yet; call reset() first")
        self._tell_witness_if_running(slot)
        return self._trace(record["key"], record["episode"], record["replay"])

    def is_replay(self, slot: int) -> bool:
        """Whether a slot's current episode plays a given trace, and not requests that the kernel draws."""
        return bool(self._slots[slot]["replay"] != dynamics.RANDOM)

    def regimes(self, slot: int) -> Regimes | None:
        """The true rates throughout a slot's current episode, or None unless they drift.

        A policy that reads them before the episode's end counts as clairvoyant. After `redraw` they are the
        new rates, and begin at the time of that call.
        """
        self._tell_witness_if_running(slot)
        record = self._slots[slot]
        if record["replay"] == dynamics.RANDOM:
            return self._draws.regimes(int(record["key"]), int(record["episode"]))
        return self._replays.by_number[int(record["replay"])].regimes

    def redraw(self, generator: np.random.Generator) -> None:
        """Keep each slot's past, and draw the rest of its episode and all later ones from `generator`."""
        keys = generator.integers(2**64, size=self.width, dtype=np.uint64)
        now = self._state[dynamics.NOW, : self.width]
        columns = np.flatnonzero(self.started)
        replays = [self._continued(self._slots[each], float(now[each]), int(keys[each])) for each in columns]
        self._slots["key"], self._redrawn = keys, True
        self.moves += 1
        self.witness = None  # the future is no longer that of the evaluated episodes
        self._assign(columns, replays)
        for column, (trace, _) in zip(columns.tolist(), replays, strict=True):
            slot, past = self._slots[column], np.searchsorted(trace.times, now[column], side="right")
            request = self._replays.requests[slot["cursor"] + past]
            self._state[dynamics.NEXT_ARRIVAL, column] = request["time"]
            slot["next_vertex"] = request["vertex"]
            slot["cursor"] += past + 1

    def finished(self, slot: int) -> tuple[float, Trace]:
        """The cost and the requests of a slot's last episode that reached the horizon, restarted or not."""
        record = self._slots[slot]
        if record["finished_episode"] < 0:
            raise EpisodeOverError("no episode has reached the horizon yet; step until one terminates")
        trace = self._trace(record["finished_key"], record["finished_episode"], record["finished_replay"])
        return float(record["finished_cost"]), trace

    def cost(self, slot: int) -> float:
        """What a slot's current episode has cost so far."""
        return float(self._state[dynamics.COST, slot])

    def service_costs(self) -> Floats:
        """What each slot paid for services in the last step, the one at the horizon included."""
        return self._report[dynamics.SERVICE_COST]

    def reached(self, slot: int) -> Bools:
        """The vertices that a slot's last action joined to a root."""
        return self._flags[: self.config.instance.n, slot] == 1

    def snapshot(self, slot: int) -> Snapshot:
        """A copy of one slot's state."""
        self.looks += 1
        n = self.config.instance.n
        delay, count = self._state[dynamics.DELAYS :, slot].reshape(2, n)
        served = self._flags[n + 1 : 2 * n + 1, slot] == 1
        time = float(self._state[dynamics.NOW, slot])
        return Snapshot(time, self.cost(slot), delay.copy(), count.astype(np.int64), served)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _is_copy=True)

    def _tell_witness(self) -> None:
        if self.witness:
            self.witness.saw_future = True

    def _tell_witness_if_running(self, slot: int) -> None:
        """An episode that has reached the horizon has no future to give away."""
        if self._state[dynamics.NOW, : self.width][slot] < self.config.horizon:
            self._tell_witness()

    def _new_outputs(self) -> tuple[Floats, Bools]:
        return np.empty((dynamics.REPORT_ROWS, self.width)), np.empty(self.width, np.bool_)

    def _gather(self) -> None:
        """Collect the arrays with which the arguments of `dynamics.step` begin."""
        self._sources = self._settings, self._draws.alias, self._rates, self._replays.requests, self._slots
        tree = self._tree, self._cargo, self._routes
        self._arrays = *tree, *self._sources, self._state, self._flags, self._queue

    def _assign(self, columns: Ints, replays: Sequence[Replay | None]) -> None:
        self._replays.assign(self._slots, columns, replays)
        self._gather()

    def _next_replay(self, slot: Records) -> Replay | None:
        """A slot's next episode, unless the kernel is to draw it."""
        if not self._sampled:
            return None
        return Replay(self._draws.trace(int(slot["key"]), int(slot["episode"]) + 1))

    def _prepare_restarts(self, columns: Ints) -> None:
        if self._sampled or len(self._replays.requests):
            self._assign(columns, [self._next_replay(self._slots[column]) for column in columns])

    def _begin(self, columns: Ints, observations: Floats) -> None:
        dynamics.restart(*self._sources, self._state, self._flags, columns, observations)
        if self._shaping:
            self._shaping.begin(self._state, columns)

    def _trace(self, key: int, episode: int, replay: int) -> Trace:
        if replay == dynamics.RANDOM:
            return self._draws.trace(int(key), int(episode))
        return self._replays.by_number[replay].trace

    def _continued(self, slot: Any, now: float, key: int) -> Replay:
        """A slot's episode up to `now`, followed by a new future from the stream `key`."""
        old = self._trace(slot["key"], slot["episode"], slot["replay"])
        return continued(old, now, self._draws, key, int(slot["episode"]))
