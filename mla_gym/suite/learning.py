"""`run_learning`: training an algorithm on each case of the track `learning`, and scoring it on the way."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mla_gym.errors import InputError, choices
from mla_gym.evaluation.episodes import Episodes, play
from mla_gym.evaluation.evaluator import true_or_false
from mla_gym.evaluation.registry import as_factory, resolve_policy
from mla_gym.evaluation.trained.sb3_models import training_of
from mla_gym.files.atomic import PathLike
from mla_gym.suite.curves import BUDGETS, Curve, Curves
from mla_gym.suite.tracks import Case, load_track
from mla_gym.support.arrays import whole_number
from mla_gym.sweeps.results import Failure
from mla_gym.sweeps.runner import Runner
from mla_gym.sweeps.tasks import Outcome, PolicyTask, checking
from mla_gym.version import __version__

Train = Callable[[Case, int, tuple[int, ...]], Iterable[Any]]

_SEED_SPACING = 10_000  # a vector environment gives its slots consecutive seeds, and no two runs share one
_OVERSHOOT = 1.25
_FORM = "write train(case, seed, budgets) so that it yields a policy after each budget of steps"


def run_learning(
    algorithms: Mapping[str, Train],
    seeds: int = 3,
    *,
    steps: int = BUDGETS[-1],
    cases: Iterable[str] | None = None,
    deterministic: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    progress: bool | None = None,
) -> Curves:
    """Measure how fast algorithms learn: train each on every case and seed, and score it after each budget.

    The budgets are 10,000, 30,000, 100,000, 300,000 and 1,000,000 environment steps, counted over all slots.
    Each run has one core. If a run fails, the others go on, and `Curves.failures` has its error.

    Args:
        algorithms: Names mapped to functions `train(case, seed, budgets)`. Such a function builds its
            environment with `**case.arguments`, and trains one agent. Whenever the agent's total of steps
            reaches the next of `budgets`, it yields anything that `evaluate` takes as a policy, such as an
            SB3 model or an `OwnLoop`.
        seeds: How many independent runs each case gets. A result to publish needs at least three.
        steps: Leave out the budgets above this.
        cases: Run only the cases with these names. A score needs all of them.
        deterministic: False lets the policies sample their actions.
        workers: How many local cores to use; all by default.
        scheduler: The address of a Dask scheduler, whose workers are used in place of local cores.
        store: A folder in which each finished run is saved, so that a later call can resume.
        progress: Show a progress bar on standard error. By default, only on a terminal or in a notebook.

    Examples:
        >>> from mla_gym.suite import run_learning
        >>> def train(case, seed, budgets):  # a stand-in that learns nothing
        ...     for _ in budgets:
        ...         yield "threshold"
        >>> curves = run_learning({"mine": train}, seeds=1, steps=30_000, cases=["default"])
        >>> curves.ratios("mine", "default").round(1).tolist()
        [[1.2], [1.2]]
    """
    if not (isinstance(algorithms, Mapping) and algorithms and all(map(callable, algorithms.values()))):
        raise InputError(f"algorithms must map names to functions, as in {{'mine': train}}; {_FORM}")
    run_seeds = tuple(_SEED_SPACING * (1 + each) for each in range(whole_number(seeds, "seeds", 1, 1000)))
    budgets = tuple(each for each in BUDGETS if each <= whole_number(steps, "steps", BUDGETS[0]))
    track, deterministic = load_track("learning"), true_or_false(deterministic, "deterministic")
    plans = [replace(each, deterministic=deterministic) for each in _chosen(track.cases, cases)]

    runner, runs = Runner(workers, scheduler, store, progress), {}
    for name, train in algorithms.items():
        source = runner.source(str(name), train)
        for plan in plans:
            runs[str(name), plan.name] = [_TrainingTask(plan, source, seed, budgets) for seed in run_seeds]
    runner.complete([task for tasks in runs.values() for task in tasks])
    outcomes = runner.outcomes
    runner.repeat_warnings((name, outcomes[task]) for (name, _), tasks in runs.items() for task in tasks)

    curves, failures = [], []
    for (name, case), tasks in runs.items():
        done = [outcomes[task] for task in tasks]
        errors = {seed: each.error for seed, each in zip(run_seeds, done, strict=True) if each.values is None}
        failures += [Failure(case, name, seed, error) for seed, error in errors.items()]
        if not errors:
            costs = np.stack([np.asarray(each.values) for each in done], axis=1)
            nested = tuple(tuple(map(tuple, at_budget)) for at_budget in costs.tolist())
            saw_future = any(each.clairvoyant for each in done)
            curves.append(Curve(name, case, budgets, run_seeds, saw_future, deterministic, nested))
    return Curves(tuple(curves), tuple(failures), track.label, __version__)


def _chosen(known: Iterable[Case], names: Iterable[str] | None) -> list[Episodes]:
    plans = {case.name: case.episodes for case in known}
    if names is None:
        return list(plans.values())
    wanted = [names] if isinstance(names, str) else list(names)
    if not wanted:
        raise InputError(f"cases is empty; leave it out, or give some of {', '.join(plans)}")
    for name in wanted:
        if name not in plans:
            raise InputError(f"the track 'learning' has no case {name!r}; {choices(name, plans)}")
    return [plan for name, plan in plans.items() if name in wanted]


@dataclass(frozen=True, eq=False)
class _TrainingTask(PolicyTask):
    """One training run, whose source is the function `train`. It finds each episode's cost at each budget."""

    seed: int
    budgets: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.budgets), len(self.episodes.numbers)

    @property
    def settings(self) -> dict[str, Any]:
        return {"training seed": self.seed, "budgets": list(self.budgets)}

    def compute(self, stop: threading.Event) -> Outcome:
        train: Any = self.source.load()
        played = []
        with _one_thread():
            policies = train(Case(self.episodes), self.seed, self.budgets)
            if not isinstance(policies, Iterator):  # in a list, every entry could be the last model
                raise InputError(f"train has returned a {type(policies).__name__}; {_FORM}")
            for budget, policy in zip(self.budgets, policies, strict=False):
                _warn_of_extra_steps(policy, budget)
                factory = resolve_policy(as_factory(policy, f"after {budget:,} steps"))
                played.append(play(factory, self.episodes, checking(stop)))
        if len(played) < len(self.budgets):
            raise InputError(
                f"train has yielded {len(played)} policies for {len(self.budgets)} budgets; {_FORM}"
            )
        costs = np.array([each.costs for each in played])
        return Outcome(costs, clairvoyant=any(each.clairvoyant for each in played))


def _warn_of_extra_steps(policy: Any, budget: int) -> None:
    training = training_of(getattr(policy, "model", policy))
    if training and training.steps > _OVERSHOOT * budget:
        warnings.warn(
            f"the model has taken {training.steps:,} steps, but is scored as after {budget:,}; the budgets "
            "are totals, so call learn(budget - model.num_timesteps, reset_num_timesteps=False), and keep "
            "the rollouts short",
            stacklevel=1,
        )


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Runs lie side by side, one to a core, and torch would start a thread for every core in each."""
    torch = sys.modules.get("torch")
    if torch is None:
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # torch reads it if `train` imports it
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
