"""The experiments behind `mla-gym reproduce`.

Each module has `run(settings)`, which returns plain data for JSON, and `table(data)` and `plot(data)`, which
show it.
"""

from mla_gym.experiments import capacity, edge, footnote, greedy, guarantees, roots, trees

EXPERIMENTS = {
    "edge": edge,
    "trees": trees,
    "footnote": footnote,
    "greedy": greedy,
    "capacity": capacity,
    "roots": roots,
    "guarantees": guarantees,
}
