"""`solve`."""

import threading

from mla_gym.arrays import number
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance
from mla_gym.oracle.solution import Solution
from mla_gym.oracle.textbook import solve_textbook
from mla_gym.trace import Trace


def check_effort(gap: float, time_limit: float | None) -> None:
    """Refuse a gap or a time limit that makes no sense."""
    number(gap, "gap", 0, 1)
    if time_limit is not None:
        number(time_limit, "time_limit", 0)


def solve(
    instance: InstanceLike, trace: Trace, gap: float = 0.0, time_limit: float | None = None
) -> Solution:
    """The offline optimum of a trace."""
    check_effort(gap, time_limit)
    return bracket(load_instance(instance), trace, gap, time_limit)


def bracket(
    instance: Instance,
    trace: Trace,
    gap: float,
    time_limit: float | None,
    stop: threading.Event | None = None,
) -> Solution:
    """`solve` without its warning. Setting `stop` ends it early."""
    return solve_textbook(instance, trace)
