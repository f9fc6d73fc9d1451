"""The tree network: its features, its message passing, and its forms with and without torch.

`features` describes each vertex. Two hidden layers, which all vertices share, turn that into coefficients.
That happens once for each tree, so a step, in `messages`, costs little more than Threshold's. The critic has
layers of its own. Marks under an unmarked vertex, or with no request below them, are left out of an action's
probability.
"""
