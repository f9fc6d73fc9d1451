"""The lower bound: a price for each vertex and slot, improved by annealed sweeps."""

from typing import NamedTuple

import numpy as np

from mla_gym.oracle.budget import Budget
from mla_gym.oracle.chains import Chains
from mla_gym.oracle.pieces import Piece
from mla_gym.oracle.prices import SLOT, VERTEX, certify, sweep
from mla_gym.structure import saturation
from mla_gym.support.arrays import Floats, Ints

_MOMENTUM = 0.9
_WORK_PER_VALUE = 28


class _Observed(NamedTuple):
    parent: Ints
    weight: Floats
    rate: Floats


class Relaxation:
    """The prices of one piece.

    Attributes:
        values: The chains' backward values; after `bound`, the plain ones that the search needs.
        overcharge: After `bound`, what must be taken off them at each slot.
        slots: Each slot's toll and level.
        scale: What a temperature of 1 amounts to, over all the vertices.
        sweep_work: The work of one sweep.
    """

    def __init__(self, piece: Piece, chains: Chains, budget: Budget) -> None:
        self.piece, self.chains, self._budget = piece, chains, budget
        self._tree = np.zeros(len(piece.parent), VERTEX)
        self._tree["parent"], self._tree["weight"] = piece.parent, piece.weight
        self._tree["floor"], self._tree["scale"] = -2 * piece.distance, _scales(piece)
        self.scale = float(self._tree["scale"].sum())
        self.slots = np.zeros(len(piece.times), SLOT)
        self.slots["wait"][:-1] = np.diff(piece.times)
        self._prices, self._earlier = np.zeros(chains.oldest.shape), np.zeros(chains.oldest.shape)
        self._scratch = np.empty(len(chains.before))
        self.values, self.overcharge = np.zeros(chains.offset[-1]), np.zeros(len(piece.times))
        self.sweep_work = _WORK_PER_VALUE * len(self.values)

    def anneal(self, turns: int, hottest: float, coldest: float) -> None:
        """Sweep at temperatures that fall geometrically, gathering momentum as in Nesterov's method."""
        for turn in range(turns):
            if turn and self._budget.expired:
                return
            temperature = hottest * (coldest / hottest) ** (turn / (turns - 1))
            self.sweep(temperature, min(max(turn - 1, 0) / (turn + 2), _MOMENTUM))

    def sweep(self, temperature: float, momentum: float) -> None:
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
        return certify(self.piece, self.chains, self._prices, self.values, self.overcharge)

    def _run(self, temperature: float, improve: bool) -> None:
        arrays = self._tree, self._prices, self.values, self._scratch
        sweep(self.slots, self.chains, *arrays, temperature, improve)
        self._budget.spend(self.sweep_work * (0.85 if improve else 0.15))


def _scales(piece: Piece) -> Floats:
    """How far a temperature of 1 softens each vertex's minima, in the piece's units of cost.

    It follows the share of the weight that the vertex pays for under saturation at the observed rates, which
    is roughly its price. Among the powers tried, 0.6 converged fastest.
    """
    count = np.bincount(piece.vertex, minlength=len(piece.parent)).astype(np.float64)
    share = count * saturation(_Observed(piece.parent, piece.weight, count)).period ** 2 / 2
    softened = share**0.6
    return softened * (share.sum() / softened.sum())
