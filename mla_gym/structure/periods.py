"""The rounded periods of PLAN and GEN. The environment's reviews and the policies use these same floats."""

import numpy as np

from mla_gym.instance import Instance
from mla_gym.structure.clusters import saturation
from mla_gym.structure.partition import augmented_tree
from mla_gym.support.arrays import Floats, Ints


def plan_periods(instance: Instance) -> Floats:
    """The time (n,) between PLAN's services of each vertex; inf where no rate lies at or below it.

    It is Algorithm 1's period, rounded down to the shortest period in its branch times a power of two.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import plan_periods
        >>> plan_periods(Instance([-1, 0], [4, 12.5], [2, 1])).tolist()
        [2.0, 4.0]
    """
    return _rounded(saturation(instance).period, instance.forest.branch)


def gen_periods(instance: Instance) -> Floats:
    """The time (n,) between GEN's services of each vertex; 0 where GEN serves on arrival (Algorithm 2).

    It is PLAN's period, in the augmented tree, of the vertex z that stands for the vertex's part.

    Examples:
        >>> from mla_gym import Instance
        >>> from mla_gym.structure import gen_periods
        >>> gen_periods(Instance([-1, 0], [1, 3], [0.5, 2])).tolist()
        [0.0, 2.0]
    """
    tree = augmented_tree(instance)
    return np.where(tree.z < 0, 0.0, _rounded(saturation(tree).period, tree.branch)[tree.z])


def _rounded(periods: Floats, branch: Ints) -> Floats:
    """Round down to the branch's first period times a power of two.

    The first period keeps 12 significant digits, so that periods which are equal on paper are equal floats
    whatever the order of the sums behind them.
    """
    first = np.full(len(periods), np.inf)
    np.minimum.at(first, branch, periods)
    finite = np.isfinite(periods)
    base = np.array([float(f"{period:.12g}") for period in first.tolist()])[branch[finite]]
    rounded = periods.copy()
    rounded[finite] = np.ldexp(base, np.floor(np.log2(periods[finite] / base) + 1e-9).astype(np.int32))
    return rounded
