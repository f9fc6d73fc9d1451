"""Data and helpers that tests in several folders use."""

import copy
import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import Instance, Trace
from mla_gym.evaluation.evaluator import plan_episodes
from mla_gym.simulation.config import EnvConfig

_DATA = Path(__file__).parent / "data"
REFERENCE_CASES = json.loads((_DATA / "reference_cases.json").read_text())
LOT_SIZING = json.loads((_DATA / "lot_sizing.json").read_text())


def real_file(name):
    """The path of an outside data set kept beside the checkout; skips the test where it is absent."""
    path = Path(__file__).parents[2] / "shared" / "real" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path


def reference_case(case, renumber=False):
    """A reference case's instance and trace, and the new number of each of its vertices."""
    n = len(case["parent"])
    new = np.random.default_rng(n).permutation(n) if renumber else np.arange(n)
    old = np.argsort(new)
    parent = np.append(new, -1)[case["parent"]][old]
    weight, rate = np.array(case["weight"])[old], np.array(case["rate"])[old]
    instance = Instance(parent, weight, rate, horizon=case["horizon"])
    return instance, Trace(case["times"], new[case["vertices"]]), new


def replay_cost(policy_class, instance, trace):
    """What a policy pays for a trace, through the single environment."""
    env = gym.make(policy_class.env_id, instance=instance)
    policy = policy_class(env)
    observation, _ = env.reset(options={"trace": trace})
    cost, over = 0.0, False
    while not over:
        observation, reward, over, _, _ = env.step(policy.predict(observation)[0])
        cost -= reward
    return cost


def random_marks(rng, shape):
    """Marks that wait in half of the steps and otherwise reach deep, so that requests pile up and go."""
    density = rng.choice([0.0, 0.0, 0.6, 0.95], size=(*shape[:-1], 1))
    return (rng.random(shape) < density).astype(np.int8)


def play(env, choose, **reset):
    """One episode of a single environment, `choose` giving the actions: its (observation, reward, info)s."""
    observation, info = env.reset(**reset)
    steps, over = [(observation, 0.0, info)], False
    while not over:
        observation, reward, terminated, truncated, info = env.step(choose(observation))
        steps.append((observation, reward, info))
        over = terminated or truncated
    return steps


def run_python(code, folder, **variables):
    """What a script prints in a new interpreter, with some environment variables set."""
    (folder / "script.py").write_text(textwrap.dedent(code))
    environment = {**os.environ, "OMP_NUM_THREADS": "1", **variables}
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def native_and_sync(env_id, slots, mode, wrappers=(), **arguments):
    """The native vector environment, and Gymnasium's loop over single ones, each under `wrappers`."""
    loop = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}, "wrappers": wrappers}
    native = gym.make_vec(env_id, slots, autoreset_mode=mode, **arguments)
    return native, gym.make_vec(env_id, slots, **loop, **arguments)


def assert_identical(first, second):
    """Equal to the last bit and in type, through containers and arrays of objects."""
    assert type(first) is type(second)
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_identical(first[key], second[key])
    elif isinstance(first, list | tuple) or getattr(first, "dtype", None) == np.dtype(object):
        for pair in zip(first, second, strict=True):
            assert_identical(*pair)
    else:
        assert getattr(first, "dtype", None) == getattr(second, "dtype", None)
        assert np.array_equal(first, second), (first, second)


def run_alike(first, second, steps, seed=None, options=None):
    """Reset and step two vector environments, which must agree. Returns the episodes ended in each slot."""
    assert_identical(*(env.reset(seed=seed, options=copy.copy(options)) for env in (first, second)))
    first.action_space.seed(steps)
    ended = np.zeros(first.num_envs, dtype=int)
    for _ in range(steps):
        actions = first.action_space.sample()
        result = first.step(actions)
        assert_identical(result, second.step(actions))
        ended += result[2]
        if result[2].any() and first.metadata["autoreset_mode"] is gym.vector.AutoresetMode.DISABLED:
            assert_identical(*(env.reset(options={"reset_mask": result[2]}) for env in (first, second)))
    return ended


def episodes_of(instance, episodes, seed, horizon=None, arrivals=None, trace=None):
    """The episodes that `evaluate` would run for these arguments."""
    return plan_episodes(EnvConfig.of(instance, horizon, arrivals), episodes, seed, trace)
