"""The online bound's time, and how far it lies under the best policy that we have, for docs/speed.md.

    python benchmarks/online_bound.py

Times are CPU seconds on one core, once the kernels are compiled.
"""

import time

import numpy as np
from tables import show

from mla_gym import Instance, load_instance, online_bound, random_instance
from mla_gym.bounds.edges import solve_edges
from mla_gym.bounds.forest import contract
from mla_gym.evaluation.registry import find_policy
from mla_gym.plugin import EnvConfig, Episodes, policy_costs

BEST_POLICY = {"mixed": "ppo", "tree64": "ppo", "tree256": "tracker"}
EPISODES, REQUESTS = 32, 10_000
SHAPES = "recursive", "balanced", "path", "jrp"


def bounds(instance: Instance) -> tuple[float, float, float]:
    """The bound from single edges alone, the whole bound, and the seconds that the latter takes."""
    single = solve_edges(contract(instance, np.flatnonzero(instance.parent < 0).tolist()))[1].sum()
    start = time.process_time()
    return single, online_bound(instance), time.process_time() - start


def cost_rate(policy: str, instance: Instance) -> tuple[float, float]:
    """A policy's cost per unit of time on long episodes, and the margin of its 95% interval.

    Most of the noise comes from an episode's number of requests. Its mean is known, so a regression on it
    removes that part.
    """
    horizon = REQUESTS / instance.rate.sum()
    episodes = Episodes(EnvConfig.of(instance, horizon), 0, range(EPISODES))
    rates = policy_costs(find_policy(policy), episodes) / horizon
    surplus = [len(episodes.trace(number)) - REQUESTS for number in episodes.numbers]
    (_, mean), covariance = np.polyfit(surplus, rates, 1, cov=True)
    return mean, 2.04 * np.sqrt(covariance[1, 1])


def main() -> None:
    online_bound("jrp"), online_bound(random_instance(16, seed=0))  # compile, or load what was compiled
    rows = [("Preset", "Single edges", "Bound", "Seconds", "Best policy", "Its cost", "Bound is lower by")]
    for preset, policy in BEST_POLICY.items():
        instance = load_instance(preset)
        (single, bound, seconds), (cost, margin) = bounds(instance), cost_rate(policy, instance)
        figures = f"{single:.2f}", f"{bound:.2f}", f"{seconds:.1f}"
        rows.append((preset, *figures, policy, f"{cost:.2f} ±{margin:.2f}", f"{1 - bound / cost:.1%}"))
    show("Presets that are too large for the online optimum", rows)

    sizes = [("Tree", "Single edges", "Bound", "Seconds")]
    for n, shape in [*((1000, shape) for shape in SHAPES), (100_000, "recursive")]:
        single, bound, seconds = bounds(random_instance(n, shape, "mixed", seed=0))
        sizes.append((f"{shape}, {n:,} vertices", f"{single:,.1f}", f"{bound:,.1f}", f"{seconds:.1f}"))
    show("Large random trees", sizes)


if __name__ == "__main__":
    main()
