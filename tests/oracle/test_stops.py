"""Wherever the oracle stops, its schedule is valid and the optimum lies in its bracket."""

import itertools
import math
import signal
import subprocess
import sys

import pytest

from mla_gym import (
    InexactWarning,
    Instance,
    Trace,
    evaluate,
    load_instance,
    price_schedule,
    sample_trace,
    solve,
)
from mla_gym.oracle import budget, unlimited
from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small import chains, rounds, search
from mla_gym.oracle.subproblems import independent_subproblems
from mla_gym.oracle.textbook import solve_textbook
from oracle_cases import brute_force, random_case


@pytest.fixture(scope="module")
def hard():
    instance, trace = load_instance("tree64"), sample_trace("tree64", 1, horizon=8)
    return instance, trace, solve_textbook(instance, trace).cost


def assert_honest(solution, instance, trace, optimum):
    assert solution.lower_bound <= optimum * (1 + 1e-9)
    assert solution.lower_bound >= instance.weight @ instance.subtree(trace.vertices) * (1 - 1e-12)
    assert price_schedule(instance, trace, solution.schedule) == pytest.approx(solution.cost, rel=1e-12)


@pytest.mark.parametrize("gap", [1, 0.05, 0.01, 0.001, 0])
def test_gap(hard, gap):
    solution = solve(*hard[:2], gap=gap)
    assert_honest(solution, *hard)
    assert solution.cost - solution.lower_bound <= gap * solution.cost


@pytest.mark.parametrize("looks", [0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144])
@pytest.mark.parametrize("small_cells", [0, 10**6], ids=["large first", "small first"])
def test_time_running_out_at_any_look_at_the_clock(hard, monkeypatch, looks, small_cells):
    monkeypatch.setattr(unlimited, "_SMALL_CELLS", small_cells)
    clock = itertools.count()
    monkeypatch.setattr(Budget, "expired", property(lambda self: next(clock) >= looks))
    assert_honest(solve(*hard[:2], time_limit=1), *hard)


def test_no_time_at_all(hard):
    solution = solve(*hard[:2], time_limit=0)
    assert_honest(solution, *hard)
    assert not solution.exact


def test_work_running_out_warns_and_repeats(hard, monkeypatch):
    monkeypatch.setattr(budget, "WORK", 1e5)
    with pytest.warns(InexactWarning, match="used up its work"):
        first, second = solve(*hard[:2]), solve(*hard[:2])
    assert_honest(first, *hard)
    assert not first.exact
    assert first == second


@pytest.mark.parametrize(
    ("module", "limit", "size"),
    [(chains, "MAX_CELLS", 60), (chains, "MAX_VALUES", 150), (unlimited, "_MAX_SERVED_CELLS", 30)],
)
def test_memory_running_out(monkeypatch, module, limit, size):
    cases = [random_case(seed, vertices=10, requests=60) for seed in range(80)]
    optima = [solve(*case).cost for case in cases]
    monkeypatch.setattr(module, limit, size)
    solutions = [unlimited.bracket(*case, 0, Budget(5e6, math.inf)) for case in cases]
    for solution, case, optimum in zip(solutions, cases, optima, strict=True):
        assert_honest(solution, *case, optimum)
    assert not all(solution.exact for solution in solutions)


@pytest.fixture
def halving(monkeypatch):
    monkeypatch.setattr(unlimited, "_is_too_large", lambda problem: True)


@pytest.mark.parametrize("pause", [0.5, 4, 99, 101, 150])
def test_halving_allows_for_a_wait_as_long_as_the_whole_path(halving, pause):
    """Two light leaves under a heavy edge: sharing that edge is worth a wait far above a leaf's weight."""
    tree, trace = Instance([-1, 0, 0], [100, 1, 1], [0, 1, 1]), Trace([0, pause], [1, 2])
    assert_honest(solve(tree, trace, time_limit=1e6), tree, trace, 102 + min(pause, 100))


def test_halving_at_every_moment_still_bounds_the_optimum(halving):
    for seed in range(160):
        case = random_case(seed, vertices=6, requests=6)
        assert_honest(solve(*case, time_limit=1e6), *case, brute_force(*case))


def test_a_search_without_room_for_its_trails(hard, monkeypatch):
    monkeypatch.setattr(search, "_MAX_TRAIL_BYTES", 0)
    monkeypatch.setattr(rounds, "_ROUNDS", [rounds._Round(2, 20, 10, (4,), 1)])
    monkeypatch.setattr(budget, "WORK", 1e6)
    with pytest.warns(InexactWarning):
        solution = solve(*hard[:2])
    assert_honest(solution, *hard)
    assert not solution.exact


def test_poor_prices_and_a_narrow_beam_still_bound_the_optimum(monkeypatch):
    cases = [random_case(seed, vertices=25, requests=60) for seed in range(120)]
    problems = [
        problem for case in cases for problem in independent_subproblems(*case) if len(problem.times) > 1
    ]
    optima = [unlimited.solve_subproblem(problem, 0, Budget.of(None, None)).cost for problem in problems]
    monkeypatch.setattr(
        rounds, "_ROUNDS", [rounds._Round(passes=2, hottest=20, coldest=10, beams=(4,), patience=1)]
    )
    loose = 0
    for problem, optimum in zip(problems, optima, strict=True):
        best = Bracket(problem, 0)
        list(rounds.narrow(best, Budget.of(None, None)))
        assert best.lower <= optimum * (1 + 1e-9) <= best.cost * (1 + 2e-9)
        loose += best.cost > optimum * (1 + 1e-9)
    assert loose


@pytest.mark.parametrize("preset", ["default", "edge", "light", "mixed"])
def test_no_policy_beats_the_lower_bound(preset):
    for seed in range(5):
        report = evaluate(["instant", "plan", "gen", "greedy", "threshold"], preset, 1, seed, horizon=3)
        assert min(result.ratio for result in report.values()) >= 1 - 1e-12


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_long_solve():
    program = """
import os, signal, threading, mla_gym
signal.signal(signal.SIGINT, signal.default_int_handler)
mla_gym.solve("mixed", mla_gym.sample_trace("mixed", 0))
mla_gym.solve("tree256", mla_gym.sample_trace("tree256", 0), gap=0.05)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
mla_gym.solve("tree256", mla_gym.sample_trace("tree256", 0), time_limit=3600)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300)
    assert run.returncode == -signal.SIGINT
    assert run.stderr.endswith("KeyboardInterrupt\n")
