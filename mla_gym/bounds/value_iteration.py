"""The best online policy of one branch, by relative value iteration.

Time is counted in arrivals. With g the least cost per unit of time, the values H of the states that are
left waiting and V of the states just after an arrival satisfy

    V(x) = min over subtrees S of  weight(S) + H(x with S emptied)
    H(y) = total(y) - g + sum over j of  share[j] * V(y with one more at j)

Under capacities a service may leave requests behind, and another may follow at the same time. The first
line then reads V(x) = min(H(x), min over services of price + V(what the service leaves of x)).

No more than g requests ever wait. If it is best to wait in y, then V(y) = H(y); a further request never
lowers V; so the second line gives H(y) >= total(y) - g + H(y). A cap on the total is therefore harmless
as soon as the cost under that cap, which is at least g, is below the cap plus one.
"""

import math
from typing import NamedTuple

import numpy as np

from mla_gym.bounds.count_states import Branch, Numbers, choose, numbering, numbers, transitions
from mla_gym.bounds.loads import Loads, best_loads, can_bind, list_loads, list_routes
from mla_gym.support.arrays import Bools, Floats, Ints
from mla_gym.support.compiled import inner, kernel

_TOLERANCE = 1e-9
_STEP = 0.7  # Services come almost periodically, so full steps would oscillate.
_CELLS_PER_CALL = 10**7  # Ctrl-C is noticed between calls.


class Values(NamedTuple):
    """A solved branch."""

    branch: Branch
    cap: int
    lower_bound: float  # on the cost rate
    cost_rate: float
    terms: Ints  # the states' numbering
    values: Floats  # (states,) H
    loaded: Bools | None  # (states, k) under capacities, the vertices that the best service loads

    def serve(self, counts: Ints) -> Bools:
        """For each row of `counts` (B, k), of any size, the vertices to serve."""
        if self.loaded is None:
            return choose(self.branch, self.terms, self.values, counts)
        # A burst is cut to `cap + 1` requests. Some of those are served, and the policy is asked again.
        return self.loaded[numbers(self.terms, counts)]


def solve_branch(
    branch: Branch, cap: int, max_cells: float, prices: Floats | None = None
) -> Values | int | None:
    """Solve the branch with at most `cap` requests waiting.

    Args:
        prices: Between several roots, the price of serving each set of counts, as for `list_routes`.

    Returns:
        The solution, if the cap provably excluded nothing. Otherwise a higher cap to try, or None if the
        iteration has not converged after updating `max_cells` entries of its tables.
    """
    k = len(branch.share)
    totals, arrived, served = transitions(k, cap)
    values = np.zeros(len(totals))
    layers = np.empty((branch.depth.max() + 1, served.shape[1]))
    terms = numbering(k, cap + 1)
    loads = None
    if prices is not None:
        loads = list_routes(prices, terms)
    elif can_bind(branch.capacity, cap):
        loads = list_loads(branch, terms)
    cells = served.shape[1] * len(branch.place) + (len(loads.state) if loads else 0)
    rounds = min(1 + _CELLS_PER_CALL // cells, 200)
    for _ in range(math.ceil(max_cells / (cells * rounds))):
        low, high = _iterate(branch, loads, totals, arrived, served, layers, values, rounds)
        converged = high - low <= _TOLERANCE * high
        if converged and high < cap + 1:
            loaded = best_loads(loads, terms, layers[0], prices is not None) if loads else None
            terms = terms if loads else numbering(k, cap)
            return Values(branch, cap, low, (low + high) / 2, terms, values, loaded)
        if converged or (low >= cap + 1 and high - low < 0.1):
            return math.floor(high)
    return None


@inner
def _serve_best(branch: Branch, served: Numbers, layers: Floats) -> None:
    """Turn H into V, in `layers[0]`.

    The minimum over subtrees factorises. With Z emptying vertex v, and T(v) taking the best of what can be
    served from v down, T(v) h = min(h, weight[v] + Z T(c1) T(c2) ... h) over v's children c. `layers[d]`
    holds the product so far for the vertices at depth d.
    """
    deepest, states = 0, layers.shape[1]
    for vertex, depth in enumerate(branch.depth):
        while deepest < depth:
            deepest += 1
            for state in range(states):
                layers[deepest, state] = layers[deepest - 1, state]
        here, below, weight = layers[depth], layers[deepest], branch.weight[vertex]
        if branch.place[vertex] < 0:
            for state in range(states):
                here[state] = min(here[state], weight + below[state])
        else:
            emptied = served[branch.place[vertex]]
            for state in range(states):
                here[state] = min(here[state], weight + below[emptied[state]])
        deepest = depth


@inner
def _load_best(loads: Loads, best: Floats) -> None:
    """Turn H into V under capacities. A service leads to a lower number, whose V is known by then."""
    for service in range(len(loads.state)):
        state = loads.state[service]
        best[state] = min(best[state], loads.price[service] + best[loads.after[service]])


@kernel
def _iterate(
    branch: Branch,
    loads: Loads | None,
    totals: Ints,
    arrived: Numbers,
    served: Numbers,
    layers: Floats,
    values: Floats,
    rounds: int,
) -> tuple[float, float]:
    """Improve `values`. The least and the greatest change in the last round enclose the cost rate."""
    best, low, high = layers[0], 0.0, 0.0
    for _ in range(rounds):
        for state in range(len(best)):
            best[state] = values[state] if state < len(values) else np.inf
        if loads is None:
            _serve_best(branch, served, layers)
        else:
            _load_best(loads, best)
        low, high, drift = np.inf, -np.inf, 0.0
        for state in range(len(values)):
            change = totals[state] - values[state]
            for j, share in enumerate(branch.share):
                change += share * best[arrived[state, j]]
            if state == 0:
                drift = change
            values[state] += _STEP * (change - drift)
            low, high = min(low, change), max(high, change)
    return low, high
