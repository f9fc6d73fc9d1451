"""Tightening the bound by solving groups of neighbouring edges together.

The one-edge problems ignore that an edge can be bought only together with the edge above it. A *group* is a
small subtree, whose problem keeps that rule. It takes a fraction of each of its edges' weights and shares,
and the fractions of one edge sum to at most 1. So an edge can belong to one group and be the top of several
others, which couples it with all of its children.

Groups shrink as the tree grows, which keeps the time about constant. An edge that gathers many requests
between purchases can only be a group's top. Long paths consist of such edges, and gain almost nothing.

The choices in this file affect only how tight the bound is. It is valid for any groups and any grids.
"""

import numpy as np

from mla_gym.bounds.edges import Shares
from mla_gym.bounds.forest import Forest
from mla_gym.bounds.group_iteration import Group, lower_bound
from mla_gym.support.arrays import Floats, Ints

_MAX_EDGES = 10_000  # On a larger tree the time allows only tiny groups.
_ROWS_TIMES_EDGES = 5_000_000  # This keeps the time about the same for all sizes of tree.
_MAX_ROWS = 80_000
_MAX_STEPS = 7  # An edge that gathers more requests is only ever a group's top.
_LEVELS = 40, 160  # on the top edge's grid: in a group with the most rows, and in a small one
_MEMBER_CLAIM = 0.6  # a group's claim on a member edge; its claim on its top edge is 1


def gain_from_groups(forest: Forest, shares: Shares, costs: Floats) -> float:
    """What groups add to the sum of the one-edge problems' `costs`."""
    m = len(costs)
    if m > _MAX_EDGES:
        return 0.0
    rows, steps = min(_ROWS_TIMES_EDGES // m, _MAX_ROWS), _steps_needed(forest, shares, costs)
    groups = _choose_groups(forest, steps, rows)
    claims = np.zeros(m)
    for edges in groups:
        claims[edges] += _claim(edges)
    gain = 0.0
    for edges in groups:
        fraction = _claim(edges) / claims[edges]
        apart = fraction * costs[edges]
        group = _build(forest, shares, edges, fraction, apart, steps[edges], rows)
        # A coarse grid can lose more than the group gains. Its edges then count singly.
        gain += max(lower_bound(group, apart.sum()) - apart.sum(), 0.0)
    return gain


def _claim(edges: Ints) -> Floats:
    return np.where(edges == edges[0], 1.0, _MEMBER_CLAIM)


def _steps_needed(forest: Forest, shares: Shares, costs: Floats) -> Ints:
    """About how many requests each edge gathers before it is bought, if it is grouped with its parent.

    An edge on its own is bought once the pending shares reach its cost rate.
    """
    m = len(costs)
    edge = np.repeat(np.arange(m), np.diff(shares.start))
    pairs, wanted = edge * m + shares.vertex, forest.parent[edge] * m + shares.vertex
    above = np.searchsorted(pairs, wanted)
    joint = shares.share + np.where(pairs[above] == wanted, shares.share[above], 0.0)
    growth = forest.rate[shares.vertex] * shares.share
    steps, paid = np.full(m, np.inf), costs > 0
    own_growth, joint_growth = np.bincount(edge, growth, m), np.bincount(edge, growth * joint, m)
    steps[paid] = costs[paid] * own_growth[paid] / joint_growth[paid]
    return np.ceil(np.clip(steps, 1, _MAX_STEPS + 1)).astype(np.int64)


def _choose_groups(forest: Forest, steps: Ints, max_rows: int) -> list[Ints]:
    """Each group's edges in rising order, so with its top first. Groups grow from the leaves up.

    An edge takes in its children's growing subtrees, the smallest first, while the rows fit. The others
    are packed into finished groups, with that edge as their top.
    """
    growing: list[list[tuple[int, list[int]]]] = [[] for _ in range(len(steps))]  # (rows, edges) by parent
    groups = []
    for edge in reversed(range(len(steps))):
        goes_on = forest.parent[edge] >= 0 and steps[edge] <= _MAX_STEPS
        packs = [(int(steps[edge]) + 1, [edge])] if goes_on else []
        for rows, edges in sorted(growing[edge], key=lambda subtree: subtree[0]):
            if not packs or packs[-1][0] * rows > max_rows:
                packs.append((1, [edge]))
            packs[-1] = packs[-1][0] * rows, packs[-1][1] + edges
        if goes_on:
            growing[forest.parent[edge]].append(packs.pop(0))
        groups += [np.sort(edges) for _, edges in packs]
    return groups


def _build(
    forest: Forest, shares: Shares, edges: Ints, fraction: Floats, costs: Floats, steps: Ints, max_rows: int
) -> Group:
    """The problem of one group. `costs` and `steps` belong to its fractions of `edges`, each on its own."""
    top, k = edges[0], len(edges)
    below = [slice(edge - top, edge - top + forest.size[edge]) for edge in edges]
    rate = forest.rate[top : top + forest.size[top]]
    share, lowest = np.zeros(len(rate)), np.zeros(len(rate), dtype=np.int64)
    for j, edge in enumerate(edges):
        pairs = slice(shares.start[edge], shares.start[edge + 1])
        share[shares.vertex[pairs] - top] += fraction[j] * shares.share[pairs]
        lowest[below[j]] = j

    # One step stands for a typical request: of those counted at the edge, or else of all those below it.
    growth, unit = rate * share, np.ones(k)
    for j in range(1, k):
        counted = np.where(lowest[below[j]] == j, growth[below[j]], 0.0)
        typical = counted if counted.sum() > 0.2 * growth[below[j]].sum() else growth[below[j]]
        unit[j] = typical @ share[below[j]] / typical.sum()
    # A full edge must cost at least its own cost rate, or the best policy would never buy it.
    steps = np.ceil(np.minimum(steps, 1.5 * costs / unit)).astype(np.int64)
    unit = np.maximum(unit, costs / np.maximum(steps, 1))

    parent, kinds = np.append(-1, np.searchsorted(edges, forest.parent[edges[1:]])), share > 0
    weight = fraction * forest.weight[edges]
    group = Group(parent, weight, unit, steps, lowest[kinds], share[kinds], rate[kinds])
    _refine(group, max_rows)
    steps[0] = min(_LEVELS[0] * max_rows // group.rows, _LEVELS[1]) - 1
    unit[0] = 0.6 * (costs.sum() + costs[0]) / steps[0]
    return group


def _refine(group: Group, max_rows: int) -> None:
    """Spend the spare rows on finer grids, each time at the edge where rounding adds the most variance."""
    negligible = 1e-3 * group.rate @ group.share**2
    while True:
        part = group.share / group.unit[group.edge] % 1
        variance = np.bincount(group.edge, group.rate * part * (1 - part), len(group.unit)) * group.unit**2
        fits = group.rows // (group.steps + 1) * (group.steps + 2) <= max_rows
        variance[~fits | (group.steps >= 4 * _MAX_STEPS)] = 0.0
        edge = 1 + np.argmax(variance[1:] / group.steps[1:])
        if variance[edge] <= negligible:
            return
        group.unit[edge] *= group.steps[edge] / (group.steps[edge] + 1)
        group.steps[edge] += 1
