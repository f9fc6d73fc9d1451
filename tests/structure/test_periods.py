"""The rounded periods of PLAN and GEN."""

import math

import numpy as np
import pytest

from mla_gym import Instance, random_instance
from mla_gym.structure import balanced_partition, gen_periods, plan_periods, saturation
from support import REFERENCE_CASES, reference_case


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])
@pytest.mark.parametrize(("periods_of", "key"), [(plan_periods, "plan_period"), (gen_periods, "gen_period")])
def test_reference_periods(periods_of, key, case, renumber):
    instance, _, new = reference_case(case, renumber)
    expected = [math.inf if period is None else period for period in case[key]]
    assert periods_of(instance)[new] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_period_is_rounded_down_to_its_branchs_first_times_a_power_of_two(seed):
    instance = random_instance(30, seed=seed, branches=3)
    raw, rounded = saturation(instance).period, plan_periods(instance)
    assert np.all((raw / 2 < rounded) & (rounded <= raw * (1 + 1e-9)))
    assert rounded[:3] == pytest.approx(raw[:3], rel=1e-11)
    assert {math.frexp(multiple)[0] for multiple in rounded / rounded[instance.branch]} == {0.5}


def test_an_exact_power_of_two_stays():
    for weight in np.linspace(0.1, 7, 50):
        first, *others = plan_periods(Instance([-1, 0, 0], [weight, 4 * weight, 64 * weight], [0.3] * 3))
        assert others == [2 * first, 8 * first]


@pytest.mark.parametrize("unit", [2.0**-300, 1e-6, 1e6, 2.0**300])
@pytest.mark.parametrize("periods_of", [plan_periods, gen_periods])
def test_periods_scale_with_the_unit_of_time(periods_of, unit):
    instance = random_instance(40, seed=1)
    scaled = Instance(instance.parent, instance.weight * unit, instance.rate / unit)
    assert periods_of(scaled) / unit == pytest.approx(periods_of(instance), rel=1e-10)


def test_branches_do_not_affect_each_other():
    left, right = random_instance(9, seed=2), random_instance(9, load="heavy", seed=3)
    parent = [*left.parent, *np.where(right.parent < 0, -1, right.parent + 9)]
    both = Instance(parent, [*left.weight, *right.weight], [*left.rate, *right.rate])
    for periods_of in (plan_periods, gen_periods):
        assert periods_of(both).tolist() == [*periods_of(left), *periods_of(right)]


def test_without_any_rate_plan_never_serves_and_gen_serves_on_arrival():
    instance = Instance([-1, 0], [1, 1], [0, 0])
    assert plan_periods(instance).tolist() == [math.inf, math.inf]
    assert gen_periods(instance).tolist() == [0, 0]


def test_a_path_of_100_000_vertices_listed_from_the_bottom():
    n = 100_000
    path = Instance([*range(1, n), -1], np.ones(n), np.full(n, 0.125))
    assert set(plan_periods(path).tolist()) == {4.0}
    # Three vertices have a heaviness of (1 + 2 + 3) / 8 with the edge above them, and four of 10 / 8.
    root, *parts = balanced_partition(path)
    assert root.vertices == ()
    assert {(len(part.vertices), part.type, part.heaviness) for part in parts} == {(4, "I", 0.75)}
    assert np.all(gen_periods(path) > 0)


def test_a_path_of_100_000_vertices_that_is_one_cluster():
    n = 100_000
    path = Instance(np.arange(n) - 1, np.ones(n), np.append(np.zeros(n - 1), 1))
    assert not saturation(path).top.any()
    assert np.allclose([*plan_periods(path), gen_periods(path)[-1]], math.sqrt(2 * n))
