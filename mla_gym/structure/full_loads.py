"""A lower bound under capacities, in terms of a problem without them.

An edge of weight w and capacity C is bought at least once for every C requests below it. So for any share s
from 0 to 1, a schedule pays at least s w / C for each of those requests, plus what it would pay if the edge
weighed (1 - s) w and had no capacity. Any shares give a valid bound, offline and online.
"""

from collections.abc import Callable

import numpy as np

from mla_gym.structure.clusters import RatedForest, saturation
from mla_gym.support.arrays import Floats

_ROUNDS = 20
_LEAST = 1e-4  # of an edge's weight that is left while the shares are sought


def full_load_shares(tree: RatedForest, loads: Floats, stop: Callable[[], bool] = lambda: False) -> Floats:
    """Good shares: those at which PLAN would buy each edge just as often as its capacity demands.

    Args:
        loads: (n,), the full loads that cross each edge per unit of time; 0 without a capacity.
        stop: Ends the search early if it returns True.
    """
    left = np.ones(len(loads))
    for _ in range(_ROUNDS):
        if stop():
            break
        period = saturation(tree._replace(weight=tree.weight * left)).period
        overflow = np.multiply(period, loads, out=np.zeros(len(loads)), where=loads > 0)
        left = np.clip(left / np.maximum(overflow, _LEAST) ** 1.5, _LEAST, 1)
    return np.where(left < 20 * _LEAST, 1.0, 1 - left)
