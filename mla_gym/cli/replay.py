"""--trace: the requests of a trace file or a log, made ready to be replayed."""

from typing import Any

import click
import cloup

from mla_gym.cli.log_options import given_flags, log_options, note, read_log, stack
from mla_gym.errors import InputError
from mla_gym.evaluation.log_task import LogTask, log_task
from mla_gym.evaluation.replay import DEFAULT_SHARE, prepare_replay
from mla_gym.files.documents import naming
from mla_gym.files.traces import is_trace_file, load_trace
from mla_gym.fitting.log import Log
from mla_gym.instance import Instance
from mla_gym.trace import Trace, check_trace

trace_option = click.option("--trace", metavar="FILE", help="Take the requests from a trace file or a log.")
fit_share_option = click.option(
    "--fit-share",
    type=float,
    metavar="FRACTION",
    help="Fit the rates on this share of the log's time, and keep the rest for replaying. 0 keeps the "
    f"instance's rates.  [default: {DEFAULT_SHARE}, and 0 for a trace file]",
)
replay_options = stack(
    cloup.option_group("Requests from a file", trace_option, fit_share_option), log_options
)


def load_requests(instance: Instance, trace: str | None, **options: Any) -> Log | Trace | None:
    """The trace or log that --trace names, if it is given. `options` are those of `log_options`."""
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
    return read_log(trace, instance, **options)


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
    return prepare_replay(instance, requests, str(trace), horizon, fit_share, note)


def load_log_task(
    instance: Instance,
    horizon: float | None,
    trace: str | None = None,
    fit_share: float | None = None,
    **options: Any,
) -> LogTask:
    """The log of `replay_options`, split into windows of length `horizon` for training and for testing."""
    requests = load_requests(instance, trace, **options)
    if requests is None:
        raise InputError("there is no log to cut into windows; give one with --trace FILE")
    return log_task(instance, requests, str(trace), horizon, fit_share, note)
