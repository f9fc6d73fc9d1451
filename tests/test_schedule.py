"""The schedule checker, on prices worked out by hand."""

import pytest

from mla_gym import InputError, Instance, Service, Trace, price_schedule

FORK = Instance([-1, 0, 0], [100, 10, 1], [1, 1, 1])
TRACE = Trace([0.25, 0.5, 0.5], [1, 2, 1])


@pytest.mark.parametrize(
    ("schedule", "horizon", "price"),
    [
        ([(0.5, [0, 1, 2])], None, 111 + 0.25),
        ([Service(0.75, (2, 1, 0, 0))], None, 111 + 0.5 + 0.25 + 0.25),
        ([(0.5, [0, 1, 2]), (0.25, [0, 1, 2])], None, 110 + 111),  # in any order; only needed edges count
        (
            [(0, [0, 1, 2]), (0.3, [0, 2]), (0.4, []), (0.5, [0, 1, 2]), (9, [0])],
            None,
            111.25,
        ),  # empty visits
        ([(0.5, [0, 1]), (0.5, [0, 2])], None, 110 + 101 + 0.25),  # two trips at one instant share nothing
        ([], 1, 111 + 0.75 + 0.5 + 0.5),
        ([(0.5, [0, 1])], 1, 110 + 0.25 + 101 + 0.5),
    ],
)
def test_prices(schedule, horizon, price):
    assert price_schedule(FORK, TRACE, iter(schedule), horizon) == price


@pytest.mark.parametrize(
    ("schedule", "horizon", "message"),
    [
        ([(0.5, [0, 1])], None, "vertex 2 and time 0.5 is never served; add a service"),
        ([(0.4, [0, 1, 2])], None, "vertex 1 and time 0.5 is never served"),
        ([(0.5, [1])], 1, "not a subtree: it has vertex 1 without its parent 0"),
        ([(0.5, [0, 3])], 1, r"at time 0.5, vertices\[1\] is 3; give 0 to 2"),
        ([(0.5, [-1])], 1, r"vertices\[0\] is -1"),
        ([(2, [0])], 1, "a service's time is 2"),
        ([(float("nan"), [0])], None, "a service's time is nan"),
        ([0.5], 1, "a service is 0.5; give a time and a list of vertices"),
        ([(0.5, 0)], 1, r"a service is \(0.5, 0\)"),
        ([], 0.3, r"time 0.5, outside \[0, 0.3\]"),
        ([], float("inf"), "horizon is inf"),
    ],
)
def test_invalid_schedules(schedule, horizon, message):
    with pytest.raises(InputError, match=message):
        price_schedule(FORK, TRACE, schedule, horizon)
