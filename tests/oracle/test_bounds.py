"""The steps of the proof that a whole solve seldom puts under strain."""

import numpy as np
import pytest

from mla_gym import Instance, Trace, solve
from mla_gym.oracle import subproblems
from mla_gym.oracle.bracket import Bracket
from mla_gym.oracle.budget import Budget
from mla_gym.oracle.small.chains import chains_of
from mla_gym.oracle.small.relaxation import Relaxation
from mla_gym.oracle.small.search import search
from oracle_cases import brute_force, random_case


def test_prices_that_exceed_the_weights_still_prove_a_bound_and_keep_the_search_exact():
    rng = np.random.default_rng(0)
    for seed in range(40):
        instance, trace = random_case(seed, vertices=6, requests=7)
        bound = cost = 0.0
        for problem in subproblems.independent_subproblems(instance, trace):
            relaxation = Relaxation(problem, chains_of(problem), Budget.of(0, None))  # no time for a pass
            relaxation._prices[:] = problem.weight * rng.uniform(0, 3, relaxation._prices.shape)
            bound += relaxation.bound(0.1)
            relaxation._budget = budget = Budget.of(None, None)
            cost += problem.price(search(relaxation, 1024, np.inf, budget)[0])
        optimum = brute_force(instance, trace)
        assert bound <= optimum * (1 + 1e-9)
        assert cost == pytest.approx(optimum)


def test_a_trace_is_cut_only_where_no_request_waits_across(monkeypatch):
    cases = [random_case(seed, vertices=4, requests=30) for seed in range(160)]
    optima = [solve(*case).cost for case in cases]
    whole = sum(len(list(subproblems.independent_subproblems(*case))) for case in cases)
    monkeypatch.setattr(subproblems, "_MIN_REQUESTS", 1)
    assert sum(len(list(subproblems.independent_subproblems(*case))) for case in cases) > whole + 100
    assert [solve(*case).cost for case in cases] == pytest.approx(optima)


def test_the_search_may_still_find_a_schedule_that_is_one_grain_cheaper():
    instance, trace = Instance([-1, 0], [3, 3], [1, 1]), Trace([0, 3, 6], [1, 0, 1])
    best = Bracket(next(subproblems.independent_subproblems(instance, trace)), 0)
    assert best.offer(np.array([0, 1, 2])) == 15
    assert 12 < best.limit < 12.001  # every cost is a multiple of 3
