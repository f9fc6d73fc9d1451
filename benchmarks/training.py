"""The speed of training on random trees, as a ratio to training on the fixed tree64 in the same run.

python benchmarks/training.py
"""

import time

import torch
from tables import show

from mla_agents.training.learner import Learner
from mla_agents.training.settings import Settings

WARM_UP, ROLLOUTS = 2, 10


def rate(**arguments: object) -> float:
    """Environment steps per second of CPU time, rollouts and updates together."""
    learner = Learner(Settings.of(**arguments), 0, {})
    for _ in range(WARM_UP):
        learner.learn()
    first, began = learner.step, time.process_time()
    for _ in range(ROLLOUTS):
        learner.learn()
    return (learner.step - first) / (time.process_time() - began)


def main() -> None:
    """Print the table."""
    torch.set_num_threads(1)
    rates = {"tree64": rate(instance="tree64")}
    for size in (64, 128):
        rates[f"random, up to {size} vertices"] = rate(instance="random", max_vertices=size)
    rows = [(name, f"{value:,.0f}", f"{value / rates['tree64']:.2f}") for name, value in rates.items()]
    show("Training", [("Trees", "Steps per second", "Over tree64's"), *rows])


if __name__ == "__main__":
    main()
