"""Making sure that no episode's cost depends on the other episodes.

An episode's cost is what a newly built policy pays when it plays that episode alone, with random numbers that
are seeded for that episode. A batch is only a faster way to the same costs. It is used for:

- this project's policies, which are tested to keep their slots apart. One that draws random numbers seeds
  them for the batch, so it draws other numbers alone, from the same distribution;
- a deterministic SB3 model that runs no code of the user's, as long as it takes no random number;
- any other policy, as long as it takes no random number and changes none of its attributes. Its code could
  still mix the rows of a batch, so the longest episode of every batch must also cost the same alone.

At the first sign of anything else, all the episodes are played alone. `Policy.memory` has a row for each
episode, so a policy that keeps its state there still plays in batches.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.own_loop import LoopRunner
from mla_gym.evaluation.player import Batch, Built, Player
from mla_gym.support.arrays import Floats

Tick = Callable[[int], Any]
"""A callback that gets the number of episodes that have just finished. It gets 0 while work goes on."""

_UNREPEATABLE = (
    "the policy's costs change when the same episodes are played again, so it keeps state between them or "
    "has a random generator that cannot be seeded, and neither its cost nor its interval can be trusted; "
    "build a new policy in each call of the factory and take random numbers from Policy.rng, np.random or "
    "torch, or build it for each episode in mla_gym.OwnLoop"
)
_STEPS_BETWEEN_TICKS = 64


def fair_costs(player: Player, numbers: range, width: int, tick: Tick) -> Floats:
    """The cost of each episode, played `width` at a time if that is safe."""
    built = player.build(width, numbers[0])
    if isinstance(built.policy, LoopRunner):
        return np.array([_counted(player.play(built, [number]).costs[0], tick) for number in numbers])
    alone, costs = _Alone(player, width, tick), []
    for start in range(0, len(numbers), width):
        some = numbers[start : start + width]
        batch = player.play(built, some, _heartbeat(tick))
        costs.append(batch.costs)
        if not (player.shipped or _is_safe(batch, some, built, alone, player.deterministic)):
            tick(-start)  # the earlier batches' episodes are played again
            return _costs_alone(player, alone, numbers, costs[0], tick)
        tick(len(some))
    return np.concatenate(costs)


def _is_safe(batch: Batch, numbers: range, built: Built, alone: "_Alone", deterministic: bool) -> bool:
    """Whether the batch's costs can be taken for those of its episodes alone."""
    if batch.shared:
        return False
    if built.stock and deterministic:
        return True
    # Code that was written for one episode is right for the first row, so another is preferred.
    slot = 1 + int(batch.steps[1:].argmax()) if len(numbers) > 1 else 0
    return bool(alone.cost(numbers[slot]) == batch.costs[slot])


def _costs_alone(player: Player, alone: "_Alone", numbers: range, first_batch: Floats, tick: Tick) -> Floats:
    """Each episode's cost alone, unless the policy has state that a new policy would inherit."""
    width, some = len(first_batch), numbers[: len(first_batch)]
    costs = np.array([_counted(alone.cost(number), tick) for number in numbers])
    again = player.play(player.build(width, numbers[0]), some, _heartbeat(tick))
    if np.array_equal(again.costs, first_batch):
        return costs
    # Only the first batch met the policy in its first state.
    if len(numbers) > width and player.deterministic:
        raise InputError(_UNREPEATABLE)
    player.warn(_UNREPEATABLE)
    return costs if len(numbers) > width else first_batch


class _Alone:
    """Plays single episodes, each with a newly built policy."""

    def __init__(self, player: Player, batch_width: int, tick: Tick) -> None:
        self._player, self._batch_width, self._tick = player, batch_width, tick
        self._width = 1
        self._built: Built | None = None

    def cost(self, number: int) -> float:
        try:
            return self._cost(number)
        except Exception:
            if self._width == self._batch_width:
                raise
        # Some code fails on a batch of one, as after `squeeze()`. It gets the other slots too, but empty.
        self._width, self._built = self._batch_width, None
        return self._cost(number)

    def _cost(self, number: int) -> float:
        if not (self._built and self._built.stock):  # a stock model has no state, and may be slow to load
            self._built = self._player.build(self._width, number)
        return float(self._player.play(self._built, [number], _heartbeat(self._tick)).costs[0])


def _counted(cost: float, tick: Tick) -> float:
    tick(1)
    return cost


def _heartbeat(tick: Tick) -> Callable[[Any], None]:
    """A `Watch` that shows activity, and lets the caller interrupt a long episode."""

    def watch(simulator: Any) -> None:
        if simulator.moves % _STEPS_BETWEEN_TICKS == 0:
            tick(0)

    return watch
