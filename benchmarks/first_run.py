"""How long a first run takes, against a process that compiles one trivial numba function.

    python benchmarks/first_run.py [--repeats N]

Each measurement is a new process with an empty numba cache. Python's own bytecode is already cached, as it
is after `pip install`. Times are CPU seconds, the least of the repeats.
"""

import argparse
import os
import subprocess
import sys
import tempfile

import numpy as np
from tables import show

TRIVIAL = "import numba; numba.njit(lambda x: x + 1)(1)"
EPISODE = """
import gymnasium as gym
from mla_gym.wrappers import CostRatio

env = CostRatio(gym.make("MLA-v0"))
env.reset(seed=0)
env.action_space.seed(0)
over = False
while not over:
    _, _, over, _, info = env.step(env.action_space.sample())
assert info["opt_exact"]
"""
FIRST_STEP = "import gymnasium as g; e = g.make('mla_gym:MLA-v0'); e.reset(); e.step(e.action_space.sample())"
SOLVING = "import mla_gym; mla_gym.solve('{0}', mla_gym.sample_trace('{0}', 0), {1})"
PROGRAMS = {  # each with the ratio that it should not exceed, if it has one
    "Compiles one trivial function": (TRIVIAL, ""),
    "Takes a first step": (FIRST_STEP, ""),
    "Plays a first episode, and solves it": (EPISODE, 8),
    "Solves an episode of `mixed`": (SOLVING.format("mixed", 0), ""),
    "Solves one of `tree256`, with `gap=0.01`": (SOLVING.format("tree256", 0.01), ""),
}


def seconds(program: str, cache: str, bytecode: str) -> float:
    """The CPU time of a new process that runs `program`."""
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", f"{program}\nimport time; print(time.process_time())"]
    return float(subprocess.run(command, env=settings, check=True, capture_output=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats, times = parser.parse_args().repeats, {name: [] for name in PROGRAMS}
    with tempfile.TemporaryDirectory() as bytecode:
        seconds(f"import mla_gym.envs; {TRIVIAL}", bytecode, bytecode)
        for _ in range(repeats):
            for name, (program, _) in PROGRAMS.items():
                with tempfile.TemporaryDirectory() as cache:
                    times[name].append((seconds(program, cache, bytecode), seconds(program, cache, bytecode)))
    least = {name: np.min(pairs, axis=0) for name, pairs in times.items()}
    trivial = least["Compiles one trivial function"][0]
    rows = [
        (name, f"{first:.1f}", f"{first / trivial:.1f}", PROGRAMS[name][1], f"{later:.1f}")
        for name, (first, later) in least.items()
    ]
    show("The first run", [("A new process", "Seconds", "Ratio", "Goal", "The next time, s"), *rows])


if __name__ == "__main__":
    main()
