"""The environments in new interpreters and in workers."""

import multiprocessing
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mla_gym
from support import run_python

START_METHODS = [method for method in ("fork", "spawn") if method in multiprocessing.get_all_start_methods()]

WORKERS = """
    import sys
    import gymnasium as gym
    import numpy as np

    def make():
        return gym.make("mla_gym:MLA-v0", horizon=3)

    def asynchronous(method):
        env = gym.vector.AsyncVectorEnv([make], context=method, autoreset_mode="SameStep")
        env.reset(seed=5)
        return env

    def subprocesses(method):
        from stable_baselines3.common.vec_env import SubprocVecEnv

        env = SubprocVecEnv([make], start_method=method)
        env.seed(5)
        env.reset()
        return env

    if __name__ == "__main__":
        assert "mla_gym" not in sys.modules
        for method in METHODS:
            env = BUILD(method)
            print(sum(env.step(np.ones((1, 7)))[1] for _ in range(40)).tolist())
            from mla_baselines import GEN

            GEN(env)  # finds the instance in the workers
            env.close()
            local = make()  # so that a second fork comes from a process that has run the kernels
            local.reset()
            local.step(np.ones(7))
"""


def expected_returns():
    env = gym.make_vec("MLA-v0", 1, horizon=3, autoreset_mode="SameStep")
    env.reset(seed=5)
    return str(sum(env.step(np.ones((1, 7)))[1] for _ in range(40)).tolist())


@pytest.mark.parametrize("method", START_METHODS)
@pytest.mark.parametrize("build", ["asynchronous", "subprocesses"])
def test_workers_of_a_process_that_has_not_imported_the_package(build, method, tmp_path):
    methods = [method] * (2 if method == "fork" else 1)
    printed = run_python(WORKERS.replace("METHODS", repr(methods)).replace("BUILD", build), tmp_path)
    assert printed.splitlines() == [expected_returns()] * len(methods)


def test_a_bare_id_needs_the_import_which_loads_nothing_heavy(tmp_path):
    code = """
        import sys
        import gymnasium as gym

        print("MLA-v0" in gym.registry)
        import mla_gym
        import mla_gym.wrappers

        env = gym.make("MLA-v0", render_mode="rgb_array")
        heavy = "torch matplotlib highspy networkx dask stable_baselines3 mla_baselines mla_agents"
        print([name for name in heavy.split() if name in sys.modules])
    """
    assert run_python(code, tmp_path).splitlines() == ["False", "[]"]


def test_an_install_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each cache folder stops root too, which permissions would not.
    install, blocked = tmp_path / "mla_gym", tmp_path / "blocked"
    shutil.copytree(Path(mla_gym.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    for module in install.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    blocked.touch()
    code = """
        import gymnasium as gym
        import numpy as np
        import mla_gym

        env = gym.make_vec("MLA-v0", 1, horizon=3, autoreset_mode="SameStep")
        env.reset(seed=5)
        print(sum(env.step(np.ones((1, 7)))[1] for _ in range(40)).tolist())
        print(mla_gym.__file__)
    """
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run_python(code, tmp_path, **folders).splitlines() == [
        expected_returns(),
        str(install / "__init__.py"),
    ]
    assert not list(tmp_path.rglob("*.nbi"))
