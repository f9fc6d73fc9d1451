"""MLA-v0, MLAShaped-v0 and MLATimed-v0."""

from typing import Any

import gymnasium as gym

from mla_gym.arrivals import ArrivalsLike
from mla_gym.envs.base import RENDER_FPS, RENDER_MODES, SimulatorMixin
from mla_gym.errors import EpisodeOverError
from mla_gym.files.instances import InstanceLike
from mla_gym.simulation.config import ENV_ID, SHAPED_ENV_ID, TIMED_ENV_ID, EnvConfig
from mla_gym.simulation.simulator import INFO_KEYS, Simulator, Start
from mla_gym.support.arrays import Floats, whole_number
from mla_gym.trace import Trace


class MLAEnv(SimulatorMixin, gym.Env[Floats, Any]):
    """Online Multi-Level Aggregation.

    ## Description

    Requests arrive at the n vertices of a weighted tree. Serving a subtree costs its weight, and each
    request costs the time that it waits. A step does this:

    1. Every request pending in the chosen subtree is served. The price is the weight of the smallest
       subtree that joins those requests to the root, so an empty visit is free.
    2. The clock moves to the earliest of the next arrival, the next review and the horizon. All requests
       that arrive at that time are added.
    3. At the horizon, whatever is pending is served and charged for.

    A *review* is a multiple of the PLAN period or the GEN period of a vertex with a pending request.
    PLAN and GEN are the paper's periodic policies. Reviews let them act at their exact times, in the same
    MDP as any agent.

    If the instance has capacities, a service takes only the requests that fit. If it takes some and leaves
    others behind, the clock stops and the agent acts again.

    If it has several roots, a mark says that the edge above the vertex may be used. A request is served if
    marked edges join it to any root, and the price is that of the lightest set of them that does so.

    ## Action Space

    `MultiBinary(n)`. A vertex is served if it and all of its ancestors are marked, so every action is
    valid. `instance.subtree(vertices)` gives the action that reaches some vertices.

    ## Observation Space

    A float64 `Box` of 2n + 1 numbers. Its bounds are finite and depend on n alone.

    | Index | Meaning |
    |---|---|
    | 0 to n - 1 | The total time that the requests pending at each vertex have waited, already paid for |
    | n to 2n - 1 | The number of requests pending at each vertex |
    | 2n | The elapsed fraction of the horizon |

    ## Rewards

    Minus the service and delay cost of the step. An episode's rewards sum to minus its cost.

    ## Starting State

    Time 0. A seed fixes the arrivals of the episode and of all later ones, whatever the agent does.
    `reset(options={"trace": trace})` replays a trace for one episode, and `options={"episode": i}` skips to
    the seed's i-th episode, counted from 0.

    ## Episode End

    `terminated` at the horizon. The environment never truncates.

    ## Information

    The floats `time`, `dt`, `service_cost` and `delay_cost`, on reset too.

    ## Arguments

    | Argument | Default | Meaning |
    |---|---|---|
    | `instance` | `"default"` | A preset's name, a path, a dict in the file's form, or an `Instance` |
    | `horizon` | `None` | The instance's own or, without one, the time in which 300 requests are expected |
    | `reviews` | `True` | `False` asks the agent at arrivals only |
    | `render_mode` | `None` | `"rgb_array"`, `"human"` or `"ansi"` |
    | `arrivals` | `"poisson"` | Or `"drifting"`, `"bursty"`, `"daily"`, an arrivals object or a function |

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("mla_gym:MLA-v0", instance="edge")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0])  # wait for a request
        >>> env.step([1])[4]["service_cost"]
        8.0
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012 (Gymnasium's form)
    _env_id = ENV_ID

    def __init__(
        self,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        reviews: bool = True,
        render_mode: str | None = None,
        arrivals: ArrivalsLike = None,
    ) -> None:
        self._attach(Simulator(EnvConfig.of(instance, horizon, arrivals, reviews, self._env_id)), render_mode)
        self.observation_space, self.action_space = self._spaces()
        self._running = False

    @property
    def trace(self) -> Trace:
        """All the requests of the current episode, past and future: the oracle's input.

        Random requests are not stored, so each read draws them again.
        """
        return self.simulator.trace(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode. Options other than `trace` and `episode` are ignored.

        Bad input raises `InputError`, and leaves the running episode as it was.
        """
        seed = self._first_seed() if seed is None else whole_number(seed, "the seed")
        observations = self.simulator.reset([Start.of(0, seed, options)])
        super().reset(seed=seed)
        self._running = True
        self._show()
        return observations[0], dict.fromkeys(INFO_KEYS, 0.0)

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Serve a subtree, then wait for the next event. A bad action raises and changes nothing.

        Steps vary in length, although a learner's `gamma` discounts per step. `info["dt"]` is the length.
        """
        if not self._running:
            raise EpisodeOverError("the episode has ended or has not begun; call reset() before step()")
        observation, report, ended = self.simulator.step_one(action)
        reward, time, dt, service_cost, delay_cost = report
        self._running = not ended
        self._show()
        info = {"time": time, "dt": dt, "service_cost": service_cost, "delay_cost": delay_cost}
        return observation, reward, ended, False, info

    def render(self) -> Any:
        """The tree, the pending requests and the edges that the last step paid for.

        - "rgb_array" returns an image of 480 by 576 pixels, or 480 by 960 for more than 12 leaves. It shows
          the 2,000 vertices nearest the root. Gymnasium's `RecordVideo` makes a film of the images.
        - "ansi" returns text, with the 300 vertices nearest the root. It needs no matplotlib.
        - "human" shows an image in a window at every step, 8 a second. Without a screen it prints the text.
        """
        return self._draw(0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._close_viewer()


class MLAShapedEnv(MLAEnv):
    """The same problem, ready to learn: MLA-v0 without reviews, under `ScaledObservation` and `ShapedReward`.

    It takes MLA-v0's arguments, and a seed gives the same requests in both. The costs in `info`, and all
    ratios and scores, are the true ones. The rewards do not sum to minus the cost.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("mla_gym:MLAShaped-v0", instance="edge")
        >>> _ = env.reset(seed=0)
        >>> env.step([0])[0][:2].round(2)  # one request, which has not waited yet
        array([0.  , 0.69], dtype=float32)
    """

    _env_id = SHAPED_ENV_ID

    def __init__(
        self,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        reviews: bool = False,
        render_mode: str | None = None,
        arrivals: ArrivalsLike = None,
    ) -> None:
        super().__init__(instance, horizon, reviews, render_mode, arrivals)


class MLATimedEnv(MLAEnv):
    """MLA-v0 for hand-written online algorithms, which set their own alarms and so run exactly.

    The action is `{"serve": MultiBinary(n), "sleep": Box(0, 1, (1,), float64)}`. There are no reviews: the
    agent is woken after `sleep`, a fraction of the horizon, or by an earlier arrival. The rest is as in
    MLA-v0, and a seed gives the same requests in both. SB3 cannot train on a dict action.

    Two tolerances absorb rounding. A sleep lasts at least 1e-9 L, and a wake-up within 1e-12 L of an arrival
    moves to that arrival. L is the horizon, or 100,000 times the lightest weight if that is less.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("mla_gym:MLATimed-v0", instance="edge", horizon=10)
        >>> _ = env.reset(seed=0)
        >>> env.step({"serve": [0], "sleep": [0.001]})[4]["time"]
        0.01
    """

    _env_id = TIMED_ENV_ID

    def __init__(
        self,
        instance: InstanceLike = "default",
        horizon: float | None = None,
        render_mode: str | None = None,
        arrivals: ArrivalsLike = None,
    ) -> None:
        super().__init__(instance, horizon, False, render_mode, arrivals)
