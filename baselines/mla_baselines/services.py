"""What a service that `best_subtree` has chosen serves."""

import numpy as np

from mla_gym import Instance
from mla_gym.plugin import Marks


def served_by(instance: Instance, marks: Marks) -> Marks:
    """The vertices (B, n) at either end of a marked edge. With one root, those are the marked ones."""
    if not instance.roots:
        return marks
    rows, edges = np.nonzero(marks & (instance.parent >= 0))
    served = marks.copy()
    served[rows, instance.parent[edges]] = 1
    return served
