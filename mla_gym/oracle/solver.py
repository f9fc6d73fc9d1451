"""`solve`, which hands a trace to the method that supports its instance."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from mla_gym.errors import InexactWarning
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance
from mla_gym.oracle import capacity, roots, unlimited
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.solution import EXACT, Solution
from mla_gym.support.arrays import number
from mla_gym.support.progress import Stopwatch
from mla_gym.trace import Trace, check_trace

# Each has a `Scope` named SUPPORTS and a function `bracket`. The first that supports an instance solves it.
_METHODS = (unlimited, capacity, roots)


@dataclass(frozen=True)
class Effort:
    """When the oracle may stop: `solve`'s `gap` and `time_limit`, checked.

    Examples:
        >>> from mla_gym.plugin import Effort
        >>> Effort(gap=0.01)  # stop at 1%, or at the limit on work
        Effort(gap=0.01, time_limit=None)
    """

    gap: float = 0.0
    time_limit: float | None = None

    def __post_init__(self) -> None:
        vars(self)["gap"] = number(self.gap, "gap", 0, 1)
        if self.time_limit is not None:
            vars(self)["time_limit"] = number(self.time_limit, "time_limit", 0)


def solve(
    instance: InstanceLike, trace: Trace, gap: float = 0.0, time_limit: float | None = None
) -> Solution:
    """The offline optimum: the cheapest schedule for a trace that is known in advance.

    Wherever it stops, the schedule is valid and the lower bound is proven. On a terminal or in a notebook, a
    solve that takes more than three seconds shows its running time. The first schedule is always finished,
    however long that takes on a very large input.

    With capacities, each service states its `loads`. They are those of the loading rule wherever that costs
    no more, so plain pairs `(time, vertices)` often have the same price. Do not rely on that: give
    `price_schedule` the services themselves. Where a branch has dozens of vertices and its services are full,
    ask for `gap=0.01`. Tight capacities on a large branch leave wider gaps, and so do logs in which hundreds
    of requests share each time.

    Args:
        instance: A preset's name, a path, a dict or an `Instance`. Its rates and horizon play no part.
        trace: The requests.
        gap: Stop once `cost - lower_bound <= gap * cost`.
        time_limit: Stop after about this many seconds. Without one, a hard case ends after a fixed amount
            of work, so that results repeat. Compiling does not count, and the limit can be overrun by two
            passes over the trace. Ctrl-C takes effect within one.

    Warns:
        InexactWarning: That work was used up before `gap` was reached. With capacities, the oracle also
            gives up once a wider search is unlikely to reach `gap`, unless it has a time limit.

    Examples:
        >>> from mla_gym import Instance, Trace, solve
        >>> truck = Instance([-1], weight=[10], rate=[1], capacity=[2])
        >>> best = solve(truck, Trace([0.0, 4.0, 5.0], [0, 0, 0]))
        >>> best.cost, [(service.time, service.loads) for service in best.schedule]
        (21.0, [(0.0, (1,)), (5.0, (2,))])
    """
    effort = Effort(gap, time_limit)
    with Stopwatch("solving") as stopwatch:
        solution = bracket(load_instance(instance), trace, effort, on_work=stopwatch.tick)
    if time_limit is None and solution.gap > max(gap, EXACT):
        message = (
            f"the oracle used up its work with the optimum between {solution.lower_bound:.8g} and "
            f"{solution.cost:.8g}, a gap of {solution.gap:.2g}; accept that with gap=, or give a time_limit"
        )
        warnings.warn(message, InexactWarning, stacklevel=2)
    return solution


def bracket(
    instance: Instance,
    trace: Trace,
    effort: Effort,
    stop: threading.Event | None = None,
    on_work: Callable[[], None] | None = None,
) -> Solution:
    """`solve` without its warning. Setting `stop` from another thread ends it early."""
    budget = Budget.of(effort.time_limit, stop)
    budget.on_work = on_work
    method = next((each for each in _METHODS if not each.SUPPORTS.objection(instance)), _METHODS[-1])
    method.SUPPORTS.check("the oracle", instance)
    return method.bracket(instance, check_trace(trace, instance), effort.gap, budget)
