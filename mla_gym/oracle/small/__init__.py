"""The exact method for small trees: prices for every vertex and moment, and a beam search that they prune.

The bound (`chains.py`, `prices.py`). On its own, a vertex chooses the moments at which to be served, and pays
their prices and its requests' delay. That is a shortest path, whose state is how many of its requests are
served. If no possible service's prices sum to more than its weight, then an optimal schedule costs at least
the sum of the vertices' own optima. Where they do sum to more, each moment's greatest excess is subtracted.
So the bound holds for any prices. It is computed afresh, in double precision and from differences of times.

The prices (`prices.py`, `relaxation.py`). Passes go forward and backward over the moments. At each moment, an
isotonic regression over the tree shares the weights out among the vertices, according to what each gains by
being served. Minima are smoothed at a temperature that falls from pass to pass, and prices have momentum.

The search (`beam.py`, `search.py`). A dynamic program over the moments drops each state that, by the bound,
cannot beat the best schedule. It keeps at most a fixed number of the others. If it never has to drop more,
its result is optimal. Otherwise the least bound that it dropped is still a lower bound.

`rounds.py` alternates pricing and searching, ever more thoroughly, until the bracket closes.
"""
