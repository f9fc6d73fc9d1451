"""The trees on which policies for changing rates are tested. The tracker was not trained on them."""

import dataclasses

import numpy as np

from mla_gym import Instance, load_instance, random_instance

PRESETS = ("default", "edge", "jrp", "path", "light", "heavy", "mixed", "tree64", "tree256")
RANDOM = (
    (10, "path", "heavy", 1),
    (16, "star", "mixed", 1),
    (24, "jrp", "mixed", 2),
    (40, "recursive", "mixed", 1),
    (48, "balanced", "heavy", 3),
    (30, "recursive", "light", 2),
)


def hubs(name: str, count: int, leaves: int, weight: float, rate: float, skew: float) -> Instance:
    """Hubs of that weight under the root. Their leaves weigh 1, and share `rate` by Zipf's law."""
    shares = np.arange(1, leaves + 1) ** -skew
    parent = [-1] * count + [leaf % count for leaf in range(leaves)]
    rates = np.append(np.zeros(count), rate * shares / shares.sum())
    return Instance(parent, [weight] * count + [1.0] * leaves, rates, name=name)


def stress_trees() -> list[Instance]:
    """The presets without capacities, random trees, and trees of the kinds on which count rules fail."""
    trees = [load_instance(name) for name in PRESETS]
    for seed, (n, shape, load, branches) in enumerate(RANDOM):
        tree = random_instance(n, shape, load, 4000 + seed, branches=branches)
        trees.append(dataclasses.replace(tree, name=f"{shape}, {load}, {n}"))
    return [
        *trees,
        hubs("hub, 300 quiet leaves", 1, 300, 30, 12, 0.0),
        hubs("hub, 200 uneven leaves", 1, 200, 10, 20, 1.0),
        hubs("8 hubs, 80 leaves", 8, 80, 6, 10, 0.8),
        Instance([-1, 0, 0, 0], [900, 10, 40, 5], [0, 3, 2, 1], name="100 requests a service"),
    ]
