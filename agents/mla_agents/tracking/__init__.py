"""The tracker network: an estimate of the current rates, the features made from it, and the decisions.

Arrays in this package list the vertices with parents first, in `Instance.order`. Shipped and stored weights
depend on every definition here, so changing one needs a new kind of network.
"""
