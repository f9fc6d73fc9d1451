"""The experiments behind `mla-gym reproduce`.

Each module has `run(settings)`, which returns plain data for JSON, and `table(data)` and `plot(data)`, which
show it. An experiment's results depend neither on which others run nor on the number of workers.

The data has, for each measurement on random requests, its `horizon`, `episodes`, `seed` and `gap`. Each
policy has its `cost_rate`, the cost per unit of time, and its `ratio` to the proven lower bound on OPT. Keys
that end in `_ci` are 95% intervals. `random_instance(**row["tree"])` rebuilds a tree of the experiment
`trees`, and `load_instance(row["instance"])` one of those `confirmed` in `greedy`.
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
