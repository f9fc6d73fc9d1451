"""The exact method's lower bound: a price for each vertex and moment, improved at falling temperatures."""

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small.chains import Chains
from mla_gym.oracle.small.prices import VERTEX, certify, run_pass
from mla_gym.oracle.subproblems import Subproblem
from mla_gym.support.arrays import Floats

_MOMENTUM = 0.9
_WORK_PER_VALUE = 28


class Relaxation:
    """The prices of one subproblem. The *temperature* says how widely the corners of minima are rounded.

    Attributes:
        values: The chains' backward values. After `bound` they are unsmoothed, as the search needs them.
        pass_work: The work of improving the prices once.
    """

    def __init__(self, problem: Subproblem, chains: Chains, budget: Budget) -> None:
        self.problem, self.chains, self._budget = problem, chains, budget
        self._tree = np.zeros(len(problem.parent), VERTEX)
        self._tree["parent"], self._tree["weight"] = problem.parent, problem.weight
        self._tree["floor"], self._tree["scale"] = -2 * problem.distance, _scales(problem)
        self._prices, self._earlier = np.zeros(chains.windows.shape), np.zeros(chains.windows.shape)
        self.values = np.zeros(chains.values)
        self.pass_work = _WORK_PER_VALUE * chains.values

    def anneal(self, passes: int, hottest: float, coldest: float) -> None:
        """Improve the prices at temperatures that fall geometrically, with Nesterov's momentum."""
        for done in range(passes):
            if done and self._budget.expired:
                return
            temperature = hottest * (coldest / hottest) ** (done / (passes - 1))
            if done > 1:
                ahead = self._earlier  # becomes the prices, carried on along their last move
                ahead -= self._prices
                ahead *= -min((done - 1) / (done + 2), _MOMENTUM)
                ahead += self._prices
                self._earlier, self._prices = self._prices, ahead
            elif done:
                self._earlier[:] = self._prices
            if done != 1:  # the first pass left values that are close enough
                self._run(temperature, improve=False)
            self._run(temperature, improve=True)

    def bound(self, temperature: float) -> float:
        """Improve the prices at `temperature` and then at 0, and return the lower bound that they prove."""
        if not self._budget.expired:
            self._run(temperature, improve=True)
        self._run(0.0, improve=not self._budget.expired)
        return certify(self._tree, self.chains.moments, self.chains.windows, self._prices, self.values)

    def _run(self, temperature: float, improve: bool) -> None:
        _, states, moments, windows, _ = self.chains
        run_pass(self._tree, states, moments, windows, self._prices, self.values, temperature, improve)
        self._budget.spend(self.pass_work * (0.85 if improve else 0.15))


def _scales(problem: Subproblem) -> Floats:
    """How widely a temperature of 1 rounds each vertex's minima, in the subproblem's unit of cost.

    It follows the part of the weight that the vertex pays for under saturation at the observed rates, which
    is roughly its price. Among the powers tried, 0.6 converged fastest.
    """
    count = np.bincount(problem.vertex, minlength=len(problem.parent)).astype(np.float64)
    share = count * problem.periods(count) ** 2 / 2
    softened = share**0.6
    return softened * (share.sum() / softened.sum())
