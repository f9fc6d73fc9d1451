"""A training run: its checkpoints, their validation, and resuming."""

import dataclasses
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mla_agents.training.checkpoints import LOCK, Point, Run, draw_curve, load_run, locked, save_run
from mla_agents.training.settings import Settings
from mla_agents.training.validation import Validation
from mla_gym import InputError
from mla_gym.plugin import PathLike, import_extra, progress_bar

_CHECKPOINTS = 20
_MAX_INTERVAL = 500_000  # steps between two checkpoints


def train(
    out: PathLike,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
    **settings: Any,
) -> list[Point]:
    """Train an agent, and keep in `out` the checkpoint that costs least on validation episodes.

    On one machine, the same arguments give the same agent. It needs the `train` extra.

    A run makes a checkpoint at each twentieth of its steps, and at least every 500,000, so stopping it loses
    only the work since the last. A resumed run begins new episodes: it repeats, but differs from a run that
    was never stopped. Only one trainer at a time can write to a folder. On a log, training and validation
    use overlapping windows of the same part, so the validation cost is optimistic.

    Args:
        out: The run's folder, which `mla_agents.load` and `mla-gym bench --policy` accept.
        resume: Go on from the last checkpoint in `out`, with its settings. Only `steps` may change. If the
            run's arrivals are a function, pass it again.
        overwrite: Replace a run that is in `out`.
        progress: Show a progress bar on standard error. By default, only on a terminal or in a notebook.
        **settings: As for `mla-gym train`. `instance` is "default", any other instance, or "random" for a
            fresh tree of at most `max_vertices` in every episode. `horizon` and `arrivals` are as for the
            environment; for a log, pass the `instance` and `train` of `mla_gym.split_log`. `network` is
            "tree" (the default), "tracker", or "mlp": SB3's `MlpPolicy` on `log1p` of the counts and the
            elapsed fraction, which alone trains on several roots. `steps` is the total of environment
            steps, by default 2,000,000, and is rounded up to a whole rollout. `seed` is 0 by default.

    Returns:
        The learning curve: the step, the seconds and the validation cost over GEN's at each checkpoint.

    Examples:
        >>> import mla_agents
        >>> curve = mla_agents.train("runs/first", instance="jrp", horizon=10, steps=8192)
        >>> [point.step for point in curve]
        [0, 4096, 8192]
    """
    folder = Path(out)

    def planned() -> Run:
        return _resumed(folder, settings) if resume else _fresh(folder, settings, overwrite)

    planned()  # bad input is refused before anything is written
    import_extra("stable_baselines3", "train")
    with locked(folder):
        return _train(folder, planned(), progress)  # another trainer may have written meanwhile


def _train(folder: Path, run: Run, progress: bool | None) -> list[Point]:
    from mla_agents.training.learner import Learner
    from mla_agents.training.tracker_learner import TrackerLearner

    kind = TrackerLearner if run.settings.network == "tracker" else Learner
    total = run.settings.steps
    last = run.curve[-1] if run.curve else Point(0, 0.0, 0.0)
    interval = min(math.ceil(total / _CHECKPOINTS), _MAX_INTERVAL)
    began = time.monotonic() - last.seconds
    with _one_thread(), progress_bar(total, "step", progress) as bar:
        learner, validation = kind(run.settings, last.step, run.state), Validation(run.settings)
        bar.update(min(last.step, total))

        def checkpoint() -> None:
            weights = learner.weights()
            score = validation.vs_gen(weights)
            run.curve.append(Point(learner.step, time.monotonic() - began, score))
            run.state = learner.state()
            if run.best is run.curve[-1]:
                run.best_weights = weights
            save_run(folder, run)
            bar.set_postfix_str(f"vs GEN {score:.3f}, best {run.best.vs_gen:.3f}", refresh=False)

        if not run.curve:
            checkpoint()
        while learner.step < total:
            due = min((learner.step // interval + 1) * interval, total)
            while learner.step < due:
                learner.learn()
                bar.update(min(learner.step, total) - bar.n)
            checkpoint()
    save_run(folder, run)  # a kill may have come between the last checkpoint and the files made from it
    draw_curve(folder, run)
    return run.curve


def _fresh(folder: Path, settings: dict[str, Any], overwrite: bool) -> Run:
    run = Run(Settings.of(**settings))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give the name of a folder")
    if not overwrite and folder.exists() and any(path.name != LOCK for path in folder.iterdir()):
        raise InputError(f"{folder} is not empty; choose another folder, or pass --resume or --overwrite")
    return run


def _resumed(folder: Path, settings: dict[str, Any]) -> Run:
    run = load_run(folder, settings.get("arrivals"))
    stored, taken = run.settings.arguments(), run.curve[-1].step
    asked = Settings.of(**(stored | settings))
    for name in sorted(settings.keys() - {"steps", "log_flags"}):
        if asked.arguments()[name] != stored[name]:
            raise InputError(
                f"{folder} was begun with another {name} ({run.settings.command}); "
                "leave that option out, or choose another folder"
            )
    if asked.steps != run.settings.steps and asked.steps <= taken:
        raise InputError(f"{folder} has taken {taken:,} steps, and --steps is the total; give a larger one")
    return dataclasses.replace(run, settings=dataclasses.replace(run.settings, steps=asked.steps))


@contextmanager
def _one_thread() -> Iterator[None]:
    """The network is too small to gain from threads, and their number would change the last bits."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
