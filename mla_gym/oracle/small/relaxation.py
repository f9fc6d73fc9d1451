"""The lower bound: a price for each vertex and moment, improved by annealed passes."""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small.chains import Chains
from mla_gym.oracle.small.prices import MOMENT, VERTEX, certify, run_pass
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.structure import saturation
from mla_gym.support.arrays import Floats, Ints

_MOMENTUM = 0.9
_WORK_PER_VALUE = 28


class _Observed(NamedTuple):
    parent: Ints
    weight: Floats
    rate: Floats


class Relaxation:
    """The prices of one problem.

    Attributes:
        values: The chains' backward values; after `bound`, the plain ones that the search needs.
        overcharge: After `bound`, what must be taken off them at each moment.
        moments: Each moment's toll and level.
        scale: What a temperature of 1 amounts to, over all the vertices.
        pass_work: The work of one pass.
    """

    def __init__(self, problem: Subproblem, chains: Chains, budget: Budget) -> None:
        self.problem, self.chains, self._budget = problem, chains, budget
        self._tree = np.zeros(len(problem.parent), VERTEX)
        self._tree["parent"], self._tree["weight"] = problem.parent, problem.weight
        self._tree["floor"], self._tree["scale"] = -2 * problem.distance, _scales(problem)
        self.scale = float(self._tree["scale"].sum())
        self.moments = np.zeros(len(problem.times), MOMENT)
        self.moments["wait"][:-1] = np.diff(problem.times)
        self._prices, self._earlier = np.zeros(chains.oldest.shape), np.zeros(chains.oldest.shape)
        self._scratch = np.empty(len(chains.before))
        self.values, self.overcharge = np.zeros(chains.offset[-1]), np.zeros(len(problem.times))
        self.pass_work = _WORK_PER_VALUE * len(self.values)

    def anneal(self, turns: int, hottest: float, coldest: float) -> None:
        """Pass at temperatures that fall geometrically, gathering momentum as in Nesterov's method."""
        for turn in range(turns):
            if turn and self._budget.expired:
                return
            temperature = hottest * (coldest / hottest) ** (turn / (turns - 1))
            self.improve(temperature, min(max(turn - 1, 0) / (turn + 2), _MOMENTUM))

    def improve(self, temperature: float, momentum: float) -> None:
        """Carry the prices on along their last move, then improve them."""
        ahead = self._earlier
        ahead -= self._prices
        ahead *= -momentum
        ahead += self._prices
        self._earlier, self._prices = self._prices, ahead
        self._run(temperature, improve=False)
        self._run(temperature, improve=True)

    def bound(self, *temperatures: float) -> float:
        """Cool through `temperatures` to plain minima, and return the lower bound that the prices prove."""
        for temperature in temperatures:
            if not self._budget.expired:
                self._run(temperature, improve=True)
        self._run(0.0, improve=not self._budget.expired)
        return certify(self.problem, self.chains, self._prices, self.values, self.overcharge)

    def _run(self, temperature: float, improve: bool) -> None:
        arrays = self._tree, self._prices, self.values, self._scratch
        run_pass(self.moments, self.chains, *arrays, temperature, improve)
        self._budget.spend(self.pass_work * (0.85 if improve else 0.15))


def _scales(problem: Subproblem) -> Floats:
    """How far a temperature of 1 softens each vertex's minima, in the problem's units of cost.

    It follows the share of the weight that the vertex pays for under saturation at the observed rates, which
    is roughly its price. Among the powers tried, 0.6 converged fastest.
    """
    count = np.bincount(problem.vertex, minlength=len(problem.parent)).astype(np.float64)
    share = count * saturation(_Observed(problem.parent, problem.weight, count)).period ** 2 / 2
    softened = share**0.6
    return softened * (share.sum() / softened.sum())
