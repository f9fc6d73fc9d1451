"""The oracle's method for trees with several roots, which puts the textbook model to work in HiGHS.

The roots cut the tree into regions. Those that touch one root go to `oracle/unlimited.py`. Each other region
is cut in time wherever no request would wait across, and each stretch goes through these steps (`method.py`).

1. The linear relaxation of `oracle/textbook.py` is solved in overlapping windows of requests. Its duals are
   prices, which prove a lower bound (`prices.py`).
2. The integer program is solved window by window, on only the moments that the relaxation uses. That gives a
   schedule.
3. While the gap is open, both steps are repeated with windows of twice the size. After that HiGHS gets the
   whole integer program, if it is small enough.

If the relaxation does not finish, the remaining requests get their prices by rule of thumb. If the gap stays
wide, a schedule for the nearest-root forest is tried too.
"""

from mla_gym.oracle.roots.method import SUPPORTS, bracket

__all__ = ["SUPPORTS", "bracket"]
