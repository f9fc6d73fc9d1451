"""The schedule checker, on prices worked out by hand and against the environment."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from capacity_cases import capacity_case
from mla_gym import InputError, Instance, Service, Trace, price_schedule
from support import random_marks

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
        ([(0.5, [0, 1]), (0.5, [0, 2])], None, 110 + 101 + 0.25),  # two services at one time share nothing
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


SMALL_TRUCK = replace(FORK, capacity=[2, None, None])
ALL = (0, 1, 2)


@pytest.mark.parametrize(
    ("schedule", "horizon", "price"),
    [
        ([(0.5, ALL), (0.5, ALL)], None, 110 + 101 + 0.25),  # the far vertex fills the first truck
        ([(0.5, ALL)], 1, 110 + 0.25 + 101 + 0.5),  # a pair is one truck
        ([], 1, 110 + 101 + 0.75 + 0.5 + 0.5),
        ([Service(0.5, ALL, (0, 1, 1)), (1, ALL)], None, 111 + 0.25 + 110 + 0.5),
        ([Service(0.5, ALL, (0, 1, 0)), (0.5, ALL)], None, 110 + 111 + 0.25),  # in the order given
        ([Service(0.5, (2, 0, 1), (1, 0, 0)), Service(0.5, (0, 1), (0, 2))], None, 101 + 110 + 0.25),
    ],
)
def test_prices_with_a_capacity(schedule, horizon, price):
    assert price_schedule(SMALL_TRUCK, TRACE, schedule, horizon) == price


def test_loads_are_followed_without_capacities_too():
    schedule = [Service(0.5, ALL, (0, 1, 0)), (0.5, ALL)]
    assert price_schedule(FORK, TRACE, schedule) == 110 + 111 + 0.25


@pytest.mark.parametrize(
    ("service", "message"),
    [
        (Service(0.5, ALL, (0, 2, 1)), "over the edge above vertex 0 than its capacity of 2; split it"),
        (Service(0.4, ALL, (0, 2, 0)), "loads 2 from vertex 1, where the pending requests number 1"),
        (Service(0.5, ALL, (1, 0, 0)), "loads 1 from vertex 0, where the pending requests number 0"),
        (Service(0.5, ALL, (0, -1, 1)), r"loads\[1\] is -1"),
        (Service(0.5, ALL, (0, 0.5, 1)), r"loads\[1\] is 0.5"),
        (Service(0.5, ALL, (1, 1)), "give one load for each"),
        (Service(0.5, (0, 1, 1), (0, 1, 1)), "list each vertex once"),
    ],
)
def test_invalid_loads(service, message):
    with pytest.raises(InputError, match=message):
        price_schedule(SMALL_TRUCK, TRACE, [service], 1)


def test_what_does_not_fit_is_never_served():
    with pytest.raises(InputError, match=r"vertex 2 and time 0\.5 is never served"):
        price_schedule(SMALL_TRUCK, TRACE, [(0.5, ALL)])


@pytest.mark.parametrize("seed", range(16))
def test_random_marks_cost_what_the_environment_charges(seed):
    instance, trace = capacity_case(seed, vertices=7, requests=30)
    env, rng = gym.make("MLA-v0", instance=instance, horizon=trace.times[-1] + 1), np.random.default_rng(seed)
    _, info = env.reset(options={"trace": trace})
    schedule, cost, over = [], 0.0, False
    while not over:
        marks = random_marks(rng, (instance.n,))
        schedule.append((info["time"], np.flatnonzero(instance.sum_above(marks == 0) == 0)))
        _, reward, over, _, info = env.step(marks)
        cost -= reward
    assert price_schedule(instance, trace, schedule, trace.times[-1] + 1) == pytest.approx(cost)


def test_a_service_stays_a_pair():
    plain, loaded = Service(1.0, (0, 1)), Service(1.0, (0, 1), (0, 2))
    assert tuple(loaded) == (1.0, (0, 1)) == loaded != plain == (1.0, (0, 1))
    assert hash(plain) == hash((1.0, (0, 1)))
    assert repr(plain) == "Service(time=1.0, vertices=(0, 1))"
    assert repr(loaded) == "Service(time=1.0, vertices=(0, 1), loads=(0, 2))"
    assert loaded._replace(time=2.0) == Service(2.0, (0, 1), (0, 2))
    assert pickle.loads(pickle.dumps(loaded)) == copy.deepcopy(loaded) == loaded
