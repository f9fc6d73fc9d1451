"""What online policies can achieve: the exact optimum on small branches, and a lower bound on any tree.

Both are expected costs per unit of time under Poisson arrivals. Branches are independent, so theirs add up.

The optimum (`optimum.py`) has a closed form on a branch that is light, or that has only one vertex with a
positive rate. Any other branch needs relative value iteration over the pending counts (`value_iteration.py`,
`count_states.py`, `loads.py`).

The bound (`bound.py`) solves branches in the same way, the smallest first, for a few seconds in all. Each of
those contributes the lower of value iteration's two bounds. The others are relaxed to one problem for each
edge (`edges.py`), and groups of edges tighten that (`groups.py`, `group_iteration.py`). The arithmetic is in
double precision, and the relaxed branches' total is lowered by a relative 1e-9 to allow for rounding errors.
"""

from mla_gym.bounds.bound import online_bound
from mla_gym.bounds.optimum import OnlineSolution, solve_online

__all__ = ["OnlineSolution", "online_bound", "solve_online"]
