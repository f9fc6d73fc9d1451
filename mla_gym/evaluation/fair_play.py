"""Playing episodes side by side, and making sure that they have not affected each other.

A user's policy may carry state from one batch into the next, or share it between slots. So the first batch is
played again with requests in only a few of its slots. If those cost the same as before, the episodes are
independent. If not, the policy is built anew for each batch or, where that does not help, for each episode.
"""

import warnings

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.player import Player, Start, Tick
from mla_gym.support.arrays import Floats

_FEW_SLOTS = 3
_EPISODES_ALONE = 12
_CLEAR_DIFFERENCE = 4.5  # standard errors: with 12 episodes, chance gives that once in a thousand times
_UNREPEATABLE = (
    "the policy's costs change when the same episodes are played again, so it keeps state between them or "
    "has a random generator that cannot be seeded; build a new policy in each call of the factory, and take "
    "random numbers from Policy.rng, np.random, torch or the environment's action space"
)


def fair_costs(player: Player, numbers: range, width: int, tick: Tick | None) -> Floats:
    """The cost of each episode, played `width` at a time if the policy allows that."""
    first, rest = numbers[:width], numbers[width:]
    costs = player.run(first, Start.REBUILD, tick)
    pulse = tick and (lambda _: tick(0))  # shows activity without counting an episode again

    start = (
        Start.REUSE if player.shipped else _start_that_keeps_apart(player, first, costs, bool(rest), pulse)
    )
    if start is not None:
        return np.append(costs, _in_batches(player, rest, width, start, tick))
    if not np.array_equal(player.run(first, Start.REWIND, pulse), costs):
        # Only the first batch met the policy in its initial state, which cannot be restored.
        if rest and player.deterministic:
            raise InputError(_UNREPEATABLE)
        warnings.warn(_UNREPEATABLE, stacklevel=1)
    elif _needs_to_play_alone(player, first, costs, pulse):
        costs, width = _in_batches(player, first, 1, Start.REWIND, pulse), 1
    return np.append(costs, _in_batches(player, rest, width, Start.REWIND, tick))


def _in_batches(player: Player, numbers: range, width: int, start: Start, tick: Tick | None) -> Floats:
    batches = (numbers[place : place + width] for place in range(0, len(numbers), width))
    return np.concatenate([[], *(player.run(each, start, tick, width=width) for each in batches)])


def _start_that_keeps_apart(
    player: Player, first: range, costs: Floats, more_batches: bool, pulse: Tick | None
) -> Start | None:
    """The cheapest `Start`, if any, under which a part of the first batch costs the same on its own."""
    low, half = (len(first) + 2) // 4, max(1, (len(first) - 1) // 2)  # neither the first slot nor the last
    # A small part detects state that slots share. A large one detects state left over in only some slots.
    parts = [slice(low, low + min(half, _FEW_SLOTS))] + [slice(low, low + half)] * more_batches
    for start in Start:
        if start is Start.REUSE and player.sampled:  # its random numbers would go on from where they were
            continue
        if all(np.array_equal(player.run(first, start, pulse, only=part), costs[part]) for part in parts):
            return start
    return None


def _needs_to_play_alone(player: Player, first: range, costs: Floats, pulse: Tick | None) -> bool:
    """Whether slots affect each other through shared state, rather than through shared random numbers."""
    if not player.sampled:
        return True
    some = first[-_EPISODES_ALONE:]
    excess = costs[-len(some) :] - _in_batches(player, some, 1, Start.REWIND, pulse)
    return bool(abs(excess.mean()) * np.sqrt(len(some) - 1) >= _CLEAR_DIFFERENCE * excess.std())
