"""What makes the problem easy to learn: scaled observations, and a reward with little noise.

`MLAShaped-v0`, the wrappers and the trainer all use this code. Changing a number here needs a new id.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from mla_gym.arrivals import Poisson
from mla_gym.errors import InputError
from mla_gym.instance import Instance
from mla_gym.simulation import dynamics
from mla_gym.simulation import observations as layout
from mla_gym.simulation.config import EnvConfig
from mla_gym.simulation.dynamics import Scaled
from mla_gym.structure import saturation
from mla_gym.support import limits
from mla_gym.support.arrays import Floats, Ints, Records
from mla_gym.support.compiled import without_dispatch

_DISCOUNT_STEPS = 100  # the steps over which a learner is taken to discount, as with gamma = 0.99
_USUAL_COST = 0.9  # of a request under a good policy, in units
_EXTRA_SHARE = 0.3
_ROWS = 32  # observations that `factors` covers
_NO_FACTORS, _NO_OUTPUT = np.empty(0), np.empty((0, 0), np.float32)
_scale, _shape = without_dispatch(dynamics.scale), without_dispatch(dynamics.shape)


class Scale:
    """Turns raw observations into float32 logarithms that have no unit. `space` is theirs."""

    def __init__(self, instance: Instance) -> None:
        self._units = layout.filled(instance.n, instance.forest.distance, 1.0, 1.0)
        self.space: spaces.Space[Any] = scaled_space(instance.n)

    def __call__(self, observations: ArrayLike) -> Scaled:
        raw, size = np.ascontiguousarray(observations, np.float64), len(self._units)
        if raw.shape[-1] != size:
            raise InputError(
                f"the observation has shape {raw.shape}; give {size} numbers, or a batch of such rows"
            )
        scaled = np.empty(raw.shape, np.float32)
        _scale(raw.reshape(-1, size), self.factors, scaled.reshape(-1, size))
        return scaled

    @cached_property
    def factors(self) -> Floats:
        """The kernel's `factors`."""
        return np.tile(1 / self._units, _ROWS)


def scaled_space(n: int) -> spaces.Box:
    """The space of scaled observations for n vertices."""
    most_delay = layout.MAX_COUNT * limits.MAX_HORIZON / limits.MIN_MAGNITUDE
    delay, count = (math.ceil(math.log(most)) for most in (most_delay, layout.MAX_COUNT))
    high = layout.filled(n, delay, count, 1.0).astype(np.float32)
    return spaces.Box(np.zeros_like(high), high)


def is_scaled(space: object) -> bool:
    """Whether `space` is that of scaled observations, for any number of vertices."""
    return (
        isinstance(space, spaces.Box) and len(space.shape) == 1 and space == scaled_space(space.shape[0] // 2)
    )


class Shaping:
    """Follows a simulator's steps, and adds up the rewards that `ShapedReward` describes.

    Attributes:
        terms: The kernel's `terms`.
    """

    def __init__(self, config: EnvConfig, state: Floats, width: int) -> None:
        self.terms, self._width = _terms(config), width
        self._factors = Scale(config.instance).factors if config.shaped else None
        self._ledger = np.zeros((dynamics.COUNTS + config.instance.n, state.shape[1]))
        self.begin(state, np.arange(width))

    def begin(self, state: Floats, columns: Ints) -> None:
        """Note what is pending in some slots that have begun an episode."""
        counts = self._ledger[dynamics.COUNTS :]
        counts[:, columns] = state[-len(counts) :, columns]

    def follow(self, slots: Records, state: Floats, report: Floats, raw: Floats) -> Any:
        """Note a step, and return the observations to hand out. In MLAShaped-v0, write its rewards too."""
        if self._factors is None:
            _shape(self.terms, slots, state, report, self._ledger, raw, _NO_FACTORS, _NO_OUTPUT)
            return raw
        scaled = np.empty(raw.shape, np.float32)
        _shape(self.terms, slots, state, report, self._ledger, raw, self._factors, scaled)
        return scaled

    def take(self) -> Floats:
        """Each slot's reward since the last call."""
        earned = self._ledger[dynamics.EARNED, : self._width]
        rewards, earned[:] = earned.copy(), 0.0
        return rewards


def _terms(config: EnvConfig) -> Floats:
    instance, rate = config.instance.forest, float(config.instance.rate.sum())
    period = saturation(instance).period
    period = np.where(np.isfinite(period), period, 2 * instance.distance)

    def per_request(values: Floats) -> float:
        return float(np.average(values, weights=instance.rate if rate else None))

    unit = per_request(np.minimum(period, instance.distance))
    # A bonus is a share of what a pending request is worth. At the first share, a learner that discounts
    # finds the same best period as one that does not. The second speeds learning up, and fades out for
    # periods so long that it would shorten them.
    periods = rate * period / _DISCOUNT_STEPS
    share = (4 + periods) / (12 + 2 * periods) + _EXTRA_SHARE / (1 + (3 * periods) ** 2)
    bonuses = share * np.minimum(period, 2 * instance.distance) / unit
    offset = max(_USUAL_COST, per_request(_full_load_prices(instance)) / unit) - per_request(bonuses)
    only_arrivals = isinstance(config.arrivals, Poisson) and not (config.reviews or config.timed)
    return np.array([unit, offset, config.horizon, rate if only_arrivals else 0.0, False, *bonuses])


def _full_load_prices(instance: Instance) -> Floats:
    """A request's share of the edges above its vertex, if every service fills them. 0 without capacities."""
    if instance.capacity is None:
        return np.zeros(instance.n)
    room, price = np.full(instance.n + 1, np.inf), np.zeros(instance.n + 1)  # the root comes last
    for vertex in instance.order.tolist():
        parent = instance.parent[vertex]
        room[vertex] = min(room[parent], instance.capacity[vertex] or np.inf)
        price[vertex] = price[parent] + instance.weight[vertex] / room[vertex]
    return price[:-1]
