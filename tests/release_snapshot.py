"""What a release offers and computes, as plain data. `test_release.py` compares today's with the stored one.

At a release, run `python tests/release_snapshot.py FOLDER` to store that release's snapshot and pickles.
"""

import dataclasses
import hashlib
import importlib
import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

import click
import gymnasium as gym
import numpy as np

import mla_gym
from mla_gym.cli import command
from mla_gym.sweeps import save_sweep, sweep

PACKAGES = ["mla_gym", "mla_baselines", "mla_agents"]
PACKAGES += [
    f"mla_gym.{name}" for name in ("envs", "pictures", "plugin", "structure", "suite", "sweeps", "wrappers")
]
POLICIES = ["instant", "plan", "gen", "greedy", "threshold", "generalist"]
ARRIVALS = ["poisson", "bursty", "bursty:size=1", "daily", "daily:period=3,amplitude=0"]


def parameters(function):
    """Each parameter's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in listed
    ]


def names():
    """The parameters of every public name, and of each member that this project defines on a public class."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}.{name}"] = parameters(value)
            ours = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith("mla_")]
            members = {member for base in ours for member in vars(base) if not member.startswith("_")}
            for member in sorted(members):
                found[f"{package.__name__}.{name}.{member}"] = parameters(getattr(value, member))
    return found


def flags():
    """Every flag of every subcommand, with its default."""
    context, found = click.Context(command), {}
    for name in command.list_commands(context):
        for each in command.get_command(context, name).params:
            default = each.default if isinstance(each.default, str | int | float | list | tuple) else None
            for flag in (*each.opts, *each.secondary_opts):
                found[f"{name} {flag}"] = json.loads(json.dumps(default))
    return found


def digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()[:16]


def exact_results():
    """Results that are the same to the last bit on every machine."""
    found = {}
    for preset in ("default", "edge", "mixed", "tree256"):
        for arrivals in ARRIVALS:
            trace = mla_gym.sample_trace(preset, 7, 2, arrivals=arrivals)
            found[f"trace {preset} {arrivals}"] = digest(trace.times, trace.vertices)
            envs = gym.make_vec("MLA-v0", 3, instance=preset, horizon=2, arrivals=arrivals)
            steps, rng = [envs.reset(seed=1)[0]], np.random.default_rng(0)
            for _ in range(300):
                steps += envs.step(rng.random(envs.action_space.shape) < 0.6)[:3]
            found[f"steps {preset} {arrivals}"] = digest(*steps)
    with tempfile.TemporaryDirectory() as folder:
        depot = mla_gym.Instance(
            [-1, 0], [5, 1], [0, 0.8], ["Hub", "Süd"], 9, name="depot", description="Two"
        )
        mla_gym.save_instance(depot, Path(folder, "instance.json"))
        mla_gym.save_trace(mla_gym.sample_trace(depot, 0), Path(folder, "trace.json"))
        results = sweep(["gen"], [depot], episodes=1, trace=mla_gym.Trace([1, 2], [1, 1]))
        found["digests"] = [results.instances, results.trace]
        save_sweep(results, Path(folder, "results.csv"))
        found["csv columns"] = Path(folder, "results.csv").read_text(encoding="utf-8").splitlines()[0]
        found |= {
            name: Path(folder, name).read_text(encoding="utf-8") for name in ("instance.json", "trace.json")
        }
    return found


def close_results():
    """Results that another processor may round differently."""
    found = {}
    for preset in ("default", "edge", "jrp", "path", "light", "heavy", "mixed"):
        for name, result in mla_gym.evaluate([*POLICIES, "ppo"], preset, 3, seed=4, horizon=30).items():
            found[f"{name} on {preset}"] = [result.mean_cost, result.ratio, *result.ratio_ci, result.vs_gen]
    for preset, arrivals, policies in (
        ("mixed", "drifting:requests=40", ["gen", "quantity", "adaptive", "tracker", "azar-touitou"]),
        ("edge", "poisson", ["randomised", "primal-dual", "doubling"]),
        ("trucks", "poisson", [*POLICIES, "ppo"]),
    ):
        for name, result in mla_gym.evaluate(policies, preset, 3, 4, horizon=20, arrivals=arrivals).items():
            found[f"{name} on {preset}, {arrivals}"] = [result.mean_cost, result.ratio, result.vs_gen]
    for shape in ("recursive", "balanced", "path", "star", "jrp"):
        for load in ("light", "heavy", "mixed"):
            tree = mla_gym.random_instance(9, shape, load, seed=3)
            found[f"{shape} {load}"] = [*tree.parent.tolist(), *tree.weight.tolist(), *tree.rate.tolist()]
    env = gym.make("MLARandomTree-v0", max_vertices=6)
    found["random trees"] = [*env.reset(seed=5)[0], *env.step([1] * 6)[0], *env.reset()[0]]
    return found


def objects():
    """Objects of the kinds whose pickles must open in every later release."""
    tree = dataclasses.replace(
        mla_gym.load_instance("jrp"), names=list("abcde"), horizon=8, description="Five"
    )
    trace = mla_gym.sample_trace(tree, 0)
    return [tree, trace, mla_gym.evaluate(["gen", "plan"], tree, 3), mla_gym.solve(tree, trace)]


def store(folder):
    from stable_baselines3 import PPO

    from mla_agents import MLAVecEnv, TreePolicy

    folder.mkdir()
    jrp = mla_gym.load_instance("jrp")
    model = PPO(
        TreePolicy, MLAVecEnv(4, jrp), 0.01, n_steps=64, policy_kwargs={"instance": jrp}, seed=99
    ).learn(1024)
    model.save(folder / "tree-policy.zip")
    cost = mla_gym.evaluate({"model": lambda env: model}, jrp, 2, horizon=None)["model"].mean_cost
    snapshot = {"names": names(), "flags": flags(), "exact": exact_results(), "close": close_results()}
    groups = (
        f'"{group}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n}"
        for group, rows in (snapshot | {"archive": {"cost": cost}}).items()
    )
    (folder / "snapshot.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects(), protocol=4))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
