"""The tables and the picture of docs/drift.md: policies under rates that change.

    python benchmarks/drift.py [--logs FOLDER] [--picture docs/images/tracking.png]

FOLDER holds flights.csv and birdstrikes.csv. Each `*_rows` function gives a table whose first row is its
header. A cell is a policy's total cost over that of the best older policy in its row.
"""

import argparse
import dataclasses
import functools
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from stress_trees import hubs, stress_trees
from tables import show

import mla_agents
from mla_gym import Instance, Policy, Trace, load_instance, load_log, random_instance
from mla_gym.evaluation.episodes import policy_costs
from mla_gym.evaluation.evaluator import plan_episodes
from mla_gym.evaluation.registry import find_policy
from mla_gym.plugin import EnvConfig, Floats, canvas

OLDER = ("gen", "greedy", "threshold", "generalist")
NEWER = ("adaptive", "tracker")
TOLD = ("told threshold", "told generalist")
REQUESTS, EPISODES, SEED = 8000, 4, 12
LOGS = {  # the columns, and the unit of time
    "flights": ("date", ["state", "airport"], "hour"),
    "birdstrikes": ("Flight Date", ["Origin State", "Airport Name"], "day"),
}
Row = tuple[Any, ...]


class Told(Policy):
    """A policy that is told the current rates, and acts as `name` would if they were to last."""

    def __init__(self, env: Any, name: str) -> None:
        super().__init__(env)
        self._regimes = functools.cache(env.unwrapped.simulator.regimes)
        self._factory, self._policies = find_policy(name), {}

    def act(self, delay: Floats, count: Floats, elapsed: Floats) -> np.ndarray:
        parts = delay[:, None], count[:, None], elapsed[:, None]
        return np.vstack(
            [self._policy(slot, row[2]).act(*row) for slot, row in enumerate(zip(*parts, strict=True))]
        )

    def _policy(self, slot: int, elapsed: Floats) -> Policy:
        starts, rates = self._regimes(slot)
        regime = starts.searchsorted(elapsed.item() * self.horizon, "right") - 1
        if (slot, regime) not in self._policies:
            tree = dataclasses.replace(self.instance, rate=rates[regime], horizon=self.horizon)
            self._policies[slot, regime] = self._factory(gym.make_vec("MLA-v0", instance=tree, reviews=False))
        return self._policies[slot, regime]


def cost(policy: str, tree: Instance, arrivals: Any = None, trace: Trace | None = None) -> float:
    """A policy's total cost on the episodes of a tree, or on one trace."""
    told = policy.startswith("told ")
    factory = functools.partial(Told, name=policy.removeprefix("told ")) if told else find_policy(policy)
    config = EnvConfig.of(tree, tree.horizon if trace else REQUESTS / tree.rate.sum(), arrivals)
    return float(policy_costs(factory, plan_episodes(config, EPISODES, SEED, trace)).sum())


def table(heading: str, policies: Sequence[str], cases: Iterable[tuple[Any, ...]]) -> Iterator[Row]:
    """A row for each case, which is a label and the arguments of `cost`. Then the mean and the worst."""
    yield heading, *policies
    ratios = []
    for label, *case in cases:
        costs = {policy: cost(policy, *case) for policy in policies}
        ratios.append(np.array(list(costs.values())) / min(costs[name] for name in OLDER))
        yield label, *(f"{ratio:.3f}" for ratio in ratios[-1])
    for label, summary in (("**Mean**", np.mean), ("**Worst**", np.max)):
        yield label, *(f"{ratio:.3f}" for ratio in summary(ratios, axis=0))


def drift_rows() -> Iterator[Row]:
    """The stress trees under drifting rates."""
    return table("Tree", OLDER + NEWER + TOLD, ((tree.name, tree, "drifting") for tree in stress_trees()))


def poisson_rows() -> Iterator[Row]:
    """The stress trees under constant rates. Here a cell is the cost over GEN's."""
    policies, ratios = ("generalist", *NEWER), []
    yield "Tree", *policies
    for tree in stress_trees():
        ratios.append(np.array([cost(policy, tree) for policy in policies]) / cost("gen", tree))
        yield tree.name, *(f"{ratio:.3f}" for ratio in ratios[-1])
    for label, summary in (("**Mean**", np.mean), ("**Worst**", np.max)):
        yield label, *(f"{ratio:.3f}" for ratio in summary(ratios, axis=0))


def shape_rows() -> Iterator[Row]:
    """Other kinds of change, on one tree."""
    tree = load_instance("mixed")

    def rotating(rng: np.random.Generator, horizon: float) -> Trace:
        """The rates move on to the next vertex twenty times, while their total grows from zero."""
        times = np.sort(np.sqrt(rng.random(REQUESTS)))
        vertices = rng.choice(tree.n, REQUESTS, p=tree.rate / tree.rate.sum()) + (20 * times).astype(int)
        return Trace(times * horizon, vertices % tree.n)

    named = ("drifting:requests=30", "drifting:requests=1000,spread=1.5", "daily:amplitude=1", "bursty")
    cases = [(f"`{text}`", tree, text) for text in named] + [("Growing, and moving round", tree, rotating)]
    return table("Arrivals", OLDER + NEWER, cases)


def log_rows(folder: Path) -> Iterator[Row]:
    """The later half of each log, with the weights 20 and 5, and rates fitted on the earlier half."""
    cases = []
    for name, (when, places, unit) in LOGS.items():
        log = load_log(folder / f"{name}.csv", time=when, place=places, unit=unit, quantity="none")
        earlier, later = log.split(0.5)
        tree = dataclasses.replace(earlier.fit(log.tree([20, 5])), horizon=later.duration)
        cases.append((name, tree, None, later.trace(tree)))
    return table("Log", OLDER + NEWER, cases)


def speed_rows() -> Iterator[Row]:
    """The time of the tracker's decision in one slot, by the size of the tree."""

    def seconds(policy: str, tree: Instance) -> float:
        env = gym.make(getattr(find_policy(policy), "env_id", "MLA-v0"), instance=tree)
        agent, observation, total = find_policy(policy)(env), env.reset(seed=0)[0], 0.0
        agent.predict(observation)
        for _ in range(200):
            began = time.process_time()
            action = agent.predict(observation)[0]
            total += time.process_time() - began
            observation = env.step(action)[0]
        return total / 200

    yield "Tree", "Microseconds", "Per vertex", "Over Threshold's"
    for n in (100, 1000, 10_000):
        for tree in (random_instance(n, "path", seed=0), hubs(f"hub-{n}", 1, n - 1, 30, 12, 0.0)):
            own = seconds("tracker", tree)
            yield (
                tree.name,
                f"{1e6 * own:.0f}",
                f"{1e6 * own / n:.2f}",
                f"{own / seconds('threshold', tree):.1f}",
            )


def draw(path: Path) -> None:
    """One episode on jrp: the true total rate, the tracker's estimate of it, and its services."""
    env = gym.make("MLATimed-v0", instance="jrp", horizon=600, arrivals="drifting")
    agent, (observation, info), over = mla_agents.load("tracker", env), env.reset(seed=SEED), False
    starts, rates = env.unwrapped.simulator.regimes(0)
    times, estimates, services = [], [], []
    while not over:
        action = agent.predict(observation)[0]
        times.append(info["time"])
        estimates.append(agent.rates[0].sum())
        if action["serve"].any():
            services.append((info["time"], observation[5:10] @ action["serve"]))
        observation, _, over, _, info = env.step(action)
    figure = canvas.new_figure(7.2, 3.8)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    true = above.stairs(rates.sum(axis=1), [*starts, 600], baseline=None, color=canvas.INK, label="True rate")
    (seen,) = above.plot(times, estimates, color=canvas.BLUE, linewidth=0.8, label="The tracker's estimate")
    above.set(yscale="log", xlim=(0, 600))
    above.yaxis.set_major_formatter("{x:g}")
    when, sizes = np.transpose(services)
    below.vlines(when, 0, sizes, color=canvas.RED, linewidth=0.8)
    below.set_ylim(0)
    canvas.style_axes(above, y="Requests per unit of time")
    canvas.style_axes(below, x="Time", y="Requests served")
    canvas.add_legend(figure, [true, seen], loc="outside upper center", ncols=2)
    canvas.save_figure(figure, path, overwrite=True)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="where the two logs are")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw one episode here")
    arguments = parser.parse_args()
    if arguments.picture:
        draw(arguments.picture)
    show("Drifting rates", drift_rows())
    show("Other changes", shape_rows())
    if arguments.logs:
        show("Real logs", log_rows(arguments.logs))
    show("Constant rates, over GEN's cost", poisson_rows())
    show("Time per step", speed_rows())


if __name__ == "__main__":
    main()
