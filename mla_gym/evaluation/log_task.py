"""A real log as a learning task: its earlier part for training, and its later part for testing."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from mla_gym.errors import InputError
from mla_gym.evaluation.replay import DEFAULT_SHARE, Note, check_share, prepare_replay
from mla_gym.files.instances import InstanceLike, load_tree
from mla_gym.fitting.log import Log
from mla_gym.fitting.log_reader import as_log
from mla_gym.fitting.windows import Windows
from mla_gym.instance import Instance, check_horizon
from mla_gym.simulation.config import DEFAULT_REQUESTS
from mla_gym.trace import Trace

_MAX_WINDOWS = 10


class LogTask(NamedTuple):
    """What `split_log` returns. Pass `train` or `test` as `arrivals`, together with `instance`.

    Attributes:
        instance: The tree, with rates fitted on the earlier part alone. Its horizon is a window's length.
        train: Random windows of the earlier part.
        test: Consecutive windows of the later part.
    """

    instance: Instance
    train: Windows
    test: Windows


def split_log(
    log: Any,
    tree: InstanceLike,
    *,
    fit_share: float = DEFAULT_SHARE,
    horizon: float | None = None,
    skip_unknown: bool = False,
    **options: Any,
) -> LogTask:
    """Split a log in time into a part for training and a later part for testing. The two never overlap.

    Args:
        log: A path, a data frame, a mapping from column names to columns, or a `Log`.
        tree: The tree whose vertices are the log's places. Its rates and horizon are not used.
        fit_share: The share of the log's duration that goes to the earlier part.
        horizon: The length of a window. By default the later part makes ten windows, or fewer if a window
            would then expect under 300 requests.
        skip_unknown: Leave out the rows whose place is not in `tree`, with a warning.
        **options: How to read the log, as for `load_log`.

    Examples:
        >>> import mla_gym
        >>> tree = {"vertex": ["shop"], "parent": ["depot"], "weight": [4]}
        >>> task = mla_gym.split_log({"time": range(101), "place": ["shop"] * 101}, tree, horizon=10)
        >>> mla_gym.evaluate(["greedy"], task.instance, arrivals=task.test)["greedy"].episodes
        5
    """
    instance = load_tree(tree, rates=None)
    requests = as_log(log, instance, skip_unknown, options)
    return log_task(instance, requests, requests.source, horizon, fit_share, lambda _: None)


def log_task(
    instance: Instance,
    requests: Log | Trace,
    source: str,
    horizon: float | None,
    fit_share: float | None,
    note: Note,
) -> LogTask:
    """`split_log` for a log or a trace. The arguments are those of `prepare_replay`."""
    share = check_share(fit_share)
    if not share:
        raise InputError("--fit-share is 0, which leaves no earlier part; give a share between 0 and 1")
    fitted, later = prepare_replay(instance, requests, source, None, share, note)
    after = float(fitted.horizon or 0)
    if isinstance(requests, Trace):
        cut = len(requests) - len(later)
        earlier, before = Trace(requests.times[:cut], requests.vertices[:cut]), after * share / (1 - share)
    else:
        part = requests.split(share)[0]
        earlier, before = part.trace(instance), part.duration
    if horizon is None:
        wanted = float(np.clip(fitted.rate.sum() * after // DEFAULT_REQUESTS, 1, _MAX_WINDOWS))
        fewest = math.ceil(after / before - 1e-9)  # a window must fit in the earlier part too
        horizon = after / max(wanted, fewest)
    if check_horizon(horizon) > min(before, after) * (1 + 1e-9):
        raise InputError(
            f"{source} is too short for windows of {horizon:g}: its parts last {before:g} and {after:g}; "
            "give a shorter horizon, or another --fit-share"
        )
    train = Windows(earlier, max(before, float(earlier.times[-1])))
    test = Windows(later, after, consecutive=True)
    note(f"The later part makes {test.episodes(horizon):,} windows of {horizon:,.6g} units.")
    covered = test.episodes(horizon) * horizon
    if covered < after * (1 - 1e-9) and (unused := int(np.sum(later.times >= covered))):
        message = f"{unused:,} of the later part's {len(later):,} requests come after its last whole window"
        warnings.warn(f"{message}, and are not tested; another horizon would use more", stacklevel=3)
    return LogTask(dataclasses.replace(fitted, horizon=horizon), train, test)
