"""The method for large trees: one price for each request, then diving, local search and branching.

`rounds.py` runs these steps.

1. Any prices prove a lower bound, which is computed in double precision over all the moments
   (`certificate.py`). So its validity does not depend on the other steps.
2. L-BFGS finds good prices by maximising a smoothed bound, in single precision and in vector instructions
   (`ascent.py`, `lanes.py`). The smoothing narrows as a temperature falls. It works on coarse grids of
   moments first, and then on a shortlist of the moments that are in use or nearly so (`pricing.py`).
3. A *dive* rounds the relaxation's fractional solution to a schedule (`diving.py`).
4. Local search improves that schedule (`local_search.py`, `moves.py`), and the result is combined with the
   best one so far (`crossover.py`).
5. On a subproblem of moderate size, branch and bound narrows the gap that the relaxation itself leaves
   (`branching.py`). Step 1 proves each node's bound, and new dives start from the node with the least.
"""
