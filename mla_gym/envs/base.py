"""What the single, the vector and the SB3 environments share: attributes, spaces and rendering."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from mla_gym.envs.spec import with_json_form
from mla_gym.errors import InputError, choices
from mla_gym.instance import Instance
from mla_gym.simulation import observations
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.shaping import scaled_space
from mla_gym.simulation.simulator import Simulator
from mla_gym.structure.roots import useful_edges
from mla_gym.structure.subtrees import mark_paths
from mla_gym.support.arrays import Bools

RENDER_MODES = ["rgb_array", "human", "ansi"]
RENDER_FPS = 8


def action_space(config: EnvConfig) -> spaces.Space[Any]:
    """A mark per vertex and, in MLATimed-v0, a sleep."""
    marks = spaces.MultiBinary(config.instance.n)
    if not config.timed:
        return marks
    return spaces.Dict({"serve": marks, "sleep": spaces.Box(0.0, 1.0, (1,), np.float64)})


class SimulatorMixin:
    """An environment class in front of a `Simulator`.

    Examples:
        >>> import gymnasium as gym
        >>> from mla_gym.plugin import SimulatorMixin
        >>> env = gym.make("MLA-v0", horizon=50).unwrapped
        >>> isinstance(env, SimulatorMixin), env.horizon
        (True, 50.0)
    """

    simulator: Simulator
    render_mode: str | None
    _viewer: Any = None
    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None

    @property
    def env_config(self) -> EnvConfig:
        """Everything that is fixed: the instance, the horizon, the arrivals, the reviews and the id."""
        return self.simulator.config

    model = env_config  # an alias that users' programs may use

    @property
    def instance(self) -> Instance:
        """The tree and its rates."""
        return self.env_config.instance

    @property
    def horizon(self) -> float:
        """The length of an episode."""
        return self.env_config.horizon

    @property
    def reviews(self) -> bool:
        """Whether the agent is also asked at PLAN's and GEN's times."""
        return self.env_config.reviews

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it keeps the episode's past, and draws all future requests anew.

        They come from `arrivals`, in a replayed trace too. Under `Windows` they are Poisson, at the
        instance's rates. Drifting rates are hidden, so they are drawn anew as well, whatever has arrived so
        far. A function is called again, and its requests after the current time are kept.
        """
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise InputError(f"np_random is {generator!r}; give a generator from np.random.default_rng")
        self.simulator.redraw(generator)
        self._np_random, self._np_random_seed = generator, -1

    def _first_seed(self) -> int | None:
        """The seed for a first reset that names none: Gymnasium's `np_random_seed`, which then replays it."""
        seed = self.np_random_seed  # type: ignore[attr-defined]
        return None if seed < 0 or self.simulator.started.any() else seed

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made the environment. `spec.to_json()` works whatever the arguments were."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = with_json_form(spec)

    def action_masks(self) -> Bools:
        """The marks that are worth choosing now, in the form that MaskablePPO reads.

        Entry 2v says whether vertex v may stay unmarked, which it always may. Entry 2v + 1 says whether it
        may be marked, which needs a request pending at v or below it. With several roots, the edge must
        lie on a path from a pending request to a root. Any other mark has no effect, so the
        masks rule out no service. The shape is (2n,), or (num_envs, 2n) in a vector environment.

        Gymnasium's wrappers do not forward methods, so call this on `env.unwrapped`, or through
        `env.get_wrapper_attr("action_masks")`.
        """
        counts = observations.unpack(self.simulator.observe()).count
        masks = np.ones((len(counts), 2 * self.instance.n), np.bool_)
        useful_marks = useful_edges if self.instance.roots else mark_paths
        masks[:, 1::2] = useful_marks(self.instance, counts > 0)
        return masks if hasattr(self, "num_envs") else masks[0]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_viewer"}

    def _attach(self, simulator: Simulator, render_mode: str | None) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise InputError(f"unknown render_mode {render_mode!r}; {choices(render_mode, RENDER_MODES)}")
        self.simulator, self.render_mode = simulator, render_mode

    def _spaces(self) -> tuple[Any, Any]:
        """The observation space and the action space of one slot."""
        space = scaled_space if self.env_config.shaped else observations.space
        return space(self.instance.n), action_space(self.env_config)

    def _draw(self, slot: int) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from mla_gym.pictures.viewer import Viewer

            self._viewer = Viewer(self.instance, self.horizon, self.render_mode, RENDER_FPS)
        return self._viewer.render(self.simulator.snapshot(slot))

    def _show(self) -> None:
        if self.render_mode == "human":
            self._draw(0)

    def _close_viewer(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
