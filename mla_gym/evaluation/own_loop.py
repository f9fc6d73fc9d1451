"""`OwnLoop`: the user's code plays a plain environment, and the cost is read from its simulator."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.evaluation.reach import reachable
from mla_gym.simulation.config import ENV_ID, ENV_IDS, TIMED_ENV_ID, EnvConfig
from mla_gym.simulation.foresight import Witness
from mla_gym.simulation.simulator import Simulator, Start
from mla_gym.support.arrays import Floats
from mla_gym.trace import Trace

Watch = Callable[[Simulator], Any]
"""A callback that gets the simulator after each step."""

_SPARE_SEED = 2**127  # for episodes that do not count


class OwnLoop:
    """Your own code as a policy. It works with every library, and nothing about your agent is guessed.

    For each episode, `play` gets a plain Gymnasium environment. It puts its wrappers and normalisers around
    that, resets it, and steps it to the end. The cost is read from the simulator.

    - Any `reset` before the first step starts the benchmark's episode, whatever its seed and options.
    - A `reset` after the episode's end starts one that does not count. Vector wrappers do this.
    - A `reset` in mid-episode, or a return before the end, is an error.
    - The random generators of Python, NumPy and torch, and those that `play` uses, are seeded for each
      episode. `play` itself must carry nothing from one episode to the next, so freeze your normalisers.

    Args:
        play: A function of the environment. It is called once for each episode, and its result is ignored.
            Your code decides whether it samples; `deterministic=False` only marks the row as sampled.
        env_id: The id of the environment that it gets.
        reviews: Whether the agent is also asked at PLAN's and GEN's times. By default as in `gym.make`.

    Examples:
        >>> import mla_gym
        >>> def play(env):
        ...     (observation, _), over = env.reset(), False
        ...     while not over:
        ...         observation, _, over, _, _ = env.step([observation[1] >= 4])  # serve four at a time
        >>> mla_gym.evaluate({"mine": mla_gym.OwnLoop(play)}, "edge", episodes=3)["mine"].vs_gen < 1
        True
    """

    def __init__(
        self, play: Callable[[gym.Env[Any, Any]], object], env_id: str = ENV_ID, reviews: bool | None = None
    ) -> None:
        if not callable(play):
            raise InputError(f"OwnLoop's play is {play!r}; give a function that plays one episode of an env")
        self.play, self.env_id, self.reviews = play, str(env_id).removeprefix("mla_gym:"), reviews
        if self.env_id not in ENV_IDS:
            raise InputError(f"OwnLoop cannot play {env_id!r}; {choices(env_id, ENV_IDS)}")
        if not (reviews is None or isinstance(reviews, bool | np.bool_)):
            raise InputError(f"reviews is {reviews!r}; give True or False")
        if reviews and self.env_id == TIMED_ENV_ID:
            raise InputError(f"{TIMED_ENV_ID} has no reviews; leave that argument out")

    def __call__(self, env: Any) -> "OwnLoop":
        """Act as a factory."""
        return self


class LoopRunner:
    """Hands an `OwnLoop` one episode after another, all in the same environment.

    Attributes:
        env: That environment.
        statistics: The running means of the normalisers that the loop keeps between episodes.
    """

    def __init__(self, loop: OwnLoop, config: EnvConfig, watch: Watch | None = None) -> None:
        config = config.as_made(loop.env_id, loop.reviews)
        self._play = loop.play
        self._referee = _WatchedReferee(config, watch) if watch else _Referee(config)
        self.env = gym.make(loop.env_id, **config.arguments(), disable_env_checker=True)
        self.env.unwrapped.simulator = self._referee  # type: ignore[attr-defined]
        kept = reachable([loop.play], through_code=True)
        # The search does not enter other libraries' wrappers, which hold their statistics in `obs_rms`.
        kept += [getattr(each, "__dict__", {}).get("obs_rms") for each in kept]
        self.statistics = [each for each in kept if type(each).__name__ == "RunningMeanStd"]

    def cost(self, episode: Start, witness: Witness) -> float:
        """What the loop pays in an episode. `witness` is told if it reads that episode's future."""
        self._referee.expect(episode, witness)
        self._play(self.env)
        return self._referee.final_cost()


class _Referee(Simulator):
    """Plays the expected episode whatever `reset` asks for, and keeps its cost. A copy is an ordinary one."""

    def __init__(self, config: EnvConfig) -> None:
        super().__init__(config)
        self._episode, self._witness = Start(0), Witness()
        self._begun = self._broken = False
        self._cost: float | None = None

    def expect(self, episode: Start, witness: Witness) -> None:
        self._episode, self._witness = episode, witness
        self._begun, self._broken, self._cost = False, False, None

    def final_cost(self) -> float:
        self._note_the_end()
        if self._broken:  # the loop has caught that error
            raise _reset_too_early()
        if self._cost is None:
            reached = f"at time {self.snapshot(0).time:g} of {self.config.horizon:g}"
            raise InputError(
                f"OwnLoop's function has returned {reached if self._begun else 'without a reset'}; it must "
                "step the very environment that it is given until `terminated`, not a copy in this process "
                "or in another"
            )
        return self._cost

    def reset(self, starts: Sequence[Start]) -> Floats:
        if self._is_copy:
            return super().reset(starts)
        self._note_the_end()
        if self._cost is not None:
            return super().reset([self._spare_episode()])
        if self._begun and (self.snapshot(0).time > 0 or self.cost(0) > 0):
            self._broken = True
            raise _reset_too_early()
        observations = super().reset([self._episode])
        self._begun, self.witness = True, self._witness
        return observations

    def redraw(self, generator: np.random.Generator) -> None:
        """Seeding the environment does not change the benchmark's requests."""
        if self._is_copy:
            super().redraw(generator)

    def _note_the_end(self) -> None:
        if self._begun and self._cost is None and self.snapshot(0).time >= self.config.horizon:
            self._cost = self.cost(0)

    def _spare_episode(self) -> Start:
        """Every episode of a recorded log may be the benchmark's, so in their place comes an empty one."""
        return Start(0, _SPARE_SEED, 0, Trace([], []) if self._sampled else None)


class _WatchedReferee(_Referee):
    def __init__(self, config: EnvConfig, watch: Watch) -> None:
        super().__init__(config)
        self._watch = watch

    def step_one(self, action: Any) -> tuple[Floats, list[float], bool]:
        result = super().step_one(action)
        if self._cost is None and not self._is_copy:
            self._watch(self)
        return result


def _reset_too_early() -> InputError:
    return InputError(
        "OwnLoop's function has reset the environment in mid-episode, and a second try would know the "
        "future; step until `terminated`, without a time limit or an environment checker"
    )
