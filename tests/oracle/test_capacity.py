"""The optimum with capacities, against brute force, the integer program, closed forms and the environment."""

import itertools
import json
import pickle
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner

from capacity_cases import brute_force, capacity_case
from mla_baselines import GEN, INSTANT, Greedy, Threshold
from mla_gym import (
    InexactWarning,
    Instance,
    Service,
    Trace,
    load_instance,
    price_schedule,
    sample_trace,
    solve,
)
from mla_gym.cli.solve import solve as solve_command
from mla_gym.oracle import budget
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.capacity import beam, relaxation
from mla_gym.oracle.capacity.problem import problems
from mla_gym.oracle.capacity.relaxation import Relaxation
from mla_gym.oracle.capacity.textbook import textbook_bracket
from mla_gym.oracle.capacity.trips import cost_of
from mla_gym.oracle.solver import Effort, bracket
from support import play, random_marks, replay_cost

CASES = json.loads((Path(__file__).parents[1] / "data/capacity_cases.json").read_text())


def assert_honest(solution, instance, trace, optimum):
    assert solution.lower_bound <= optimum * (1 + 1e-9)
    assert solution.cost >= optimum * (1 - 1e-9)
    assert price_schedule(instance, trace, solution.schedule) == solution.cost
    times = [time for time, _ in solution.schedule]
    assert times == sorted(times)


def assert_optimal(instance, trace, optimum):
    solution = solve(instance, trace)
    assert_honest(solution, instance, trace, optimum)
    assert solution.lower_bound == solution.cost
    return solution


@pytest.mark.parametrize("case", CASES)
def test_reference_cases_which_need_no_loads(case):
    instance = Instance(**{key: case[key] for key in ("parent", "weight", "rate", "capacity")})
    trace = Trace(case["times"], case["vertices"])
    solution = assert_optimal(instance, trace, case["opt"])
    assert price_schedule(instance, trace, map(tuple, solution.schedule)) == solution.cost


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_brute_force(first):
    for seed in range(first, first + 40):
        case = capacity_case(seed, vertices=7, requests=9)
        assert_optimal(*case, brute_force(*case))


@pytest.mark.parametrize("seed", range(16))
def test_the_integer_program(seed):
    case = capacity_case(seed, vertices=8, requests=16)
    lower, cost = textbook_bracket(*case)
    assert solve(*case).cost == pytest.approx(cost, rel=1e-6) == lower


def test_one_edge_against_its_recursion():
    """On one edge an optimal service takes consecutive requests. The trace has several stretches."""
    instance = Instance([-1], [4], [1], capacity=[3])
    trace, best = sample_trace(instance, 0, horizon=900), [0.0]
    times = trace.times.tolist()
    for end in range(1, len(times) + 1):
        starts = range(max(end - 3, 0), end)
        best.append(
            min(best[start] + 4 + sum(times[end - 1] - t for t in times[start:end]) for start in starts)
        )
    assert len(list(problems(instance, trace))) > 1
    assert_optimal(instance, trace, best[-1])


def test_a_crowd_at_one_instant_takes_the_fewest_trucks():
    trace = Trace(np.full(1000, 1.7e9), np.zeros(1000, int))
    instance = Instance([-1], [5], [1], capacity=[7])
    solution = assert_optimal(instance, trace, 143 * 5)
    assert price_schedule(instance, trace, map(tuple, solution.schedule)) == solution.cost


def test_an_optimum_that_marks_cannot_express():
    """Each of the two trucks must take one request from the far vertex, and the rule would take both."""
    instance = Instance([-1, 0, 0], [100, 2, 1], [1, 1, 1], capacity=[2, None, 1])
    trace = Trace([0] * 4, [1, 1, 2, 2])
    solution = assert_optimal(instance, trace, 2 * 103)
    assert list(solution.schedule) == [Service(0, (0, 1, 2), (0, 1, 1))] * 2
    assert price_schedule(instance, trace, map(tuple, solution.schedule), horizon=0) == 102 + 101 + 101


def test_capacities_that_do_not_bind_leave_the_optimum_to_the_other_method(monkeypatch):
    plain = load_instance("mixed")
    trace = sample_trace(plain, 0)
    monkeypatch.setattr(Relaxation, "certify", None)
    for capacity in (40, 10**12):
        assert_optimal(replace(plain, capacity=[capacity] * plain.n), trace, solve(plain, trace).cost)


def test_no_requests_and_pickling():
    assert solve("trucks", Trace([], [])) == solve("jrp", Trace([], []))
    solution = solve("trucks", sample_trace("trucks", 0, horizon=10))
    assert [each.loads for each in pickle.loads(pickle.dumps(solution)).schedule] == [
        each.loads for each in solution.schedule
    ]


def test_an_ordinary_instance_loads_no_kernel_for_capacities():
    program = (
        "import mla_gym; from mla_gym.oracle.capacity import beam, pricing, trips;"
        "mla_gym.solve('edge', mla_gym.sample_trace('edge', 0));"
        "assert not (beam._advance.signatures or pricing.price_trips.signatures or trips._weights.signatures)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_presets_reach_their_gaps():
    assert solve("trucks", sample_trace("trucks", 0)).exact
    assert solve("fleet", sample_trace("fleet", 0), gap=0.01).gap <= 0.01


def test_a_log_of_whole_days_gets_a_close_bracket():
    trace = sample_trace("fleet", 0, horizon=40)
    assert solve("fleet", Trace(np.floor(trace.times / 20) * 20, trace.vertices), gap=0.04).gap <= 0.04


@pytest.mark.parametrize("seed", range(8))
def test_no_policy_beats_the_lower_bound(seed):
    instance, trace = capacity_case(seed, vertices=6, requests=14)
    instance, rng = replace(instance, horizon=trace.times[-1] + 0.01), np.random.default_rng(seed)
    costs = [replay_cost(policy, instance, trace) for policy in (INSTANT, GEN, Greedy, Threshold)]
    env = gym.make("MLA-v0", instance=instance)
    for _ in range(10):
        steps = play(env, lambda _: random_marks(rng, (instance.n,)), options={"trace": trace})
        costs.append(-sum(reward for _, reward, _ in steps))
    assert solve(instance, trace).lower_bound <= min(costs) * (1 + 1e-9)


def false_bounds(seeds):
    """How many bounds exceed the optimum, from unfinished multipliers and from beams that overflow."""
    count = 0
    for seed in seeds:
        instance, trace = capacity_case(seed, vertices=6, requests=8)
        optimum, lowers = brute_force(instance, trace), np.zeros(4)
        for problem in problems(instance, trace):
            multipliers, endless = Relaxation(problem), Budget(np.inf, np.inf)
            multipliers.improve(0.5, 0.05, 3 + seed % 5 * 10, endless)
            proof = multipliers.certify(endless)
            searches = [
                beam.search(problem, proof, width, np.inf, width == 3, endless) for width in (1, 3, 99)
            ]
            lowers += [proof.bound, *(found.lower for found in searches)]
            assert cost_of(problem, searches[0].trips) >= searches[0].lower * (1 - 1e-9)
        count += np.sum(lowers > optimum * (1 + 1e-9))
    return count


def test_any_multipliers_and_any_width_give_a_valid_bound():
    assert false_bounds(range(120)) == 0


def _dearer_waiting(price):
    return lambda problem, terms, *rest: price(problem, terms._replace(clocks=terms.clocks * 3), *rest)


def _smaller_trucks(price):
    return lambda problem, *rest: price(problem._replace(capacity=np.maximum(problem.capacity - 1, 1)), *rest)


def _double_fees(price):
    return lambda problem, queues, fees, *rest: price(problem, queues, 2 * fees, *rest)


@pytest.mark.parametrize(
    ("name", "fault"),
    [("price_trips", _dearer_waiting), ("price_trips", _smaller_trucks), ("price_queues", _double_fees)],
)
def test_that_check_notices_a_planted_fault(monkeypatch, name, fault):
    monkeypatch.setattr(relaxation, name, fault(getattr(relaxation, name)))
    monkeypatch.setattr(sys.modules[__name__], "cost_of", lambda *_: np.inf)
    assert false_bounds(range(20)) > 0


@pytest.fixture(scope="module")
def hard():
    """A part of an episode of `fleet`, and its optimum, which a search without any multipliers confirms."""
    instance, trace = load_instance("fleet"), sample_trace("fleet", 1, horizon=6)
    (problem,) = problems(instance, trace)
    endless, optimum = Budget(np.inf, np.inf), solve(instance, trace).cost
    found = beam.search(problem, Relaxation(problem).certify(endless), 2000, np.inf, False, endless)
    assert cost_of(problem, found.trips) >= optimum * (1 - 1e-9) >= found.lower * (1 - 2e-9)
    return instance, trace, optimum


def test_a_wide_search_looks_at_the_clock_within_an_arrival():
    """Without multipliers, one arrival on a large tree takes several times the work of one call."""
    tree = load_instance("tree64")
    tight = replace(tree, capacity=[12] * tree.n)
    problem = max(problems(tight, sample_trace(tight, 0, horizon=10)), key=lambda each: len(each.times))
    proof, left = Relaxation(problem).certify(Budget(np.inf, np.inf)), [5e8]
    limited = Budget(left[0], np.inf, on_work=lambda: left.append(limited.work))
    beam.search(problem, proof, 20_000, np.inf, False, limited)
    assert left[-1] < 0
    assert max(-np.diff(left)) < 1e8


@pytest.mark.parametrize("gap", [1, 0.1, 0.01, 0.001])
def test_gap(hard, gap):
    solution = solve(*hard[:2], gap=gap)
    assert_honest(solution, *hard)
    assert solution.gap <= gap


@pytest.mark.parametrize("looks", [0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 70, 75, 89])
def test_time_running_out_at_any_look_at_the_clock(hard, monkeypatch, looks):
    clock = itertools.count()
    monkeypatch.setattr(Budget, "expired", property(lambda self: next(clock) >= looks))
    assert_honest(solve(*hard[:2], time_limit=1), *hard)


def test_the_stop_event_and_no_time_at_all(hard):
    stop = threading.Event()
    stop.set()
    for solution in bracket(*hard[:2], Effort(), stop), solve(*hard[:2], time_limit=0):
        assert_honest(solution, *hard)
        assert not solution.exact


@pytest.mark.parametrize("work", [1e3, 1e6, 5e6])
def test_work_running_out_warns_and_repeats(hard, monkeypatch, work):
    monkeypatch.setattr(budget, "WORK", work)
    with pytest.warns(InexactWarning, match="used up its work"):
        first, second = solve(*hard[:2]), solve(*hard[:2])
    assert_honest(first, *hard)
    assert first == second


@pytest.mark.filterwarnings("ignore::mla_gym.InexactWarning")
def test_memory_running_out(hard, monkeypatch):
    monkeypatch.setattr(beam, "_MAX_BYTES", 1)
    monkeypatch.setattr(relaxation, "_MAX_ENTRIES", 1)
    assert_honest(solve(*hard[:2]), *hard)


def test_the_command_gives_the_loads():
    arguments, instance = ["--instance", "trucks", "--horizon", "20"], load_instance("trucks")
    document = json.loads(CliRunner().invoke(solve_command, [*arguments, "--json"]).stdout)
    schedule = [Service(**service) for service in document["schedule"]]
    assert document["format"] == 2
    assert sum(sum(service.loads) for service in schedule) == document["requests"]
    assert price_schedule(instance, sample_trace(instance, 0, horizon=20), schedule) == document["cost"]
    assert "vertices (requests loaded)" in CliRunner().invoke(solve_command, arguments).stdout
