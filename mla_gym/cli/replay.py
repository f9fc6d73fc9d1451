"""--trace: the requests of a trace file or a log, made ready to be replayed."""

import dataclasses
import warnings
from typing import Any

import click
import numpy as np

from mla_gym.arrays import number
from mla_gym.cli.log_options import given_flags, log_options, note, poisson_verdict, read_log, stack
from mla_gym.errors import InputError
from mla_gym.files.documents import naming
from mla_gym.files.traces import is_trace_file, load_trace
from mla_gym.fitting.log import Log
from mla_gym.fitting.places import Place
from mla_gym.instance import Instance, check_horizon
from mla_gym.simulation.model import Model
from mla_gym.trace import Trace, check_trace

DEFAULT_SHARE = 0.5
_SURPRISE = 5  # the factor between a log's rate and the instance's that suggests different units

trace_option = click.option("--trace", metavar="FILE", help="Take the requests from a trace file or a log.")
replay_options = stack(
    trace_option,
    click.option(
        "--fit-share",
        type=float,
        metavar="FRACTION",
        help="Fit the rates on this share of the log's time and replay the rest; 0 keeps the instance's "
        f"rates.  [default: {DEFAULT_SHARE}, and 0 for a trace file]",
    ),
    log_options,
)


def load_requests(instance: Instance, trace: str | None, **options: Any) -> Log | Trace | None:
    """What --trace names, if it is given. `options` are those of `log_options`."""
    flags = given_flags(options)
    if trace is None:
        if flags:
            raise InputError(f"{flags[0]} describes a log, and there is none; give one with --trace FILE")
        return None
    if is_trace_file(trace):
        if flags:
            raise InputError(f"{flags[0]} describes a log, and {trace} is a trace file; leave it out")
        with naming(trace):
            return check_trace(load_trace(trace), instance)
    log = read_log(trace, **options)
    return log.within(instance) if options.get("skip_unknown") else log


def load_replay(
    instance: Instance,
    horizon: float | None,
    trace: str | None = None,
    fit_share: float | None = None,
    **options: Any,
) -> tuple[Instance, Trace] | None:
    """The instance and the trace to replay, given the values of `replay_options`; None without --trace.

    The instance has the rates of the log's earlier part and the horizon of its later part, which is the
    trace. A `horizon` cuts the replay short. Notes go to standard error.
    """
    if trace is None and fit_share is not None:
        raise InputError("--fit-share splits a log, and there is none; give one with --trace FILE")
    requests = load_requests(instance, trace, **options)
    if requests is None:
        return None
    if isinstance(requests, Trace):
        length = _stored_horizon(instance, requests)
        with naming(str(trace)):
            check_trace(requests, instance, length)
        if not fit_share:
            return _cut(instance, requests, length if horizon is None else horizon)
        requests = _as_log(requests, instance, length, str(trace))
    share = number(DEFAULT_SHARE if fit_share is None else fit_share, "--fit-share", 0, 1)
    earlier, later = requests.split(share)
    if later.duration <= 0 or not later.requests:
        raise InputError(
            f"{trace}: no time or no request is left to replay; lower --fit-share, or give --end"
        )
    if share:
        if not earlier.requests:
            raise InputError(f"{trace}: the part for fitting has no request; raise --fit-share, or make it 0")
        instance = earlier.fit(instance)
        note(
            f"Rates are fitted on the first {earlier.duration:,.6g} units ({earlier.requests:,} requests); "
            f"the other {later.duration:,.6g} ({later.requests:,} requests) are replayed."
        )
    else:
        _warn_of_other_rates(float(instance.rate.sum()) * later.duration, later)
    note(poisson_verdict(requests))
    return _cut(instance, later.trace(instance), later.duration if horizon is None else horizon)


def _warn_of_other_rates(expected: float, log: Log) -> None:
    if expected and not expected / _SURPRISE < log.requests < expected * _SURPRISE:
        message = f"{log.source} has {log.requests:,} requests and the rates expect {expected:,.4g}"
        warnings.warn(f"{message}; check --unit", stacklevel=2)


def _stored_horizon(instance: Instance, trace: Trace) -> float:
    """The instance's own horizon, in which the trace was presumably drawn, or else its last time."""
    last = float(trace.times[-1]) if len(trace) else 0.0
    own = Model.of(instance).horizon if instance.horizon or instance.rate.any() else 0.0
    return max(own, last) or 1.0


def _as_log(trace: Trace, instance: Instance, length: float, source: str) -> Log:
    places = tuple(Place((instance.label(vertex),), "") for vertex in range(instance.n))
    return Log(trace.times, trace.vertices, np.ones_like(trace.vertices), places, 0.0, length, source=source)


def _cut(instance: Instance, trace: Trace, horizon: float) -> tuple[Instance, Trace]:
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
