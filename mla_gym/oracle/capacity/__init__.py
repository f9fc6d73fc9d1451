"""The oracle's method for edges with a capacity.

Requests with equal times are put in a fixed order. Some optimal schedule then has all of these properties.

- Each service leaves when its newest request arrives, or it could leave earlier. So each request names at
  most one service, which this package calls a *trip*.
- No request waits longer than its distance, which is the cost of a trip of its own. So branches, and
  stretches of time that no request waits across, are solved separately (`problem.py`).
- The oldest requests at a vertex are served first, and a trip that visits a vertex leaves nothing there that
  fits.

`stages.py` first solves each problem without its capacities, which can only lower the optimum. If that
schedule fits, the problem is done. Otherwise its services are split until they fit (`trips.py`).

On a small tree, rounds then narrow the bracket (`rounds.py`). Each improves a Lagrangian relaxation
(`relaxation.py`, `pricing.py`), and runs beam searches that the relaxation prunes (`beam.py`). On a large
tree, or with little time, two quicker methods go first: simulated annealing improves the schedule
(`repacking.py`), and full loads give a bound (`unlimited_bounds.py`).

At the end, services get the loading rule's loads wherever those cost no more, and the rule `quantity`
replaces the whole schedule if it is cheaper (`marks.py`).
"""

from mla_gym.oracle.capacity.method import SUPPORTS, bracket

__all__ = ["SUPPORTS", "bracket"]
