"""Each policy's cost on recorded traces equals that of a separate implementation."""

import pytest

from mla_baselines import GEN, INSTANT, PLAN, Greedy
from support import REFERENCE_CASES, reference_case, replay_cost

POLICIES = {"instant": INSTANT, "plan": PLAN, "gen": GEN, "greedy": Greedy}
RUNS = [
    pytest.param(case, name, id=f"{case['name']}-{name}")
    for case in REFERENCE_CASES
    for name in POLICIES
    if name in case["cost"]
]


@pytest.mark.parametrize("renumber", [False, True])
@pytest.mark.parametrize(("case", "name"), RUNS)
def test_cost(case, name, renumber):
    instance, trace, _ = reference_case(case, renumber)
    assert replay_cost(POLICIES[name], instance, trace) == pytest.approx(case["cost"][name], rel=1e-8)
