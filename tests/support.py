"""Data and helpers that tests in several folders use."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mla_gym import Instance, Trace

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
