"""Turning a recorded trace or a log into an instance and a trace that `evaluate` can replay."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mla_gym.errors import InputError
from mla_gym.files.documents import naming
from mla_gym.files.instances import InstanceLike, load_tree
from mla_gym.fitting.log import Log, poisson_verdict
from mla_gym.fitting.log_reader import as_log
from mla_gym.fitting.places import Place
from mla_gym.instance import Instance, check_horizon
from mla_gym.simulation.config import EnvConfig
from mla_gym.support.arrays import number
from mla_gym.trace import Trace, check_trace

Note = Callable[[str], object]
DEFAULT_SHARE = 0.5
_SURPRISE = 5  # the factor between a log's rate and the instance's that suggests different units


def replay_log(
    log: Any,
    tree: InstanceLike,
    *,
    fit_share: float = DEFAULT_SHARE,
    horizon: float | None = None,
    skip_unknown: bool = False,
    **options: Any,
) -> tuple[Instance, Trace]:
    """Fit a tree's rates on the earlier part of a log, and return the later part to be replayed.

    Pass both results to `evaluate`, to get the figures of `mla-gym bench --trace`.

    Args:
        log: A path, a data frame, a mapping from column names to columns, or a `Log`.
        tree: Anything that `load_instance` takes. The log's places are the names of its vertices.
        fit_share: The share of the log's duration on which the rates are fitted. With 0, the tree keeps its
            own rates and the whole log is replayed.
        horizon: End the replay after this time. By default it lasts until the end of the log.
        skip_unknown: Leave out the rows whose place is not in `tree`, with a warning.
        **options: How to read the log, as for `load_log`: `time`, `place`, `unit`, `skip_bad_rows`...

    Returns:
        The instance, whose horizon is the length of the replay, and the requests, with times from 0.

    Examples:
        >>> import mla_gym
        >>> tree = {"vertex": ["shop"], "parent": ["depot"], "weight": [4]}
        >>> instance, trace = mla_gym.replay_log({"time": [0, 2, 7, 10], "place": ["shop"] * 4}, tree)
        >>> instance.rate.tolist(), trace.times.tolist()
        ([0.4], [2.0, 5.0])
        >>> mla_gym.evaluate(["instant"], instance, trace=trace)["instant"].mean_cost
        8.0
    """
    instance = load_tree(tree, rates=None)
    requests = as_log(log, instance, skip_unknown, options)
    return prepare_replay(instance, requests, requests.source, horizon, fit_share, lambda text: None)


def prepare_replay(
    instance: Instance,
    requests: Log | Trace,
    source: str,
    horizon: float | None,
    fit_share: float | None,
    note: Note,
) -> tuple[Instance, Trace]:
    """The instance with the rates of the earlier part of `requests`, and their later part as a trace.

    The instance's horizon is the later part's length, or `horizon` if that is given. `source` names the
    requests in messages, and `note` is told what was done.
    """
    if isinstance(requests, Trace):
        length = _stored_horizon(instance, requests)
        with naming(source):
            check_trace(requests, instance, length)
        if not fit_share:
            return _cut(instance, requests, length if horizon is None else horizon, note)
        requests = _trace_as_log(requests, instance, length, source)
    share = check_share(fit_share)
    earlier, later = requests.split(share)
    if later.duration <= 0 or not later.requests:
        raise InputError(
            f"{source}: no time or no request is left to replay; lower --fit-share, or give --end"
        )
    if share:
        if not earlier.requests:
            raise InputError(
                f"{source}: the part for fitting has no request; raise --fit-share, or make it 0"
            )
        instance = earlier.fit(instance)
        note(
            f"Rates are fitted on the first {earlier.duration:,.6g} units ({earlier.requests:,} requests); "
            f"the other {later.duration:,.6g} ({later.requests:,} requests) are replayed."
        )
    else:
        _warn_of_other_rates(float(instance.rate.sum()) * later.duration, later)
    note(poisson_verdict(requests))
    return _cut(instance, later.trace(instance), later.duration if horizon is None else horizon, note)


def check_share(fit_share: float | None) -> float:
    """The share of a log on which rates are fitted, from 0 to 1. None gives the default."""
    return number(DEFAULT_SHARE if fit_share is None else fit_share, "--fit-share", 0, 1)


def _warn_of_other_rates(expected: float, log: Log) -> None:
    if expected and not expected / _SURPRISE < log.requests < expected * _SURPRISE:
        message = f"{log.source} has {log.requests:,} requests and the rates expect {expected:,.4g}"
        warnings.warn(f"{message}; check --unit", stacklevel=2)


def _stored_horizon(instance: Instance, trace: Trace) -> float:
    """The length of a stored trace: the instance's horizon, or the last request's time if that is later."""
    last = float(trace.times[-1]) if len(trace) else 0.0
    own = EnvConfig.of(instance).horizon if instance.horizon or instance.rate.any() else 0.0
    return max(own, last) or 1.0


def _trace_as_log(trace: Trace, instance: Instance, length: float, source: str) -> Log:
    places = tuple(Place((instance.label(vertex),), "") for vertex in range(instance.n))
    return Log(trace.times, trace.vertices, np.ones_like(trace.vertices), places, 0.0, length, source=source)


def _cut(instance: Instance, trace: Trace, horizon: float, note: Note) -> tuple[Instance, Trace]:
    kept = trace.times <= check_horizon(horizon)
    if not kept.all():
        note(f"The replay ends at the horizon {horizon:g}, before the last {np.sum(~kept):,} requests.")
        trace = Trace(trace.times[kept], trace.vertices[kept])
    if unforeseen := int(np.sum(instance.sum_below(instance.rate)[trace.vertices] == 0)):
        message = (
            f"{unforeseen:,} of the requests come where the rates expect none, so a policy that plans "
            "from the rates may leave them until the end"
        )
        warnings.warn(message, stacklevel=2)
    return dataclasses.replace(instance, horizon=horizon), trace
