"""The offline optimum.

`solver.py` hands a trace to one of three methods, and each method's docstring has its algorithm:

- `unlimited.py`, for one root and no capacities. It uses `lot_sizing.py`, `small/` and `large/`.
- `capacity/`, for edges with a capacity.
- `roots/`, for several roots.

Each narrows a *bracket*, which is the best schedule and the best lower bound so far, until the gap is closed
or the `Budget` is spent. Throughout, a *moment* is a time at which a request arrives, and the *top* of a
branch or of a subtree is its highest vertex.
"""

from mla_gym.oracle.solution import Solution
from mla_gym.oracle.solver import solve

__all__ = ["Solution", "solve"]
