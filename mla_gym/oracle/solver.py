"""`solve`: split the trace, solve the pieces, and put their schedules together."""

import math
import threading
import warnings

import numpy as np

from mla_gym.arrays import number
from mla_gym.errors import InexactWarning
from mla_gym.files.instances import InstanceLike, load_instance
from mla_gym.instance import Instance
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.pieces import independent_pieces
from mla_gym.oracle.rounds import ROUNDING_ERROR, solve_piece
from mla_gym.oracle.solution import EXACT, Services, Solution
from mla_gym.trace import Trace, check_trace


def solve(
    instance: InstanceLike, trace: Trace, gap: float = 0.0, time_limit: float | None = None
) -> Solution:
    """The offline optimum: the cheapest schedule for a trace that is known in advance.

    Wherever it stops, the schedule is valid and the lower bound is proven.

    Args:
        instance: A preset's name, a path, a dict or an `Instance`. Its rates and horizon play no part.
        trace: The requests.
        gap: Stop once `cost - lower_bound <= gap * cost`.
        time_limit: Stop after about this many seconds. Without one, a hard case ends after a fixed amount
            of work, so that results repeat.

    Warns:
        InexactWarning: That work was used up before `gap` was reached.
    """
    check_effort(gap, time_limit)
    solution = bracket(load_instance(instance), trace, gap, time_limit)
    if time_limit is None and solution.gap > max(gap, EXACT):
        message = (
            f"the oracle used up its work with the optimum between {solution.lower_bound:.8g} and "
            f"{solution.cost:.8g}, a gap of {solution.gap:.2g}; accept that with gap=, or give a time_limit"
        )
        warnings.warn(message, InexactWarning, stacklevel=2)
    return solution


def check_effort(gap: float, time_limit: float | None) -> None:
    """Refuse a gap or a time limit that makes no sense."""
    number(gap, "gap", 0, 1)
    if time_limit is not None:
        number(time_limit, "time_limit", 0)


def bracket(
    instance: Instance,
    trace: Trace,
    gap: float,
    time_limit: float | None,
    stop: threading.Event | None = None,
) -> Solution:
    """`solve` without its warning. Setting `stop` from another thread ends it early."""
    budget = Budget.of(time_limit, stop)
    pieces = independent_pieces(instance, check_trace(trace, instance))
    # Small pieces go first, and leave what they do not use to the large ones.
    sized = sorted(
        ((len(piece.times) * len(piece.parent), piece) for piece in pieces), key=lambda pair: pair[0]
    )
    left = sum(size for size, _ in sized)
    served_at, costs, lowers = np.empty(len(trace)), [], []
    for size, piece in sized:
        best = solve_piece(piece, gap, budget.share(size / left))
        left -= size
        served_at[piece.request] = piece.times[best.served]
        costs.append(best.cost)
        lowers.append(best.cost if best.lower >= best.cost * (1 - 2 * ROUNDING_ERROR) else best.lower)
    return Solution(math.fsum(costs), math.fsum(lowers), Services(instance, served_at, trace.vertices))
