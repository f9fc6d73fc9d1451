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


def seconds(program: str, cache: str, bytecode: str) -> float:
    """The CPU time of a new process that runs `program`."""
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", f"{program}\nimport time; print(time.process_time())"]
    return float(subprocess.run(command, env=settings, check=True, capture_output=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=3)
    trivial, first, later = [], [], []
    with tempfile.TemporaryDirectory() as bytecode:
        seconds(f"import mla_gym.envs; {TRIVIAL}", bytecode, bytecode)
        for _ in range(parser.parse_args().repeats):
            with tempfile.TemporaryDirectory() as cache:
                trivial.append(seconds(TRIVIAL, cache, bytecode))
                first.append(seconds(EPISODE, cache, bytecode))
                later.append(seconds(EPISODE, cache, bytecode))
    times = {
        "Compiles one trivial function": min(trivial),
        "Plays a first episode, and solves it": min(first),
        "The same, once compiled": min(later),
    }
    rows = [(name, f"{taken:.1f}", f"{taken / min(trivial):.1f}") for name, taken in times.items()]
    show("The first run", [("A new process", "Seconds", "Ratio"), *rows])


if __name__ == "__main__":
    main()
