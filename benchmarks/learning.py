"""Trains the reference algorithms of the track `learning`, and writes their curves and their picture.

    python benchmarks/learning.py [--store runs/learning] [NAME ...]

Each finished run is kept in the store, so an interrupted script resumes. Names choose some of the algorithms,
and the others keep their curves.
"""

import argparse
import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np
import torch
import yaml
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.distributions import (
    MaskableCategorical,
    MaskableMultiCategoricalDistribution,
)
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env

import mla_agents
from mla_gym.files.documents import write_json
from mla_gym.pictures import save_figure
from mla_gym.suite import Curves, run_learning, run_suite
from mla_gym.suite.floors import case_floor
from mla_gym.suite.tracks import FOLDER, load_track
from mla_gym.wrappers import DiscreteAction

SETTINGS = FOLDER.with_name("settings")
TRACK = load_track("learning")
CURVES = FOLDER / f"{TRACK.label}.curves.json"
PICTURE = Path(__file__).parents[1] / "docs/images/learning.png"
TREE_ROLLOUT = 4096  # `mla-gym train` takes this many steps at a time


def scored_on_the_way(model, budgets):
    """Train one SB3 model, and yield it after each budget."""
    torch.distributions.Distribution.set_default_validate_args(False)  # only a check, and a slow one
    for budget in budgets:
        yield model.learn(budget - model.num_timesteps, reset_num_timesteps=False)


def ppo_with_defaults(env_id, case, seed, budgets):
    """What a newcomer runs."""
    env = mla_agents.MLAVecEnv(1, **case.arguments, env_id=env_id)
    return scored_on_the_way(PPO("MlpPolicy", env, seed=seed), budgets)


def tuned_model(algorithm, file, arguments, seed, **changes):
    """A new model with the shipped settings."""
    settings = yaml.safe_load((SETTINGS / file).read_text(encoding="utf-8"))["MLAShaped-v0"] | changes
    slots, total = settings.pop("n_envs"), settings.pop("n_timesteps")
    if settings.pop("env_wrapper", None):
        env = make_vec_env("MLAShaped-v0", slots, env_kwargs=arguments, wrapper_class=DiscreteAction)
    else:
        env = mla_agents.MLAVecEnv(slots, **arguments, env_id="MLAShaped-v0")
    model = algorithm(env=env, seed=seed, **settings)
    if algorithm is DQN:  # its schedule would start anew in each call of `learn`
        schedule = model.exploration_schedule
        model.exploration_schedule = lambda _: schedule(1 - model.num_timesteps / total)
    if algorithm is MaskablePPO:
        model.policy.action_dist = AllMarksAtOnce([2] * env.instance.n)
    return model


def tuned(algorithm, file, case, seed, budgets):
    """A stock algorithm with the shipped settings."""
    return scored_on_the_way(tuned_model(algorithm, file, case.arguments, seed), budgets)


class AllMarksAtOnce(MaskableMultiCategoricalDistribution):
    """MaskablePPO's own distribution, without its Python loop over the vertices, which takes hours."""

    def proba_distribution(self, action_logits):
        self.marks = MaskableCategorical(logits=action_logits.view(len(action_logits), -1, 2))
        return self

    def apply_masking(self, masks):
        self.marks.apply_masking(masks)

    def log_prob(self, actions):
        return self.marks.log_prob(actions).sum(dim=1)

    def entropy(self):
        return self.marks.entropy().sum(dim=1)

    def sample(self):
        return self.marks.sample()

    def mode(self):
        return self.marks.probs.argmax(dim=2)


def tree_network(case, seed, budgets):
    """`mla-gym train`. Its schedules depend on the total of steps, so each budget has a run of its own."""
    for budget in budgets:
        with tempfile.TemporaryDirectory() as folder:
            steps = budget - budget % TREE_ROLLOUT
            mla_agents.train(folder, **case.arguments, steps=steps, seed=seed, progress=False)
            yield folder


ALGORITHMS = {
    "PPO, defaults, MLA-v0": (functools.partial(ppo_with_defaults, "MLA-v0"), {"steps": 100_000}),
    "PPO, defaults": (functools.partial(ppo_with_defaults, "MLAShaped-v0"), {"steps": 100_000}),
    "PPO, tuned": (functools.partial(tuned, PPO, "ppo.yml"), {}),
    "A2C, tuned": (functools.partial(tuned, A2C, "a2c.yml"), {}),
    "MaskablePPO, tuned": (functools.partial(tuned, MaskablePPO, "maskable_ppo.yml"), {}),
    "DQN": (
        functools.partial(tuned, DQN, "dqn.yml"),
        {"cases": ["default", "mixed", "trucks", "jrp-drifting"]},
    ),
    "tree network": (tree_network, {}),
}


def rounded(curve):
    """Six digits are more than any table shows, and make the file a third of the size."""
    costs = np.vectorize(lambda cost: float(f"{cost:.6g}"))(curve.costs)
    return dataclasses.replace(curve, costs=costs.tolist())


def write_floors():
    """Each case's floor, which the picture shows as a line."""
    results = zip(TRACK.cases, run_suite(["gen"], TRACK.label).results, strict=True)
    floors = {
        case.name: round(case_floor(case.episodes.config, gen.opt_costs)[0], 4) for case, gen in results
    }
    write_json(FOLDER / f"{TRACK.label}.floors.json", {"format": 1, **floors}, overwrite=True)


def main() -> None:
    """Train, and write the curves after each algorithm."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help="; ".join(ALGORITHMS))
    parser.add_argument("--store", default="runs/learning", help="where finished runs are kept")
    parser.add_argument("--workers", type=int, help="how many cores to use; all by default")
    arguments = parser.parse_args()
    for name in arguments.names or ALGORITHMS:
        train, options = ALGORITHMS[name]
        found = run_learning({name: train}, **options, store=arguments.store, workers=arguments.workers)
        if found.failures:
            raise SystemExit(found.failures[0])
        others = (
            [each for each in Curves.load(CURVES).curves if each.algorithm != name] if CURVES.exists() else []
        )
        curves = sorted(
            [*others, *map(rounded, found.curves)], key=lambda each: list(ALGORITHMS).index(each.algorithm)
        )
        dataclasses.replace(found, curves=tuple(curves)).save(CURVES, overwrite=True)
        print(found.table(reference=False), flush=True)
    write_floors()
    save_figure(Curves.reference().plot(), PICTURE, overwrite=True)


if __name__ == "__main__":
    main()
