"""The environments' speed beside CartPole-v1's, for docs/speed.md.

    python benchmarks/environments.py [--rounds 15]

Times are CPU times. Rivals take turns, and each keeps its best round, so a busy machine matters less.
"""

import argparse
import platform
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
from gymnasium.vector.utils import batch_space
from tables import show

import mla_gym

SLOTS = 1024
Round = Callable[[], int]
"""Takes some steps and returns their number, counting every slot."""


def random_actions(space: gym.Space[Any], count: int) -> list[Any]:
    """Drawn beforehand, since sampling costs more than a step."""
    space.seed(0)
    return [space.sample() for _ in range(count)]


def single_round(env: gym.Env[Any, Any], steps: int = 3000) -> Round:
    """Random steps through `gym.make`'s wrappers, resets included."""
    actions = random_actions(env.action_space, steps)
    env.reset(seed=0)

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return run


def vector_round(env: Any, steps: int = 500) -> Round:
    """Random steps of a Gymnasium or SB3 vector environment."""
    if isinstance(env, gym.vector.VectorEnv):
        actions = random_actions(env.action_space, steps)
        env.reset(seed=0)
    else:
        actions = random_actions(batch_space(env.action_space, env.num_envs), steps)
        env.seed(0)
        env.reset()

    def run() -> int:
        for action in actions:
            env.step(action)
        return steps * env.num_envs

    return run


def steps_per_second(rivals: Mapping[str, Round], rounds: int) -> dict[str, float]:
    """Each rival's best round."""
    best = dict.fromkeys(rivals, 0.0)
    for _ in range(rounds):
        for name, run in rivals.items():
            start = time.process_time()
            steps = run()
            best[name] = max(best[name], steps / (time.process_time() - start))
    return best


def against_cartpole(rivals: Mapping[str, Round], rounds: int) -> list[Sequence[str]]:
    """The first rival is CartPole."""
    speeds = steps_per_second(rivals, rounds)
    cartpole = next(iter(speeds.values()))
    rows = [
        (name, f"{float(f'{speed:.3g}'):,.0f}", f"{speed / cartpole:.2f}") for name, speed in speeds.items()
    ]
    return [("Environment", "Steps per second", "Times CartPole"), *rows]


def single_table(rounds: int) -> list[Sequence[str]]:
    """Through `gym.make`."""
    ids = "CartPole-v1", "MLA-v0", "MLAShaped-v0", "MLATimed-v0"
    return against_cartpole({f"`{name}`": single_round(gym.make(name)) for name in ids}, rounds)


def vector_table(rounds: int) -> list[Sequence[str]]:
    """Through `gym.make_vec`, and the SB3 form."""
    envs: dict[str, Any] = {
        "`CartPole-v1` (NumPy)": gym.make_vec("CartPole-v1", SLOTS),
        "`MLA-v0`": gym.make_vec("MLA-v0", SLOTS),
        "`MLA-v0`, same-step autoreset": gym.make_vec("MLA-v0", SLOTS, autoreset_mode="SameStep"),
        "`MLA-v0`, bursty arrivals": gym.make_vec("MLA-v0", SLOTS, arrivals="bursty"),
        "`MLA-v0`, daily arrivals": gym.make_vec("MLA-v0", SLOTS, arrivals="daily"),
        "`MLA-v0`, drifting arrivals": gym.make_vec("MLA-v0", SLOTS, arrivals="drifting"),
        "`MLA-v0`, on `trucks`": gym.make_vec("MLA-v0", SLOTS, instance="trucks"),
        "`MLAShaped-v0`": gym.make_vec("MLAShaped-v0", SLOTS),
        "`MLATimed-v0`": gym.make_vec("MLATimed-v0", SLOTS),
    }
    if find_spec("stable_baselines3"):
        from mla_agents.vec_env import MLAVecEnv

        envs["`MLAVecEnv` (SB3)"] = MLAVecEnv(SLOTS)
    return against_cartpole({name: vector_round(env) for name, env in envs.items()}, rounds)


def growth_table(rounds: int) -> list[Sequence[str]]:
    """A step's cost on random recursive trees of growing size."""
    rows: list[Sequence[str]] = [
        ("Vertices", "Single: µs per step", "ns per vertex", "64 slots: µs per slot", "ns per vertex")
    ]
    for n in 10, 100, 1000, 10_000:
        instance, steps = mla_gym.random_instance(n, seed=0), min(1000, 200_000 // n)
        rivals = {
            "single": single_round(gym.make("MLA-v0", instance=instance), 5 * steps),
            "vector": vector_round(gym.make_vec("MLA-v0", 64, instance=instance), steps),
        }
        speeds = steps_per_second(rivals, rounds).values()
        cells = [cell for speed in speeds for cell in (f"{1e6 / speed:.2f}", f"{1e9 / speed / n:.1f}")]
        rows.append((f"{n:,}", *cells))
    return rows


def memory_table() -> list[Sequence[str]]:
    """The most that is allocated while a vector environment is built and takes 5,000 steps."""
    rows: list[Sequence[str]] = [("Horizon", "Peak memory, MB")]
    instance = mla_gym.load_instance("default")
    for horizon in 10**2, 10**5, 10**9:
        tracemalloc.start()
        run = vector_round(gym.make_vec("MLA-v0", SLOTS, instance=instance, horizon=horizon), 1)
        for _ in range(5000):
            run()
        rows.append((f"{horizon:,}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.2f}"))
        tracemalloc.stop()
    return rows


def main() -> None:
    """Print every table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=15, help="turns that each rival gets (default 15)")
    rounds = max(1, parser.parse_args().rounds)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numba", "numpy"))
    print(f"Python {platform.python_version()}, {libraries}.")
    show("One environment", single_table(rounds))
    show(f"{SLOTS:,} slots", vector_table(rounds))
    show("Larger trees", growth_table(rounds))
    show(f"Memory of {SLOTS:,} slots", memory_table())


if __name__ == "__main__":
    main()
